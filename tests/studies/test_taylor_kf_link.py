import numpy as np
import pytest
from scipy.special import ndtr

from rxapp.studies.taylor_kf import link


def averaged(trial, runs, *arguments):
    outcomes = [trial(rng, *arguments) for rng in np.random.default_rng(0).spawn(runs)]
    return {name: np.mean([outcome[name] for outcome in outcomes], axis=0) for name in outcomes[0]}


@pytest.mark.parametrize(("snr_db", "expected"), [(10, [1.6e-4, 7.7e-4, 1.8e-3]), (20, [1.9e-5, 3.0e-4, 1.2e-3])])
def test_the_predicted_offset_has_the_errors_of_an_independent_prototype(snr_db, expected):
    rng = np.random.default_rng(0)
    channel = link.Channel.drawn(rng, 10 ** (-snr_db / 10))
    for period, mse in zip((4, 8, 10), expected, strict=True):
        predicted = channel.predictions(0, period, channel.noise(rng, 1000))
        errors = predicted - link.true_offsets(np.arange(predicted.size)).reshape(predicted.shape)
        assert np.mean(errors[10:, 1:] ** 2) == pytest.approx(mse, rel=0.3)


def test_without_an_offset_white_noise_gives_the_textbook_ber():
    means, theory = averaged(link.bit_errors, 20, 3, False, 1, False, 0.0), ndtr(-np.sqrt(2 * 10**0.3))
    assert means["bound"] == pytest.approx(theory)
    assert means["ofdm"][0] / means["bits"] == pytest.approx(theory, rel=0.08)
    assert means["sc-fde"][-1, 0] / means["bits"] == pytest.approx(theory, rel=0.08)


def test_ofdm_on_two_rayleigh_branches_gives_the_textbook_ber_and_sc_fde_lies_above_the_bound():
    means, mu = averaged(link.bit_errors, 100, 3, True, 2, False, 0.0), np.sqrt(1 / (1 + 10**-0.3))
    assert means["ofdm"][0] / means["bits"] == pytest.approx(((1 - mu) / 2) ** 2 * (2 + mu), rel=0.15)
    assert means["bound"] * means["bits"] < means["sc-fde"][-1, 0] < means["sc-fde"][0, 0] < means["ofdm"][0]


def test_the_code_gives_its_known_ber_in_white_noise():
    """Soft decoding of the (133, 171) code gives about 6e-3 at 2 dB."""
    means = averaged(link.bit_errors, 30, 2, False, 1, True, 0.0)
    assert means["ofdm"][0] / means["bits"] == pytest.approx(6e-3, rel=0.4)
