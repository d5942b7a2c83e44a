"""Whether a failed frame met more than white noise. One that did not must cost next to nothing."""

import numpy as np

from rxapp.kernels.jit import brief_kernel
from rxapp.kernels.maths import LANE, SIZE, cis, fft, log, norm, phasor
from rxapp.kernels.vector import largest, load, power, store, total
from rxapp.receiver.acquire.header import Header
from rxapp.receiver.acquire.timing import LONG_START
from rxapp.trackers.common.base import AcquiredFrame, TrackResult
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.modulation import axis_levels

_PEAKED = 12.0
_SYMBOL_EXCESS = 3.0  # over the preamble's noise
_COLUMN_EXCESS = 5.0
_CELL_EXCESS = 4.5
_CELL_SYMBOLS, _CELL_POINTS = 8, 4
_RAIL_SAMPLES, _ON_RAIL = 2048, 11  # the short preamble may repeat its peak ten times
_FADE = 1.0
_STRETCH, _STEP, _SPIKE = 640, 1.6, 25.0
_HARMLESS = 0.04  # an error power, over the square of the distance from a point to its threshold


@brief_kernel
def _noise_is_coloured(samples: Samples, first: int) -> bool:
    """By the difference of the long symbols."""
    spectrum, powers = (
        power(fft(load(samples, first, SIZE) - load(samples, first + SIZE, SIZE))),
        np.empty(2 * SIZE, np.float32),
    )
    store(powers, 0, spectrum)
    store(powers, SIZE, spectrum)
    pairs = spectrum + load(powers, 1, SIZE) + 1e-4
    return largest(pairs) > _PEAKED * np.exp(total(log(pairs)) / SIZE)


@brief_kernel
def _errors_stand_out(
    points: Samples,
    channel: Samples,
    later: Samples,
    bins: Indices,
    unit: float,
    top: float,
    across: float,
    noise: float,
) -> bool:
    """In any symbol, subcarrier, or cell of both. `top` and `across` are the outer levels of I and Q.

    `channel` is the preamble's estimate, and `later` the tracker's.
    """
    count = len(bins)
    gains, cells, errors = np.empty(count, np.float32), np.zeros(count, np.float32), np.empty(count, np.float32)
    columns, mean = np.zeros(count, np.float32), 0.0
    for k in range(count):
        gains[k] = norm(channel[bins[k]])
        mean += gains[k] / count
    for k in range(count):
        in_a_fade = gains[k] < _FADE * noise or min(gains[k], norm(later[bins[k]])) < 0.1 * mean  # its gain is unsure
        gains[k] = 0 if in_a_fade else min(gains[k], 4 * norm(later[bins[k]]), mean)
        gains[k] /= max(noise, _HARMLESS * unit * unit * mean)
    half, step, per_step = np.float32(unit), np.float32(2 * unit), np.float32(0.5 / unit)
    for n in range(len(points)):
        symbol = np.float32(0)
        for k in range(count):
            i, q = abs(points[n, k].real), abs(points[n, k].imag)
            i -= min(np.floor(i * per_step) * step + half, np.float32(top))
            q -= min(np.floor(q * per_step) * step + half, np.float32(across))
            errors[k] = (i * i + q * q) * gains[k]
            cells[k] += errors[k]
            symbol += errors[k]
        if symbol > _SYMBOL_EXCESS * count:
            return True
        if n % _CELL_SYMBOLS == _CELL_SYMBOLS - 1 or n == len(points) - 1:
            for k in range(0, count - _CELL_POINTS + 1, _CELL_POINTS // 2):
                if cells[k] + cells[k + 1] + cells[k + 2] + cells[k + 3] > _CELL_EXCESS * _CELL_SYMBOLS * _CELL_POINTS:
                    return True
            for k in range(count):
                columns[k], cells[k] = columns[k] + cells[k], 0
                if columns[k] > _COLUMN_EXCESS * (n + 6):
                    return True
    return False


@brief_kernel
def _piles_up(samples: Samples, offset: float) -> bool:
    """Whether I, as it came, often lies at its largest. A converter that clips spoils the preamble's noise too."""
    ramp, top, count = phasor(load(LANE, 0, SIZE) * offset), 0.0, 0.0
    for counting in (False, True):
        turn, step = 1 + 0j, cis(2 * np.pi * offset * SIZE)
        for at in range(0, min(len(samples), _RAIL_SAMPLES) - SIZE + 1, SIZE):
            values = (load(samples, at, SIZE) * (ramp * turn)).real
            top, turn = max(top, largest(values)), turn * step
            count += total(min(max((values - 0.998 * top) * 1e6, 0.0), 1.0)) * counting
    return count > _ON_RAIL


@brief_kernel
def _level_changes(samples: Samples) -> bool:
    """Dense points lie near any sample, so their errors can hide a step or a spike that the power shows."""
    lowest, highest, peak = np.inf, 0.0, 0.0
    for first in range(0, len(samples) - _STRETCH + 1, _STRETCH // 2):
        level = 0.0
        for at in range(first, first + _STRETCH, SIZE):
            powers = power(load(samples, at, SIZE))
            level, peak = level + total(powers) / _STRETCH, max(peak, largest(powers))
        lowest, highest = min(lowest, level), max(highest, level)
    return highest > _STEP * lowest or peak > _SPIKE * lowest


def is_suspect(header: Header, frame: AcquiredFrame, track: TrackResult) -> bool:
    levels = axis_levels(frame.bits_per_point)
    unit, top = float(levels[len(levels) // 2]), float(levels[-1])
    across, bins = top if frame.bits_per_point > 1 else 0.0, frame.numerology.data_bins
    later = frame.channel
    if track.channel is not None and np.shape(track.channel) == later.shape:
        later = np.ascontiguousarray(track.channel, np.complex64)
    if _level_changes(frame.samples) or _errors_stand_out(
        track.points, frame.channel, later, bins, unit, top, across, header.thermal_var
    ):
        return True
    return _noise_is_coloured(frame.samples, LONG_START - header.backoff) or _piles_up(frame.samples, header.offset)
