"""The simulator against theory, and against measurements that do not involve the receiver."""

import numpy as np
import pytest
from scipy import integrate, special

from rxapp.channel.air import Air, AirSettings, once, propagate
from rxapp.channel.fading import PROFILES, Fading
from rxapp.channel.front_end import FrontEnd, convert
from rxapp.channel.offset import OffsetLaw
from tx_waveforms.dot11a import RMS

FS = 20e6


def tone(count, cycles_per_sample=0.0):
    return (RMS * np.exp(2j * np.pi * cycles_per_sample * np.arange(count))).astype(np.complex64)


def settings(**changes):
    return AirSettings(snr_db=None, level_dbfs=0).updated({k.replace("__", "."): v for k, v in changes.items()})


@pytest.mark.parametrize("frequency", [-0.42, 0.01, 0.4])
def test_two_crystals_move_both_the_carrier_and_the_clock(frequency):
    received = propagate(tone(60_000, frequency), settings(tx_crystal__ppm=12, rx_crystal__ppm=-8), 2.4e9)
    expected = np.exp(2j * np.pi * (frequency * (1 + 20e-6) + 48e3 / FS) * np.arange(60_000))
    assert np.mean(abs(received - expected)[50:-50] ** 2) < 1e-6


def test_warm_up_is_in_the_samples_as_the_true_line_says():
    air = Air(settings(tx_crystal__ppm=1, tx_crystal__warmup_ppm=10, tx_crystal__warmup_s=2), 1e9, 1e6)
    x = air.receive(lambda start, stop: tone(stop - start), 2_000_000, 1000)[0]
    measured_hz = np.angle(np.vdot(x[:-1], x[1:])) / (2 * np.pi) * 1e6
    assert measured_hz == pytest.approx(1000 + 10_000 * (1 - np.exp(-1)), abs=2)
    assert air.offset_hz(2_000_500) == pytest.approx(measured_hz, abs=0.5)


@pytest.mark.parametrize(("hz", "lag"), [(1000, 3), (1000, 200), (10, 300)])
def test_phase_noise_has_the_lorentzians_width(hz, lag):
    x = propagate(tone(1_000_000), settings(tx_crystal__linewidth_hz=0.6 * hz, rx_crystal__linewidth_hz=0.4 * hz))
    assert np.var(np.angle(x[lag:] * x[:-lag].conj())) == pytest.approx(2 * np.pi * hz * lag / FS, rel=0.08)


def test_snr_level_gains_and_seed():
    def receive(seed):
        air = Air(settings(snr_db=10, level_dbfs=-20, seed=seed), 1e9, FS)
        air.tx_gain_db, air.rx_gain_db = -3, 6
        return air.receive(once(tone(100_000)), 0, 100_000)[0]

    x = receive(1)
    assert 20 * np.log10(abs(x.mean())) == pytest.approx(-17, abs=0.05)
    assert 10 * np.log10(abs(x.mean()) ** 2 / x.var()) == pytest.approx(7, abs=0.1)
    assert np.mean(abs(x - x.mean()) ** 4) / x.var() ** 2 == pytest.approx(2, abs=0.05)  # Gaussian
    assert abs(np.vdot(x[1:] - x.mean(), x[:-1] - x.mean())) < 0.015 * len(x) * x.var()  # white
    assert np.array_equal(x, receive(1))
    assert not np.array_equal(x, receive(2))


@pytest.mark.parametrize(
    ("name", "spread_ns"), [("hiperlan-a", 50), ("hiperlan-c", 149), ("vehicular-a", 370), ("vehicular-b", 4001)]
)
def test_published_delay_spreads(name, spread_ns):
    profile = PROFILES[name]
    assert np.sqrt(np.cov(profile.delays_ns, aweights=profile.powers, ddof=0)) == pytest.approx(spread_ns, abs=1)


def test_fading_is_rayleigh_with_clarkes_correlation():
    lags = np.array([0, 2000, 7655, 12_000])
    gains = np.array(
        [Fading(PROFILES["flat"], 1e3, FS, np.random.default_rng(s)).taps(lags)[:, 0] for s in range(2000)]
    )
    np.testing.assert_allclose(
        (gains * gains[:, :1].conj()).mean(0), special.j0(2 * np.pi * 1e3 * lags / FS), atol=0.06
    )
    assert np.mean(abs(gains) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.015)


def test_multipath_applies_its_taps_across_blocks():
    air = Air(settings(multipath="hiperlan-c", doppler_hz=3000), 1e9, FS)
    sent = once(tone(9000, 0.2))
    x = np.concatenate([air.receive(sent, 0, 3001)[0], air.receive(sent, 3001, 5000)[0]])
    n = np.arange(100, 8000)
    response = air.fadings[0].taps(n) @ np.exp(-2j * np.pi * 0.2 * air.fadings[0].lags)
    np.testing.assert_allclose(x[n], response * np.exp(2j * np.pi * 0.2 * n), atol=5e-3)


def test_iq_imbalance_has_the_textbook_image_and_dc_its_level():
    spectrum = abs(np.fft.fft(FrontEnd(-20, 1, 5).apply(tone(64, 1 / 8), RMS))) ** 2
    g, c = 10 ** (1 / 20), np.cos(np.radians(5))
    assert spectrum[-8] / spectrum[8] == pytest.approx((1 - 2 * g * c + g * g) / (1 + 2 * g * c + g * g), rel=1e-3)
    assert spectrum[0] == pytest.approx((64 * RMS) ** 2 / 100, rel=1e-3)


def test_the_converter_clips_and_rounds():
    assert convert(np.array([3 - 3j, 0.2 + 0.06j], np.complex64), 4).tolist() == [0.875 - 1j, 0.25]


@pytest.mark.parametrize("shape", ["constant", "ramp", "sine", "step"])
def test_an_added_offset_is_the_integral_of_its_law_and_can_loop(shape):
    law, n = OffsetLaw(shape, 31e3, 0.7e-3), np.arange(40_000)
    x = np.concatenate([law.apply(np.ones(count, np.complex64), FS, at) for at, count in ((0, 1003), (1003, 38_997))])
    cycles = integrate.cumulative_trapezoid(law.hertz(n / FS), n / FS, initial=0)
    np.testing.assert_allclose(x, np.exp(2j * np.pi * cycles), atol=0.05)
    looped = law.looped(2e-3)
    assert looped.cycles(2e-3) == pytest.approx(np.rint(looped.cycles(2e-3)))
    assert looped.hertz(2.1e-3) == pytest.approx(looped.hertz(0.1e-3))
    assert looped.hz == pytest.approx(law.hz, abs=500)
