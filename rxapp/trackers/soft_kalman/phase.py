"""A bank of 64 Kalman filters on the carrier, one in each lane.

Each has the state x = (phase, frequency, drift), in radians and symbols, and measures the phase. They
differ in process noise: eight levels of phase noise by eight kinds of frequency dynamics. The estimate
is their mean, weighted by how well each has predicted so far. Phases are held relative to the last
prediction, so that float32 is enough.
"""

import numpy as np
from numpy.typing import NDArray

from rxapp.kernels.jit import helper
from rxapp.kernels.maths import SIZE, Vec, exp, log
from rxapp.kernels.vector import largest, load, store, total

Bank = NDArray[np.float32]

_X0, _X1, _X2, _P00, _P01, _P02, _P11, _P12, _P22, _LOG_WEIGHT, _WEIGHT = (row * SIZE for row in range(11))
BANK_SIZE = 11 * SIZE
_SLICE = 16  # lanes at a time in the long formulas, so that their terms stay in registers

# (variance per symbol, prior probability). A linewidth of 100 Hz is 2.5e-3 at 20 MS/s.
PHASE_NOISES = np.array(
    [
        (1e-9, 0.4),
        (1e-5, 0.15),
        (5e-5, 0.1),
        (2e-4, 0.1),
        (8e-4, 0.1),
        (3e-3, 0.08),
        (1e-2, 0.05),
        (4e-2, 0.02),
    ]
)
# (frequency variance per symbol, drift variance per symbol, first drift variance, prior probability)
DYNAMICS = np.array(
    [
        (1e-14, 0, 1e-16, 0.6),
        (1e-8, 0, 1e-10, 0.1),
        (1e-6, 0, 1e-8, 0.06),
        (1e-4, 0, 1e-8, 0.04),
        (5e-3, 0, 1e-8, 0.02),
        (1e-10, 1e-11, 1e-6, 0.08),
        (1e-8, 2e-8, 1e-4, 0.07),
        (1e-6, 1e-5, 2e-3, 0.03),
    ]
)
Q_PHASE, _phase_prior = np.repeat(PHASE_NOISES.T, 8, axis=1).astype(np.float32, order="C")
Q_FREQUENCY, Q_DRIFT, FIRST_DRIFT_VAR, _dynamics_prior = np.tile(DYNAMICS.T, 8).astype(np.float32, order="C")
_MOVES = (DYNAMICS[0, 0] * 2 < Q_FREQUENCY).astype(np.float32)
_LAG = 1.5
PRIOR = _phase_prior * _dynamics_prior

MIN_LOG_WEIGHT = -16.0
"""No filter falls further behind the best, so each can take over when the dynamics change."""


@helper
def start(bank: Bank, phase_var: float, frequency: float, frequency_var: float) -> None:
    """`frequency_var` allows for white noise alone. Each filter adds what its own dynamics do to a preamble."""
    zero = load(PRIOR, 0, SIZE) * 0
    for row in (_X0, _X2, _P01, _P02, _P12):
        store(bank, row, zero)
    store(bank, _X1, zero + frequency)
    store(bank, _P00, zero + phase_var)
    store(bank, _P11, frequency_var + 8 * load(Q_FREQUENCY, 0, SIZE) + 0.4 * load(Q_PHASE, 0, SIZE))
    store(bank, _P22, load(FIRST_DRIFT_VAR, 0, SIZE))
    store(bank, _WEIGHT, load(PRIOR, 0, SIZE))
    store(bank, _LOG_WEIGHT, log(load(PRIOR, 0, SIZE)))


@helper
def _mixture(bank: Bank, x: Vec, variance: Vec) -> tuple[float, float]:
    weight = load(bank, _WEIGHT, SIZE)
    mean = total(weight * x)
    return mean, total(weight * (variance + (x - mean) * (x - mean)))


