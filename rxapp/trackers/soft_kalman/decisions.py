"""Soft decisions: the mean and variance of each sent point, given what was received."""

import numpy as np
from numpy.typing import NDArray

from rxapp.kernels.jit import helper
from rxapp.kernels.maths import Vec, exp
from rxapp.kernels.vector import largest, nearest

_HINT_BONUS = 5.0  # the log odds in favour of a level that the decoder chose
_HINT_ODDS = float(np.expm1(_HINT_BONUS))
_NEGLIGIBLE = -15.0  # log odds whose fourth power is still a normal float32


@helper
def _favoured(weight: Vec, steps_from_hint: Vec) -> Vec:
    return weight * (1 + _HINT_ODDS * max(1 - 2 * abs(steps_from_hint), 0.0))


@helper
def nearest_level(u: Vec, levels: NDArray[np.float32]) -> tuple[Vec, Vec]:
    """Its index, and its value."""
    unit, top = levels[len(levels) // 2], 0.5 * (len(levels) - 1)
    index = max(min(nearest(u * (0.5 / unit) + top), 2 * top), 0.0)
    return index, (index - top) * (2 * unit)


@helper
def is_sure(error: Vec, snr: Vec, unit: float) -> bool:
    """Whether no other level is worth a thought, in any lane, given the size of the `error` from the nearest."""
    return largest(snr * (error - unit)) * (4 * unit) < _NEGLIGIBLE


@helper
def axis_posterior(u: Vec, snr: Vec, levels: NDArray[np.float32], hint: Vec, hinted: bool) -> tuple[Vec, Vec]:
    """The mean and variance of the level on one axis, seen as `u` in complex noise of variance 1 / `snr`."""
    unit = levels[len(levels) // 2]
    if len(levels) == 2:
        odds = 4 * unit * snr * u + (_HINT_BONUS / unit if hinted else 0.0) * hint
        mean = unit - 2 * unit / (1 + exp(min(odds, 30.0)))
        return mean, max(unit * unit - mean * mean, 0.0)

    # The nearest level and two on either side, with weights relative to the nearest. Gaussian weights on a
    # lattice follow from those of the first neighbours, so two exponentials serve all five.
    index, level = nearest_level(u, levels)
    slope, error = snr * (4 * unit), u - level
    up = exp(max(min(slope * (error - unit), 0.0), _NEGLIGIBLE))
    down = exp(max(min(slope * (-unit - error), 0.0), _NEGLIGIBLE))
    curvature, above = up * down, len(levels) - 1 - index
    up2 = up * up * curvature * max(min(above - 1, 1.0), 0.0)
    down2 = down * down * curvature * max(min(index - 1, 1.0), 0.0)
    up, down, own = up * min(above, 1.0), down * min(index, 1.0), u * 0 + 1
    if hinted:
        steps = (hint - level) * (0.5 / unit)
        own, up, down = _favoured(own, steps), _favoured(up, steps - 1), _favoured(down, steps + 1)
    inverse = 1 / (own + up + down + up2 + down2)
    shift = (up - down + 2 * (up2 - down2)) * inverse
    spread = (up + down + 4 * (up2 + down2)) * inverse - shift * shift
    return level + shift * (2 * unit), spread * (4 * unit * unit)
