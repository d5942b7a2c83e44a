"""The Kalman filter on an offset and its derivatives (section 3), many of them side by side.

Any units of time and offset will do. Leading axes of the state and its covariance broadcast.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from rxapp.trackers.base import Floats

MAX_ORDER = 4

_POWERS = np.arange(MAX_ORDER)
_FACTORIALS = np.array([math.factorial(power) for power in _POWERS], float)
_ABOVE_DIAGONAL = _POWERS[None, :] - _POWERS[:, None]
_LOG_RATIOS = np.linspace(-36, 20, 225)  # of the steady-state table


def taylor_terms(order: int, h: ArrayLike) -> Floats:
    """[..., order]: 1, h, h^2 / 2 ..., which is S Phi(h)."""
    return np.asarray(h, float)[..., None] ** _POWERS[:order] / _FACTORIALS[:order]


def transition(order: int, step: float) -> Floats:
    """Phi of eq. 11."""
    above = _ABOVE_DIAGONAL[:order, :order]
    return taylor_terms(order, step)[above] * (above >= 0)


@cache
def _steady_table(order: int) -> Floats:
    """[ratio, order, order]: the logarithm of the limit of P(i|i-p), for a step of 1 and r = 1.

    Each round of the doubling algorithm takes the Riccati recursion twice as far.
    """
    A = np.tile(transition(order, 1).T, (len(_LOG_RATIOS), 1, 1))
    G, P = np.zeros_like(A), np.zeros_like(A)
    G[:, 0, 0], P[:, -1, -1] = 1, np.exp(_LOG_RATIOS)
    for _ in range(40):
        W = np.linalg.inv(np.eye(order) + G @ P)
        A, G, P = A @ W @ A, G + A @ W @ G @ A.mT, P + A.mT @ P @ W @ A
    return np.log(P)


def steady_covariance(order: int, density: Floats, step: float, r: float) -> Floats:
    """The limit of P(i|i-p) if every step were like this one. It depends on one ratio, so a table holds it."""
    log_ratio = np.log(density * step ** (2 * order - 1) / r)
    place = np.interp(log_ratio, _LOG_RATIOS, np.arange(len(_LOG_RATIOS)))
    below = np.minimum(place.astype(int), len(_LOG_RATIOS) - 2)
    share, table = (place - below)[..., None, None], _steady_table(order)
    beyond = np.maximum(log_ratio - _LOG_RATIOS[-1], 0)[..., None, None]  # there P grows as the ratio does
    scales = step ** -_POWERS[:order].astype(float)
    return r * np.outer(scales, scales) * np.exp((1 - share) * table[below] + share * table[below + 1] + beyond)


@dataclass(frozen=True, slots=True)
class TaylorFilter:
    x: Floats
    """[..., order]"""
    P: Floats
    """[..., order, order]"""
    density: Floats
    """[...]: q_c, of the white noise that drives the last derivative."""

    @property
    def order(self) -> int:
        return self.x.shape[-1]

    def predicted(self, step: float) -> "TaylorFilter":
        """Eq. 13, with q = q_c Delta."""
        Phi = transition(self.order, step)
        P = Phi @ self.P @ Phi.T
        P[..., -1, -1] += self.density * step
        return TaylorFilter(self.x @ Phi.T, P, self.density)

    def steadied(self, step: float, r: float) -> "TaylorFilter":
        """A prediction with its covariance replaced by the steady-state one, which fixes the gain."""
        return TaylorFilter(self.x, steady_covariance(self.order, self.density, step, r), self.density)

    def filtered(self, z: Floats | float, r: float) -> "TaylorFilter":
        """Eq. 14. S = [1 0 ... 0] picks the first row or column."""
        G = self.P[..., 0] / (self.P[..., :1, 0] + r)
        P = self.P - G[..., :, None] * self.P[..., None, 0, :]
        return TaylorFilter(self.x + G * (z - self.x[..., 0])[..., None], (P + P.mT) / 2, self.density)

    def forecast(self, h: ArrayLike) -> tuple[Floats, Floats]:
        """[..., h]: the offset at each time `h` ahead (eq. 15), and its variance."""
        terms = taylor_terms(self.order, h)
        variance = ((terms @ self.P) * terms).sum(axis=-1)
        # Eq. 13 adds the process noise at the next pilot alone. This is its share in between.
        last = terms[..., -1] ** 2 * np.abs(h) / (2 * self.order - 1)
        return self.x @ terms.T, variance + np.multiply.outer(self.density, last)