@helper
def predict(bank: Bank, dt: float) -> tuple[float, float]:
    """Move on by `dt` symbols. Returns how far the phase has turned since the last prediction, and its variance."""
    half = 0.5 * dt * dt
    for at in range(0, SIZE, _SLICE):
        x1, x2 = load(bank, at + _X1, _SLICE), load(bank, at + _X2, _SLICE)
        store(bank, at + _X0, load(bank, at + _X0, _SLICE) + dt * x1 + half * x2)
        store(bank, at + _X1, x1 + dt * x2)

        # P = F P F' + Q, with F = [[1, dt, dt^2 / 2], [0, 1, dt], [0, 0, 1]]
        p01, p02, p11 = load(bank, at + _P01, _SLICE), load(bank, at + _P02, _SLICE), load(bank, at + _P11, _SLICE)
        p12, p22 = load(bank, at + _P12, _SLICE), load(bank, at + _P22, _SLICE)
        fp00 = load(bank, at + _P00, _SLICE) + dt * p01 + half * p02
        fp01 = p01 + dt * p11 + half * p12
        fp02 = p02 + dt * p12 + half * p22
        fp12 = p12 + dt * p22
        store(bank, at + _P00, fp00 + dt * fp01 + half * fp02 + abs(dt) * load(Q_PHASE, at, _SLICE))
        store(bank, at + _P01, fp01 + dt * fp02)
        store(bank, at + _P02, fp02)
        store(bank, at + _P11, p11 + dt * (p12 + fp12) + abs(dt) * load(Q_FREQUENCY, at, _SLICE))
        store(bank, at + _P12, fp12)
        store(bank, at + _P22, p22 + abs(dt) * load(Q_DRIFT, at, _SLICE))

    turn, variance = phase(bank)
    store(bank, _X0, load(bank, _X0, SIZE) - turn)
    return turn, variance


@helper
def update(bank: Bank, z: float, r: float) -> None:
    """Take in a phase `z`, relative to the prediction, of variance `r`."""
    for at in range(0, SIZE, _SLICE):
        x0, p00 = load(bank, at + _X0, _SLICE), load(bank, at + _P00, _SLICE)
        p01, p02 = load(bank, at + _P01, _SLICE), load(bank, at + _P02, _SLICE)
        innovation, s = z - x0, p00 + r
        inverse = 1 / s
        k0, k1, k2 = p00 * inverse, p01 * inverse, p02 * inverse
        store(bank, at + _X0, x0 + k0 * innovation)
        store(bank, at + _X1, load(bank, at + _X1, _SLICE) + k1 * innovation)
        store(bank, at + _X2, load(bank, at + _X2, _SLICE) + k2 * innovation)

        # P = P - K S K'. Rounding must not take a variance below zero.
        p11, p22 = load(bank, at + _P11, _SLICE), load(bank, at + _P22, _SLICE)
        store(bank, at + _P00, k0 * r)
        store(bank, at + _P01, k1 * r)
        store(bank, at + _P02, k2 * r)
        store(bank, at + _P11, max(p11 - k1 * p01, 1e-4 * p11))
        store(bank, at + _P12, load(bank, at + _P12, _SLICE) - k1 * p02)
        store(bank, at + _P22, max(p22 - k2 * p02, 1e-4 * p22))
        surprise = 0.5 * (innovation * innovation * inverse + log(s))
        store(bank, at + _LOG_WEIGHT, load(bank, at + _LOG_WEIGHT, _SLICE) - surprise)

    best = largest(load(bank, _LOG_WEIGHT, SIZE))
    for at in range(0, SIZE, _SLICE):
        log_weight = max(load(bank, at + _LOG_WEIGHT, _SLICE) - best, MIN_LOG_WEIGHT)
        store(bank, at + _LOG_WEIGHT, log_weight)
        store(bank, at + _WEIGHT, exp(log_weight))
    weight = load(bank, _WEIGHT, SIZE)
    store(bank, _WEIGHT, weight * (1 / total(weight)))


@helper
def phase(bank: Bank) -> tuple[float, float]:
    """The phase relative to the prediction, and its variance."""
    return _mixture(bank, load(bank, _X0, SIZE), load(bank, _P00, SIZE))


@helper
def frequency(bank: Bank) -> tuple[float, float]:
    """With its variance, which is widened as far as the frequency is seen to move: the filters then lag behind it."""
    mean, variance = _mixture(bank, load(bank, _X1, SIZE), load(bank, _P11, SIZE))
    moving = total(load(bank, _WEIGHT, SIZE) * load(_MOVES, 0, SIZE))
    return mean, variance * (1 + _LAG * moving * moving)
