"""The subcarrier layout as data, so that one compiled kernel serves 802.11a, n and ac."""

from functools import cache
from typing import NamedTuple

import numpy as np

from rxapp.kernels.jit import helper
from rxapp.kernels.maths import SIZE, Vec
from rxapp.kernels.vector import load, shuffle, store
from rxapp.trackers.soft_kalman import basis
from rxapp.trackers.soft_kalman.basis import Singles
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.numerology import DOT11A, HT, Numerology

_NARROW, _WIDE = len(DOT11A.data_bins), len(HT.data_bins)


class Layout(NamedTuple):
    points: int
    """Data subcarriers: 48 or 52."""
    used_count: int
    data: Singles
    """[bin]: 1 on the data subcarriers, and else 0."""
    used: Singles
    """The same, with the pilots."""
    analysis: Singles
    """This and the rest are those of `basis.models`."""
    synthesis: Singles
    variances: Singles
    fading_variances: Singles


@cache
def layout_of(numerology: Numerology) -> Layout:
    data, used = numerology.data_bins, numerology.used_bins
    masks = (np.isin(np.arange(SIZE), bins).astype(np.float32) for bins in (data, used))
    return Layout._make([len(data), len(used), *masks, *basis.models(tuple(used))])


def _onto(bins: Indices) -> Vec:
    """A shuffle that puts its first vector on `bins`, and a lane of its second everywhere else."""
    return shuffle([bins.tolist().index(k) if k in bins else len(bins) for k in range(SIZE)])


_onto_narrow, _onto_wide, _onto_pilots = _onto(DOT11A.data_bins), _onto(HT.data_bins), _onto(DOT11A.pilot_bins)
_at_narrow, _at_wide = shuffle(DOT11A.data_bins.tolist()), shuffle(HT.data_bins.tolist())


@helper
def load_pilots(pilots: Samples, row: int) -> Vec:
    """A row of [symbol, pilot], on its bins."""
    values = load(pilots, 4 * row, 4)
    return _onto_pilots(values, values * 0)


@helper
def load_points(points: Samples, row: int, width: int) -> Vec:
    """A row of [symbol, point], on its bins."""
    if width == _NARROW:
        narrow = load(points, row * _NARROW, _NARROW)
        return _onto_narrow(narrow, narrow * 0)
    wide = load(points, row * _WIDE, _WIDE)
    return _onto_wide(wide, wide * 0)


@helper
def store_points(points: np.ndarray, row: int, width: int, spectrum: Vec) -> None:
    """The inverse of `load_points`."""
    if width == _NARROW:
        store(points, row * _NARROW, _at_narrow(spectrum, spectrum))
    else:
        store(points, row * _WIDE, _at_wide(spectrum, spectrum))
