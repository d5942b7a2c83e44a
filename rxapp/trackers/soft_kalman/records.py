"""What the kernel is given and fills in, what its passes are given, and what the forward pass leaves for the backward.

Time is in symbols of 802.11a, from the middle of those that gave the first channel estimate. Symbol 0 is the next one:
SIGNAL, or in 802.11n and ac the first of the data. The channel is updated once for each stretch of symbols, which is
the longer the steadier the channel is.
"""

from typing import NamedTuple

import numpy as np

from rxapp.kernels.jit import kernel
from rxapp.kernels.maths import SIZE
from rxapp.trackers.common.base import Floats, Weights
from rxapp.trackers.soft_kalman.basis import Singles
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.numerology import DOT11A

SYMBOL = DOT11A.symbol_length

FOUND = np.dtype([(name, "f8") for name in ("cfo_hz", "clock_ppm", "clock_std_ppm")])
"""A frame's mean offset, and its clock error."""


class Modulation(NamedTuple):
    """What is known of the data points."""

    hints: Samples
    """[data symbol, point]: the decoder's points from an earlier pass over a single frame, or empty."""
    levels: Singles
    quadrature: bool
    least_noise: float


class Results(NamedTuple):
    """The arrays of the frames' `TrackResult`s, joined end to end."""

    points: Samples
    weights: Weights
    cfo_hz: Floats
    cfo_std_hz: Floats
    channels: Samples
    frames: np.ndarray
    """Of `FOUND`."""


class Symbols(NamedTuple):
    """One frame from symbol 0 on, with its `Modulation` and its `Layout`."""

    samples: Samples
    windows: Indices
    delays: Floats
    first_data: int
    """1 where symbol 0 is `signal`, and else 0."""
    signal: Samples
    pilots: Samples
    hints: Samples
    levels: Singles
    quadrature: bool
    least_noise: float
    points: int
    used_count: int
    data: Singles
    used: Singles


class Model(NamedTuple):
    """The channel, once advanced by `centre` samples, is `synthesis` times its coefficients, plus `rest`."""

    centre: float
    analysis: Singles
    synthesis: Singles
    rest: Samples
    scratch: Singles


class SymbolLog(NamedTuple):
    """By symbol. Phases are unwrapped."""

    time: Floats
    spectra: Samples
    """[symbol, bin], turned back by `applied`."""
    applied: Floats
    measured: Floats
    measured_var: Floats
    filtered: Floats
    filtered_var: Floats
    frequency: Floats
    frequency_std: Floats
    noise: Floats
    residuals: Singles
    """[bin]: the sum of the squared errors over the noise."""


class StretchLog(NamedTuple):
    """By stretch. The coefficients' arrays are [stretch, lane]."""

    first: Indices
    """Its first symbol."""
    time: Floats
    measured: Singles
    measured_var: Floats
    filtered: Singles
    filtered_var: Singles
    timing: Floats
    """How many samples early the signal has come to be, beyond the shared clock estimate."""
    timing_info: Floats


@kernel
def empty_logs(n: int) -> tuple[SymbolLog, StretchLog]:
    """For a frame of `n` symbols. For kernels alone to call."""
    rows, lanes = np.empty((13, n)), np.empty((3, n * SIZE), np.float32)
    spectra, residuals = np.empty(n * SIZE, np.complex64), np.zeros(SIZE, np.float32)
    return (
        SymbolLog(rows[0], spectra, rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7], rows[8], residuals),
        StretchLog(np.empty(n, np.int64), rows[9], lanes[0], rows[10], lanes[1], lanes[2], rows[11], rows[12]),
    )
