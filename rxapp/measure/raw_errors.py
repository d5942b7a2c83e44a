"""Counting the wrong hard decisions of a frame whose points are known."""

import numpy as np

from rxapp.kernels.jit import brief_kernel
from tx_waveforms.arrays import Samples
from tx_waveforms.modulation import axis_levels


@brief_kernel
def _differing(axes: np.ndarray, sent: np.ndarray, top: np.float32, last: np.float32) -> int:
    """The levels run from -`top` to `top`, and are numbered up to `last`."""
    scale, half, zero, errors = last / (top + top), np.float32(0.49999), np.float32(0), 0  # a tie goes down
    for i in range(len(axes)):
        position = (axes[i] + top) * scale + half
        heard = np.int32(min(position, last) if position > zero else zero)
        moved = heard ^ np.int32((sent[i] + top) * scale + half)
        gray = moved ^ moved >> 1
        errors += int((gray & 1) + (gray >> 1 & 1) + (gray >> 2 & 1) + (gray >> 3 & 1))
    return errors


def raw_errors(points: Samples, sent: Samples, bits_per_point: int) -> int:
    """In how many places the hard decisions on `points` differ from the bits of `sent`."""
    levels = axis_levels(bits_per_point)
    axes = (each.real.ravel() if bits_per_point == 1 else each.ravel().view(np.float32) for each in (points, sent))
    return _differing(*axes, levels[-1], np.float32(len(levels) - 1))
