"""A crystal's error and its warm-up, from many noisy readings at uneven times."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import median_filter
from scipy.special import stdtrit

Floats = NDArray[np.float64]

MIN_READINGS = 8
_BATCHES = 16
_WILD = 8.0  # standard deviations from the neighbours
_CURVED = 25.0  # the F ratio at which a warm-up curve is preferred to a straight line


@dataclass(frozen=True)
class Drift:
    """The error and its slope at the last reading. Uncertainties are half the width of a 95% interval."""

    ppm: float
    uncertainty_ppm: float
    ppm_per_s: float
    uncertainty_ppm_per_s: float
    warm_ppm: float | None
    """Where the error is settling, once the readings span the time constant."""
    time_constant_s: float | None
    residuals_ppm: Floats
    """[reading]: what the fit leaves; NaN for a wild reading."""


def _is_sound(values: Floats) -> NDArray[np.bool_]:
    deviations = abs(values - median_filter(values, 9, mode="mirror"))
    return deviations <= _WILD * np.quantile(deviations, 0.68) + 1e-9


def _batch_means(values: Floats) -> Floats:
    """Means over long stretches are nearly independent, even where the readings are not."""
    edges = np.linspace(0, len(values), min(_BATCHES, len(values)) + 1).astype(int)
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)


def _line(x: Floats, y: Floats) -> tuple[Floats, float, Floats]:
    """Intercept and slope, the sum of the squared residuals, and their variances for residuals of variance 1."""
    centre = x.sum() / len(x)
    to_slope = (x - centre) / ((x - centre) @ (x - centre))
    solver = np.array([1 / len(x) - centre * to_slope, to_slope])
    fitted = solver @ y
    residuals = y - fitted[0] - fitted[1] * x
    return fitted, float(residuals @ residuals), (solver**2).sum(axis=1)


def fit_drift(seconds: ArrayLike, ppm: ArrayLike) -> Drift:
    """Fit a straight line, or an exponential warm-up where that is clearly the better."""
    t, y = np.asarray(seconds, float), np.asarray(ppm, float)
    if t.shape != y.shape or t.size < MIN_READINGS or not np.isfinite([t, y]).all() or (np.diff(t) <= 0).any():
        raise ValueError(f"fitting a drift takes at least {MIN_READINGS} finite readings, at rising times")
    t, span_s, sound = t - t[-1], t[-1] - t[0], _is_sound(y)
    means = _batch_means(y[sound])

    def shape(time_constant_s: float) -> Floats:
        """Zero at the last reading, and of slope 1 there."""
        return t if math.isinf(time_constant_s) else -time_constant_s * np.expm1(-t / time_constant_s)

    fits = {tau: _line(_batch_means(shape(tau)[sound]), means) for tau in span_s * np.geomspace(0.04, 20, 125)}
    best, freedom = min(fits, key=lambda tau: fits[tau][1]), len(means) - 3
    fits[math.inf] = _line(_batch_means(t[sound]), means)
    if fits[math.inf][1] <= fits[best][1] * (1 + _CURVED / freedom) + 1e-18:
        best, freedom = math.inf, freedom + 1
    (last, slope), squares, variances = fits[best]
    widths = stdtrit(freedom, 0.975) * np.sqrt(variances * squares / freedom)
    settles = best < span_s
    return Drift(
        ppm=float(last),
        uncertainty_ppm=float(widths[0]),
        ppm_per_s=float(slope),
        uncertainty_ppm_per_s=float(widths[1]),
        warm_ppm=float(last + slope * best) if settles else None,
        time_constant_s=float(best) if settles else None,
        residuals_ppm=np.where(sound, y - last - slope * shape(best), np.nan),
    )
