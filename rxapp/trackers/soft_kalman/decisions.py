"""Soft decisions: the mean and variance of each sent point, given what was received."""

import numpy as np
from numpy.typing import NDArray

from rxapp.jit import helper
from rxapp.simd.maths import Vec, exp

_HINT_BONUS = 5.0  # the log odds in favour of a level that the decoder chose


@helper
def axis_posterior(u: Vec, snr: Vec, levels: NDArray[np.float32], hint: Vec, hinted: bool) -> tuple[Vec, Vec]:
    """The mean and variance of the level on one axis, seen as `u` in complex noise of variance 1 / `snr`."""
    unit = levels[len(levels) // 2]
    if len(levels) == 2:
        odds = 4 * unit * snr * u + (_HINT_BONUS / unit if hinted else 0.0) * hint
        mean = unit - 2 * unit / (1 + exp(min(odds, 30.0)))
        return mean, max(unit * unit - mean * mean, 0.0)

    # Squared distances are taken beyond that of the nearest level, so that no weight underflows.
    closest = abs(u - levels[0])
    for i in range(1, len(levels)):
        closest = min(closest, abs(u - levels[i]))
    weights = first = second = u * 0
    for i in range(len(levels)):
        distance = u - levels[i]
        exponent = snr * (closest * closest - distance * distance)
        if hinted:
            exponent += _HINT_BONUS * max(1 - abs(hint - levels[i]) * (1 / unit), 0.0)
        weight = exp(exponent)
        weights += weight
        first += weight * levels[i]
        second += weight * (levels[i] * levels[i])
    inverse = 1 / weights
    mean = first * inverse
    return mean, max(second * inverse - mean * mean, 0.0)
