"""How steady an oscillator is: Allan deviation from frame to frame, and phase noise within a frame."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_MIN_PAIRS = 6  # independent pairs of windows, for a point worth showing
_MIN_GAPS = 2  # in a window that has any
_MAX_SKEW = 0.1  # by how much of tau two windows' centres may be nearer or further than tau
_MAX_SLOTS = 1 << 22
_MAX_LAG = 16  # symbols


def _on_grid(seconds: Floats, values: Floats) -> tuple[float, Floats, Floats]:
    """The spacing of the readings, and on a grid of that spacing their values and where there is one.

    Each step is rounded on its own, as the readings after a gap need not keep the earlier ones' beat.
    """
    steps = np.diff(seconds)
    shortest = np.quantile(steps, 0.05, method="lower")
    spacing = float(steps[abs(steps / shortest - 1) < 0.25].mean())
    slots = np.concatenate([[0], np.cumsum(np.maximum(np.rint(steps / spacing), 1))]).astype(np.int64)
    merged = int(slots[-1]) // _MAX_SLOTS + 1  # a very long record starts at a longer tau
    counts = np.bincount(slots // merged)
    return spacing * merged, np.bincount(slots // merged, values) / np.maximum(counts, 1), (counts > 0).astype(float)


def _allan_variance(values: Floats, present: Floats, m: int, white: float) -> float | None:
    """At `m` grid steps. `white` is the variance at one step, and None means too few readings."""

    def window_sums(series: Floats) -> Floats:
        running = np.concatenate([[0], np.cumsum(series)])
        return running[m:] - running[:-m]

    counts = window_sums(present)
    shares = 1 / np.maximum(counts, 1)
    means, centres = window_sums(values) * shares, window_sums(present * np.arange(len(values))) * shares
    halved_squares = (means[m:] - means[:-m]) ** 2 / 2
    fewer = np.minimum(counts[m:], counts[:-m])
    if np.count_nonzero(whole := fewer == m) >= max(_MIN_PAIRS * m, 0.1 * present.sum()):
        return float(halved_squares[whole].mean())

    # Windows that span few gaps sample even the slow noise unevenly, and nothing corrects for that.
    resumptions = np.flatnonzero(np.diff(present, prepend=0) > 0)
    if len(resumptions) < 2 or m < _MIN_GAPS * np.median(np.diff(resumptions)):
        return None
    usable = (fewer >= max(fewer.max() / 2, 1)) & (abs(centres[m:] - centres[:-m] - m) <= _MAX_SKEW * m)
    if (pairs := np.count_nonzero(usable) / m) < _MIN_PAIRS or not white:
        return None
    # Windows with holes average less of the white noise away, and leave the slower noise as it is.
    measured = float(halved_squares[usable].mean())
    white_with_holes = white * float((shares[m:] + shares[:-m])[usable].mean()) / 2
    if measured > white_with_holes * (1 + 2.5 * np.sqrt(2 / pairs)):
        return measured - white_with_holes + white / m
    return measured * white / m / white_with_holes


def allan_deviation(seconds: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    """Averaging times in octaves, and the overlapping Allan deviation at each, in the unit of `values`.

    `values` are frequency readings at a steady pace, with any gaps; NaN is one more gap. Only windows without
    a gap are used while there are enough of them. Windows long enough to span several gaps are corrected for
    their holes, on the assumption that the readings' own errors are independent. Times in between are left out.
    """
    t, y = np.asarray(seconds, float), np.asarray(values, float)
    if t.ndim != 1 or t.shape != y.shape or not np.isfinite(t).all() or (np.diff(t) <= 0).any():
        raise ValueError("an Allan deviation takes one reading for each time, and the times must rise")
    t, y = t[np.isfinite(y)], y[np.isfinite(y)]
    found: dict[float, float] = {}
    if len(t) > _MIN_PAIRS:
        spacing, grid, present = _on_grid(t, y - y.mean())
        for octave in range((len(grid) // _MIN_PAIRS).bit_length()):
            variance = _allan_variance(grid, present, 1 << octave, found.get(spacing, 0.0))
            if variance is not None:
                found[spacing * (1 << octave)] = variance
    return np.array(list(found)), np.sqrt(list(found.values()))


def random_walk_rate(taus_s: Floats, deviations: Floats) -> float:
    """The most variance a second that a random walk of frequency can be adding: its Allan variance is q tau / 3."""
    return float(np.min(3 * deviations**2 / taus_s))


def linewidth_hz(phases: Sequence[Floats], symbol_s: float) -> float | None:
    """The full width at -3 dB of a carrier with these phases, each [symbol]; None if the frames are too short.

    A Wiener phase gains a variance of 2 pi linewidth a second. Its second difference over m symbols, which no
    offset affects, then has a variance of 4 pi linewidth m `symbol_s`. Measurement noise adds a constant,
    and a linewidth that is lost in it is given as 0.
    """
    lags = np.arange(1, min(max(map(len, phases), default=0) // 4, _MAX_LAG) + 1)
    if len(lags) < 3:
        return None
    variances = [np.mean(np.concatenate([p[2 * m :] - 2 * p[m:-m] + p[: -2 * m] for p in phases]) ** 2) for m in lags]
    slope = float(np.polyfit(lags, variances, 1)[0])
    stands_out = slope * lags[-1] > 5 * variances[0] / np.sqrt(sum(map(len, phases)))
    return slope / (4 * np.pi * symbol_s) if stands_out else 0.0
