"""A bank of Kalman filters on the channel's coefficients, one for each of a few Doppler shifts.

Each real coefficient has the state (value, slope), and white noise drives its slope. The basis is
orthonormal, so the coefficients are filtered apart, one in each lane. Time is in symbols.
"""

import numpy as np
from numpy.typing import NDArray

from rxapp.jit import helper
from rxapp.simd.maths import SIZE, Vec, log
from rxapp.simd.vector import load, store, total

Bank = NDArray[np.float32]

DOPPLERS = np.array([0, 0.002, 0.008, 0.03, 0.1, 0.3])
"""Radians per symbol. At 20 MS/s, 1 kHz is 0.025."""
_LOG_PRIOR = np.log([0.7, 0.1, 0.08, 0.06, 0.04, 0.02])
_MIN_LOG_WEIGHT = -30.0

_VALUE, _SLOPE, _P00, _P01, _P11 = (row * SIZE for row in range(5))
_FILTER = 5 * SIZE
_COUNT = len(DOPPLERS)
_POWER = _COUNT * _FILTER  # each coefficient's prior variance, which scales its process noise
_LOG_WEIGHT = _POWER + SIZE
_WEIGHT = _LOG_WEIGHT + _COUNT
BANK_SIZE = _WEIGHT + _COUNT


@helper
def _set(bank: Bank, value: Vec, variance: Vec) -> None:
    power = load(bank, _POWER, SIZE)
    for i in range(_COUNT):
        at = i * _FILTER
        store(bank, at + _VALUE, value)
        store(bank, at + _SLOPE, power * 0)
        store(bank, at + _P00, variance)
        store(bank, at + _P01, power * 0)
        store(bank, at + _P11, power * (0.5 * DOPPLERS[i] ** 2))  # the slope's variance in Clarke's model


@helper
def start(bank: Bank, power: Vec, value: Vec, variance: Vec) -> None:
    store(bank, _POWER, power)
    _set(bank, value, variance)
    for i in range(_COUNT):
        bank[_LOG_WEIGHT + i] = _LOG_PRIOR[i]
        bank[_WEIGHT + i] = np.exp(_LOG_PRIOR[i])


@helper
def restart(bank: Bank, value: Vec) -> None:
    """Forget all but a rough `value` and what has been learned of the Doppler shift."""
    _set(bank, value, load(bank, _POWER, SIZE))


@helper
def _ahead(bank: Bank, i: int, dt: float) -> tuple[Vec, Vec, Vec, Vec]:
    """Filter `i` after `dt` symbols: its value, and P00, P01 and P11."""
    at = i * _FILTER
    q = load(bank, _POWER, SIZE) * (0.2 * DOPPLERS[i] ** 3 * abs(dt))
    p01, p11 = load(bank, at + _P01, SIZE), load(bank, at + _P11, SIZE)
    value = load(bank, at + _VALUE, SIZE) + dt * load(bank, at + _SLOPE, SIZE)
    p00 = load(bank, at + _P00, SIZE) + dt * (2 * p01 + dt * (p11 + q * (1 / 3)))
    return value, p00, p01 + dt * (p11 + 0.5 * q), p11 + q


@helper
def estimate(bank: Bank, dt: float) -> tuple[Vec, Vec]:
    """The weighted mean of the filters' values `dt` symbols after their last update, and its variance."""
    mean = variance = load(bank, _POWER, SIZE) * 0
    for i in range(_COUNT):
        weight = bank[_WEIGHT + i]
        if weight > 1e-4:
            value, p00, _, _ = _ahead(bank, i, dt)
            mean += weight * value
            variance += weight * p00
    return mean, variance


@helper
def update(bank: Bank, dt: float, z: Vec, r: float) -> None:
    """Move on by `dt` symbols, and take in the coefficients `z`, each of variance `r`."""
    best = -np.inf
    for i in range(_COUNT):
        at = i * _FILTER
        value, p00, p01, p11 = _ahead(bank, i, dt)
        innovation, s = z - value, p00 + r
        inverse = 1 / s
        k0, k1 = p00 * inverse, p01 * inverse
        store(bank, at + _VALUE, value + k0 * innovation)
        store(bank, at + _SLOPE, load(bank, at + _SLOPE, SIZE) + k1 * innovation)
        store(bank, at + _P00, k0 * r)
        store(bank, at + _P01, k1 * r)
        store(bank, at + _P11, max(p11 - k1 * p01, 1e-4 * p11))
        bank[_LOG_WEIGHT + i] -= 0.5 * total(innovation * innovation * inverse + log(s * (1 / r)))
        best = max(best, bank[_LOG_WEIGHT + i])
    weights = 0.0
    for i in range(_COUNT):
        bank[_LOG_WEIGHT + i] = max(bank[_LOG_WEIGHT + i] - best, _MIN_LOG_WEIGHT)
        bank[_WEIGHT + i] = np.exp(bank[_LOG_WEIGHT + i])
        weights += bank[_WEIGHT + i]
    for i in range(_COUNT):
        bank[_WEIGHT + i] /= weights


@helper
def doppler(bank: Bank) -> float:
    """The weighted mean of `DOPPLERS`."""
    mean = 0.0
    for i in range(_COUNT):
        mean += bank[_WEIGHT + i] * DOPPLERS[i]
    return mean
