"""What a failed frame's soft bits say: how far its points lie from any, and whether a second pass could save it.

A soft bit with the log likelihood ratio L has the Bhattacharyya parameter sech(L / 2), its "doubt". The decoder's
errors grow with a high power of the mean doubt, and a second pass mends only two or three of them.
"""

from fractions import Fraction
from typing import NamedTuple

from rxapp.kernels.jit import brief_kernel, helper
from rxapp.kernels.maths import LANE, Vec, exp
from rxapp.kernels.vector import load, nearest, total
from rxapp.trackers.common.base import Weights
from tx_waveforms.arrays import Samples
from tx_waveforms.modulation import axis_levels
from tx_waveforms.numerology import Rate

_LANES = 16
_MOST_DOUBT = {
    Fraction(1, 2): {1: 0.57, 2: 0.57, 4: 0.42},
    Fraction(2, 3): {6: 0.275},
    Fraction(3, 4): {1: 0.34, 2: 0.34, 4: 0.275, 6: 0.24, 8: 0.24},
    Fraction(5, 6): {6: 0.21},
}
"""By code rate and bits a point: 5% over the most at which a frame of `_OCTETS` was rescued, in noise or in fading."""
_OCTETS = 200
_LEAST_FIT = 0.3  # errors this much smaller than the weights say show that those are on another scale


class Prospects(NamedTuple):
    error_power: float
    """From the nearest points."""
    doubt: float
    fit: float
    """The mean of the weighted error power, which is near 1 for true weights."""

    def is_hopeless(self, rate: Rate, octets: int) -> bool:
        for_length = (_OCTETS / octets) ** (0.055 if octets > _OCTETS else 0.25)
        return self.fit > _LEAST_FIT and self.doubt > _MOST_DOUBT[rate.code_rate][rate.bits_per_point] * for_length


@helper
def _axis(x: Vec, nats: Vec, top: float) -> tuple[Vec, Vec]:
    """The squared error, and the doubt of the one bit that the nearest threshold decides. The levels are odd."""
    error = abs(x) - min(2 * nearest(0.5 * abs(x) - 0.5) + 1, top)
    distance = abs(abs(x) - min(2 * nearest(0.5 * abs(x)), top - 1))
    half = exp(-0.5 * nats * distance)
    return error * error, 2 * half / (1 + half * half)


@brief_kernel
def _sums(points: Samples, weights: Weights, unit: float, top: float, quadrature: bool) -> tuple[float, float, float]:
    errors = doubts = fits = 0.0
    for first in range(0, points.size, _LANES):
        at = min(first, points.size - _LANES)
        new = min(max(load(LANE, 0, _LANES) + (at - first + 1), 0.0), 1.0)
        x, nats = load(points, at, _LANES) * (1 / unit), load(weights, at, _LANES) * (4 * unit * unit)
        error, doubt = _axis(x.real, nats, top)
        if quadrature:
            other_error, other_doubt = _axis(x.imag, nats, top)
            error, doubt = error + other_error, doubt + other_doubt
        else:
            error += x.imag * x.imag
        errors, doubts = errors + total(error * new), doubts + total(doubt * new)
        fits += total(error * nats * new)
    return errors * unit * unit, doubts, fits / 4


def prospects(points: Samples, weights: Weights, bits_per_point: int) -> Prospects:
    levels = axis_levels(bits_per_point)
    unit, top = float(levels[len(levels) // 2]), len(levels) - 1.0
    errors, doubts, fits = _sums(points, weights, unit, top, bits_per_point > 1)
    return Prospects(errors / points.size, doubts / (points.size * bits_per_point), fits / points.size)
