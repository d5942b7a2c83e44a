"""How much of a converter's range a signal takes."""

import math
from typing import NamedTuple

import numpy as np

from tx_waveforms.arrays import Samples

_FULL_SCALE = 0.99  # an 8-bit converter ends at 127/128


class Level(NamedTuple):
    power_dbfs: float = math.nan
    peak_dbfs: float = math.nan
    """Of I or Q, whichever is larger."""
    clipped: float = 0.0
    """The share of the values of I and Q that are at full scale."""


def inside_full_scale(samples: Samples) -> Samples:
    return np.ascontiguousarray(samples, np.complex64).view(np.float32).clip(-1, 1).view(np.complex64)


def measure_level(samples: Samples) -> Level:
    axes = np.ascontiguousarray(samples, np.complex64).view(np.float32).ravel()
    if not axes.size:
        return Level()
    with np.errstate(all="ignore"):  # a recording may hold anything
        power, peak = 2 * float(axes @ axes) / axes.size, float(max(axes.max(), -axes.min()))
    clipped = np.count_nonzero(abs(axes) >= _FULL_SCALE) / axes.size if peak >= _FULL_SCALE else 0.0
    return Level(10 * math.log10(power + 1e-20), 20 * math.log10(peak + 1e-10), float(clipped))
