"""One frame's EVM by IEEE 802.11a-1999, 17.3.9.7: the long preamble's channel, and the pilots' phase in each symbol.

Neither timing nor amplitude is tracked. `rxapp.measure.transmitter.evm` has the same in full.
"""

import math
from collections.abc import Sequence

import numpy as np

from rxapp.kernels.jit import helper, kernel
from rxapp.kernels.maths import LANE, SIZE, Vec, cis, fft, norm, phasor
from rxapp.kernels.vector import conj, load, nearest, power, total
from rxapp.trackers.common.base import AcquiredFrame, Floats
from rxapp.trackers.common.batch import FrameBatch, Joined
from tx_waveforms import dot11a
from tx_waveforms.arrays import Samples
from tx_waveforms.modulation import axis_levels
from tx_waveforms.numerology import DOT11A
from tx_waveforms.waveform import DEFAULT_WAVEFORM

_FIRST_DATA = 2 * SIZE + DOT11A.guard + DOT11A.symbol_length  # from the first long symbol
_SYMBOL, _GUARD, _USED_COUNT = DOT11A.symbol_length, DOT11A.guard, len(DOT11A.used_bins)
_LONG = dot11a.LONG_SPECTRUM.real.copy()
_DATA = np.isin(np.arange(SIZE), DOT11A.data_bins).astype(np.float32)
_PILOT_SIGNS = np.zeros(SIZE, np.float32)
_PILOT_SIGNS[DOT11A.pilot_bins] = dot11a.PILOTS[0].real
_POLARITY = dot11a.PILOTS[1:, 0].real.copy()
_LEAST_SPREAD = 0.03
_TOP_LEVELS = {bits: float(axis_levels(bits)[-1]) for bits in (1, 2, 4, 6)}


def is_dot11a(frame: AcquiredFrame) -> bool:
    return frame.waveform == DEFAULT_WAVEFORM and frame.numerology is DOT11A and len(frame.training) == 3


@helper
def _from_nearest(axis: Vec, top: float, spacing: float) -> Vec:
    """The distance from the nearest of the levels that run down from `top` to its negative."""
    return axis + top - nearest((0 - max(0 - max(axis, -top), -top) + top) * (1 / spacing)) * spacing


@helper
def _dc_left(samples: Samples, first: int, symbols: int, offset: float, tone: complex) -> complex:
    """The preamble's DC estimate takes in some LO leakage. Over the frame, leakage stands still and DC turns.

    `tone` is the mean of unit DC over a window at sample 0.
    """
    turn, step = tone * cis(-2 * np.pi * offset * first), cis(-2 * np.pi * offset * _SYMBOL)
    means = turns = matched = 0j
    for n in range(symbols):
        mean = total(load(samples, first + n * _SYMBOL, SIZE)) / SIZE
        means, turns, matched = means + mean, turns + turn, matched + mean * np.conj(turn)
        turn *= step
    spread = symbols * norm(tone) - norm(turns) / symbols
    return (matched - means * np.conj(turns) / symbols) / spread if spread > _LEAST_SPREAD * symbols else 0j


@helper
def _error_power(
    samples: Samples, first: int, symbols: int, offset: float, top: float, top_q: float, spacing: float
) -> float:
    long, signs, data = load(_LONG, 0, SIZE), load(_PILOT_SIGNS, 0, SIZE), load(_DATA, 0, SIZE)
    tone, radians = phasor(load(LANE, 0, SIZE) * -offset), -2 * np.pi * offset
    dc = tone * _dc_left(samples, first + _FIRST_DATA, symbols, offset, total(tone) / SIZE)
    both = load(samples, first, SIZE) + load(samples, first + SIZE, SIZE)
    channel = fft(both - dc * (cis(radians * first) + cis(radians * (first + SIZE)))) * (long * 0.5)
    inverse, pilot_match = conj(channel) / (power(channel) + 1e-20), conj(channel) * signs
    energy, dc_turn, dc_step = 0.0, cis(radians * (first + _FIRST_DATA)), cis(radians * _SYMBOL)
    for n in range(symbols):
        spectrum = fft(load(samples, first + _FIRST_DATA + n * _SYMBOL, SIZE) - dc * dc_turn)
        dc_turn *= dc_step
        turn = np.conj(total(spectrum * pilot_match)) * _POLARITY[n]
        points = spectrum * inverse * (turn / np.sqrt(norm(turn) + 1e-30))
        i, q = _from_nearest(points.real, top, spacing), _from_nearest(points.imag, top_q, spacing)
        energy += total((i * i + q * q) * data + power(points * signs - signs * signs * _POLARITY[n]))
    return energy / (symbols * _USED_COUNT)


@kernel
def _error_powers(batch: Joined, top: float, top_q: float, spacing: float) -> Floats:
    powers = np.empty(len(batch.places))
    for i in range(len(powers)):
        place = batch.places[i]
        first, offset = batch.windows[place.first_symbol], place.cfo_hz / place.sample_rate_hz
        powers[i] = np.nan
        if place.rows and first + _FIRST_DATA + place.rows * _SYMBOL - _GUARD <= place.samples:
            samples = batch.samples[place.first_sample :]
            powers[i] = _error_power(samples, first, place.rows, offset, top, top_q, spacing)
    return powers


def standard_evms_db(frames: Sequence[AcquiredFrame]) -> list[float]:
    """Of frames of one kind. NaN for another waveform."""
    if not is_dot11a(frames[0]):
        return [math.nan] * len(frames)
    bits = frames[0].bits_per_point
    top = _TOP_LEVELS[bits]
    spacing = 2 * top / (2 ** max(bits // 2, 1) - 1)
    powers = _error_powers(FrameBatch.of(frames).joined, top, top if bits > 1 else 0.0, spacing)
    return [10 * math.log10(each + 1e-12) if math.isfinite(each) else math.nan for each in powers.tolist()]
