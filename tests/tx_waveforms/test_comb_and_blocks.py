import hashlib

import numpy as np
import pytest

from tx_waveforms import dot11a
from tx_waveforms.numerology import RATES
from tx_waveforms.payload import numbered_psdu
from tx_waveforms.waveform import waveform_named

NAMES = ["comb", "block-ofdm", "sc-fde", "sc-fde:sections=4:period=3:coded=0"]
PSDU = numbered_psdu(7, 2000)


def symbols(name, guard, size):
    """[symbol, sample] after the header, with the guard."""
    return waveform_named(name).modulate(PSDU, 12, 5)[400:-1].reshape(-1, guard + size)


@pytest.mark.parametrize("name", NAMES)
def test_a_frame_is_the_dot11a_header_and_a_body_of_the_same_power(name):
    waveform = waveform_named(name)
    samples = waveform.modulate(PSDU, 36, 5)
    assert samples.dtype == np.complex64
    assert len(samples) == waveform.sample_count(36, len(PSDU)) + 1
    np.testing.assert_array_equal(samples[:400], dot11a.header(RATES[36], len(PSDU))[:400])
    assert np.std(samples[400:]) == pytest.approx(dot11a.RMS, rel=0.03)


def test_comb_has_128_subcarriers_32_pilots_and_a_guard_of_32():
    body, waveform = symbols("comb", 32, 128), waveform_named("comb")
    np.testing.assert_allclose(body[:, 1:32], body[:, 129:], atol=1e-6)
    spectra = np.fft.fft(body[2:, 32:]) / (dot11a.RMS * 128 / np.sqrt(96))
    pilots = [k for k in range(-47, 48) if abs(k) % 3 == 2]
    assert list(waveform.numerology.pilot_subcarriers) == pilots and len(pilots) == 32
    np.testing.assert_allclose(abs(spectra[:, pilots]), 1, atol=1e-4)
    np.testing.assert_allclose(spectra[:, [0, *range(49, 80)]], 0, atol=1e-4)
    np.testing.assert_allclose(spectra[:, waveform.numerology.data_bins], waveform.data_points(PSDU, 12, 5), atol=1e-4)


@pytest.mark.parametrize(("sections", "period"), [(2, 2), (8, 4), (16, 10)])
def test_every_pth_block_and_the_last_have_l_equal_sections(sections, period):
    body = symbols(f"sc-fde:sections={sections}:period={period}", 64, 1024)
    np.testing.assert_allclose(body[:, 1:64], body[:, 1025:], atol=1e-6)
    parts = body[:, 64:].reshape(len(body), sections, -1)
    repeats = abs(parts - parts[:, :1]).max(axis=(1, 2)) < 1e-5
    assert set(np.flatnonzero(repeats)) == {*range(0, len(body), period), len(body) - 1}


def test_a_single_carrier_has_the_steadier_envelope():
    ofdm, single = (abs(symbols(name, 64, 1024)[1:4]) ** 2 for name in ("block-ofdm", "sc-fde"))
    assert np.mean(ofdm**2) / np.mean(ofdm) ** 2 == pytest.approx(2, abs=0.15)  # Gaussian
    assert np.mean(single**2) / np.mean(single) ** 2 < 1.45


@pytest.mark.parametrize(
    ("name", "digest"), list(zip(NAMES, ["fbf26f18", "d0463d19", "16a438ee", "f0c5b3fb"], strict=True))
)
def test_what_goes_on_the_air_stays_as_it_is(name, digest):
    """Recordings hold these frames, so later versions must send and read the same."""
    coarse = np.rint(waveform_named(name).modulate(PSDU, 24, 5)[401::37].copy().view(np.float32) * 16)
    assert hashlib.sha256(coarse.astype(np.int8).tobytes()).hexdigest()[:8] == digest


@pytest.mark.parametrize("name", NAMES)
def test_a_full_name_gives_the_same_waveform(name):
    waveform = waveform_named(name)
    again = waveform_named(waveform.full_name)
    assert (again.name, again.options) == (waveform.name, waveform.options)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ofdm", "choose one of"),
        ("comb:period=4", "takes none"),
        ("sc-fde:p=4", "sections, period, coded"),
        ("sc-fde:period=four", "whole numbers"),
        ("sc-fde:period=1", "2 to 32"),
        ("block-ofdm:sections=3", "2, 4, 8, 16"),
    ],
)
def test_a_bad_name_says_what_would_do(name, message):
    with pytest.raises(ValueError, match=message):
        waveform_named(name)
