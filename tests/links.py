"""Signals for the receiver's tests. The impairments are written out here, apart from the simulator's."""

import json

import numpy as np

from tx_waveforms import modulate, numbered_psdu
from tx_waveforms.dot11a import RMS

FS = 20e6


def frame(number=0, length=200, mbps=24):
    """A PSDU and its samples at unit power."""
    psdu = numbered_psdu(number, length)
    return psdu, modulate(psdu, mbps, number % 127 + 1) / RMS


def shifted(samples, hz, sample_rate_hz=FS):
    """`hz` may be an array, for an offset that varies."""
    return samples * np.exp(2j * np.pi * np.cumsum(hz * np.ones(len(samples))) / sample_rate_hz)


def noisy(samples, snr_db, seed=0):
    noise = np.random.default_rng(seed).standard_normal(2 * len(samples)).view(complex)
    return (samples + noise * np.sqrt(10 ** (-snr_db / 10) / 2)).astype(np.complex64)


def clocked(samples, ppm):
    """As sampled by a clock `ppm` slower than the sender's, by a chirp-z transform of the spectrum."""
    from scipy.signal import czt

    size, stretch = len(samples), 1 + ppm * 1e-6
    spectrum = np.fft.fftshift(np.fft.fft(samples))
    positions = np.arange(size) * stretch
    return (
        czt(spectrum, size, np.exp(2j * np.pi * stretch / size))
        / size
        * np.exp(-2j * np.pi * (size // 2) * positions / size)
    )


def captures(shared):
    """(name, samples, expected frames) for each public recording."""
    for name, expected in json.loads((shared / "captures/expected.json").read_text()).items():
        path = shared / "captures" / name
        values = np.fromfile(path, "<i2") if path.suffix == ".cs16" else path.read_text().replace(",", " ").split()
        yield name, np.array(values, np.float32).view(np.complex64), expected
