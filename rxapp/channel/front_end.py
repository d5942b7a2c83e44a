"""A radio's analogue flaws, and its converter."""

from dataclasses import dataclass

import numpy as np

from rxapp.kernels.jit import kernel
from rxapp.kernels.maths import log, phasor
from rxapp.kernels.vector import load, store
from rxapp.settings.parameters import Settings, parameter
from tx_waveforms.arrays import Samples

_LANES = 16
_RUN = 256  # samples that each step takes before the next
_STEP = np.float32(2**-24)
_DC_ANGLE = np.exp(0.7j)  # arbitrary, and on neither axis


@dataclass(frozen=True)
class FrontEnd(Settings):
    """The imbalance leaves I alone, and makes Q into g (Q cos phi + I sin phi)."""

    dc_db: float | None = parameter(
        None, "DC or LO leakage, relative to the signal", unit="dB", minimum=-80, maximum=30
    )
    iq_gain_db: float = parameter(0.0, "Gain of Q over I", unit="dB", minimum=-6, maximum=6)
    iq_phase_deg: float = parameter(0.0, "Error in the angle between I and Q", unit="deg", minimum=-30, maximum=30)
    backoff_db: float | None = parameter(
        None, "Saturation of an amplifier (Rapp, p = 2), above the signal", unit="dB", minimum=-10, maximum=40
    )
    clip_db: float | None = parameter(None, "Where I and Q clip, above their RMS", unit="dB", minimum=-10, maximum=40)

    def apply(self, samples: Samples, signal_rms: float) -> Samples:
        if self.iq_gain_db or self.iq_phase_deg:
            gain, angle = 10 ** (self.iq_gain_db / 20), np.radians(self.iq_phase_deg)
            samples = samples.copy()
            samples.imag = float(gain * np.cos(angle)) * samples.imag + float(gain * np.sin(angle)) * samples.real
        if self.dc_db is not None:
            samples = samples + complex(signal_rms * 10 ** (self.dc_db / 20) * _DC_ANGLE)
        if self.backoff_db is not None:
            drive = abs(samples) ** 2 / float(signal_rms**2 * 10 ** (self.backoff_db / 10))
            samples = samples / np.sqrt(np.sqrt(1 + drive**2))
        if self.clip_db is not None:
            rail = float(signal_rms * 10 ** (self.clip_db / 20) / np.sqrt(2))
            samples = samples.real.clip(-rail, rail) + 1j * samples.imag.clip(-rail, rail)
        return samples


@kernel
def _box_muller(words: np.ndarray, power: float) -> Samples:
    """The first half of the random `words` gives the sizes, and the second the angles."""
    count = len(words) // 2
    values = np.empty(count + _RUN, np.complex64)
    sizes, turns = np.ones(_RUN, np.float32), np.zeros(_RUN, np.float32)
    for first in range(0, count, _RUN):
        for i in range(min(_RUN, count - first)):
            sizes[i] = np.float32(1) - np.float32(np.int32(words[np.uint64(first + i)] >> 8)) * _STEP
            turns[i] = np.float32(np.int32(words[np.uint64(count + first + i)] >> 8)) * _STEP
        for at in range(0, _RUN, _LANES):
            store(sizes, at, abs(log(load(sizes, at, _LANES)) * power))
        for i in range(_RUN):
            sizes[i] = np.sqrt(sizes[i])
        for at in range(0, _RUN, _LANES):
            store(values, first + at, phasor(load(turns, at, _LANES)) * load(sizes, at, _LANES))
    return values[:count]


def white_noise(rng: np.random.Generator, count: int, power: float) -> Samples:
    """By Box and Muller's method, which vectorises. The tail ends where its chance is 6e-8."""
    return _box_muller(rng.bit_generator.random_raw(count).view(np.uint32), float(power))


def convert(samples: Samples, bits: int) -> Samples:
    """Clip I and Q to full scale, and round them to `bits` bits."""
    steps = float(2 ** (bits - 1))
    counts = samples.view(np.float32) * steps
    np.rint(counts, out=counts).clip(-steps, steps - 1, out=counts)
    counts *= 1 / steps
    return counts.view(np.complex64)
