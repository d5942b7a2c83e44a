"""One transmitter's offset over time, in hertz and seconds.

The paper sets q and r by hand for one sinusoid. A live offset may be a warm crystal's or may swing by
subcarriers in a millisecond. So, unless they are given, the paper's filter runs at many q at once, and
the one whose innovations are the likeliest speaks. Noise that the SNR does not explain, such as phase
noise, is allowed for by a common factor on q and r, which leaves the gains as they are.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from rxapp.trackers.base import Floats
from rxapp.trackers.taylor_kf.filter import TaylorFilter

# A filter expects the offset to move by about `_SWING_HZ` in its own time scale.
_SWING_HZ = 1e4
_TIME_SCALES_S = np.geomspace(1e3, 3e-5, 64)

_FORGETTING = 0.97  # of the likelihoods, per measurement
_PRIOR_COUNT = 2  # how many measurements' worth of trust the computed r starts with
_JUMP = 7.0**2  # a filter whose normalised, squared innovation is larger starts again
_WORST = 1000.0  # and is charged no more than this for it
_LOST = 1e9  # so does one whose prediction has this many times the measurement's variance
_COASTING_STEPS = 8


class Measurement(NamedTuple):
    seconds: float
    hz: float
    variance: float


class Model(NamedTuple):
    order: int
    density: float | None
    """None tries many."""
    rescale: bool
    steady: bool


@cache
def _unstarted(model: Model) -> TaylorFilter:
    """The filters with their priors on the derivatives, and nothing yet on the offset."""
    power = 2 * model.order - 1
    scales = _TIME_SCALES_S if model.density is None else np.array([_SWING_HZ**2 / model.density]) ** (1 / power)
    variances = (_SWING_HZ / scales[:, None] ** np.arange(model.order)) ** 2
    return TaylorFilter(
        np.zeros_like(variances), variances[:, None] * np.eye(model.order), _SWING_HZ**2 / scales**power
    )


def _started(model: Model, measured: Measurement) -> TaylorFilter:
    prior = _unstarted(model)
    x, P = prior.x.copy(), prior.P.copy()
    x[:, 0], P[:, 0, 0] = measured.hz, measured.variance
    return TaylorFilter(x, P, prior.density)


@dataclass(frozen=True, slots=True)
class History:
    """It never changes, so a measurement that proves to be another transmitter's is easily taken back."""

    model: Model
    filters: TaylorFilter
    seconds: float
    """Of the last measurement."""
    step_s: float
    """From the one before it."""
    count: float
    squares: Floats
    """[filter]: the sum of the normalised, squared innovations. `count` and `logs` fade with it."""
    logs: Floats
    """[filter]: the sum of the logarithms of their variances."""
    factors: Floats
    """[filter]: how many times larger than it believes its variances are."""
    best: int

    @classmethod
    def start(cls, model: Model, measured: Measurement) -> "History":
        filters = _started(model, measured)
        zeros = np.zeros(len(filters.x))
        return cls(model, filters, measured.seconds, 0.0, 0.0, zeros, zeros, zeros + 1, 0)

    def extended(self, measured: Measurement) -> "History":
        """With one more measurement. Time that runs backward, as in a looped recording, starts it anew."""
        step, r = measured.seconds - self.seconds, measured.variance
        if step <= 0:
            return self.start(self.model, measured)
        predicted = self._coasted(step)
        if self.model.steady:
            predicted = predicted.steadied(step, r)
        variances = predicted.P[:, 0, 0] + r
        surprise = (measured.hz - predicted.x[:, 0]) ** 2 / (variances * self.factors)

        filters = predicted.filtered(measured.hz, r)
        again = variances > _LOST * r
        if self.model.density is None:
            again |= surprise > _JUMP
        if again.any():
            fresh = _started(self.model, measured)
            filters.x[again], filters.P[again] = fresh.x[again], fresh.P[again]

        count = _FORGETTING * self.count + 1
        squares = _FORGETTING * self.squares + np.minimum(surprise, _WORST) * self.factors
        logs = _FORGETTING * self.logs + np.log(np.minimum(variances / r, _LOST))
        mean = (squares + _PRIOR_COUNT) / (count + _PRIOR_COUNT)
        factors = np.maximum(mean, 1) if self.model.rescale else self.factors
        costs = logs + (count + _PRIOR_COUNT) * (np.log(factors) + mean / factors)  # -2 log likelihood
        return History(self.model, filters, measured.seconds, step, count, squares, logs, factors, int(costs.argmin()))

    def forecast(self, seconds: Floats) -> tuple[Floats, Floats]:
        """The offset at these times, and its variance."""
        filters, best = self.filters, self.best
        likeliest = TaylorFilter(filters.x[best], filters.P[best], filters.density[best])
        hz, variance = likeliest.forecast(seconds - self.seconds)
        return hz, variance * self.factors[best]

    def _coasted(self, step: float) -> TaylorFilter:
        """Eq. 13 lets the process noise reach the offset only in later steps, so a gap is taken in several."""
        parts = _COASTING_STEPS if step > _COASTING_STEPS * self.step_s > 0 else 1
        filters = self.filters
        for _ in range(parts):
            filters = filters.predicted(step / parts)
        return filters
