"""Band-limited interpolation between samples, for clock errors and path delays."""

import numpy as np

from rxapp.channel.rotation import KNOT
from rxapp.kernels.jit import helper, kernel
from rxapp.kernels.maths import LANE, Vec
from rxapp.kernels.vector import join, load, store, total
from rxapp.trackers.common.base import Floats
from tx_waveforms.arrays import Samples

REACH = 16
"""Samples on either side. The error is under -60 dB up to 0.43 of the sample rate."""
_TAPS = 2 * REACH
_PHASES = 2048
_KAISER_BETA = 7.0
_STEADY = 1e-3  # a step this near to 1 moves the delay so little between knots that a straight line follows it


def sinc_taps(distances: np.ndarray) -> np.ndarray:
    inside = np.clip(1 - (distances / REACH) ** 2, 0, None)
    return np.sinc(distances) * np.i0(_KAISER_BETA * np.sqrt(inside)) / np.i0(_KAISER_BETA) * (inside > 0)


_TABLE = sinc_taps(np.arange(1 - REACH, REACH + 1) - np.arange(_PHASES)[:, None] / _PHASES).astype(np.float32)


@helper
def _place(position: float) -> tuple[int, int]:
    """The first sample that the value at `position` takes, and the table's row for it."""
    fine = int(position * _PHASES + 0.5)
    return fine // _PHASES + 1 - REACH, fine % _PHASES


@helper
def _runs(real: np.ndarray, imag: np.ndarray, first: int, one: np.ndarray, other: np.ndarray) -> tuple[Vec, Vec]:
    """The values at `KNOT` positions that are whole samples apart, by two rows of taps. Loading is the dear part."""
    by_one = by_other = join(load(LANE, 0, KNOT), 0) * 0
    for tap in range(_TAPS):
        x = join(load(real, first + tap, KNOT), load(imag, first + tap, KNOT))
        by_one, by_other = by_one + x * one[tap], by_other + x * other[tap]
    return by_one, by_other


@kernel
def _interpolate(real: np.ndarray, imag: np.ndarray, knots: Floats, table: np.ndarray) -> Samples:
    output = np.empty((len(knots) - 1) * KNOT, np.complex64)
    for k in range(len(knots) - 1):
        step = (knots[k + 1] - knots[k]) / KNOT
        if abs(step - 1) < _STEADY and knots[k] >= REACH:
            (first, row), (late_first, late_row) = _place(knots[k]), _place(knots[k + 1] - KNOT)
            early, late = _runs(real, imag, first, table[row], table[late_row])
            if late_first != first:
                _, late = _runs(real, imag, late_first, table[row], table[late_row])
            store(output, k * KNOT, early + (late - early) * (load(LANE, 0, KNOT) * (1 / KNOT)))
            continue
        for i in range(KNOT):
            first, row = _place(knots[k] + i * step)
            taps = load(table, row * _TAPS, _TAPS)
            value = complex(total(load(real, first, _TAPS) * taps), total(load(imag, first, _TAPS) * taps))
            output[k * KNOT + i] = value
    return output


def interpolate(samples: Samples, knots: Floats) -> Samples:
    """The values of `samples` at rising positions, of which `knots` gives every `KNOT`th."""
    if knots[0] < REACH - 1 or knots[-1] >= len(samples) - REACH:
        raise ValueError("interpolation needs REACH samples on either side")
    return _interpolate(samples.real.copy(), samples.imag.copy(), knots, _TABLE)
