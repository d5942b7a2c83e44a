"""The offset of a decoded frame, close to the Cramer-Rao bound.

Once the FCS is good, every sent sample is known. Symbols are built again, guard included, and matched with what
arrived. If the phases of the matches lie on a straight line, its slope is the likeliest steady offset. If they do
not, that slope is no mean over the frame, and the tracker's own stands.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rxapp.kernels.jit import helper, kernel
from rxapp.kernels.maths import LANE, SIZE, angle_of, fft
from rxapp.kernels.vector import conj, load, power, store, total
from rxapp.trackers.common.base import AcquiredFrame, Floats, TrackResult, Weights
from rxapp.trackers.common.batch import FrameBatch, Joined
from rxapp.trackers.common.spectrum import delay_response
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.dot11a import SHORT_SPECTRUM
from tx_waveforms.numerology import DOT11A

_GUARD = 16  # at most
_SHORT_WINDOWS = np.array([-160, -96])  # from the first long symbol's
_NO_WINDOWS = _SHORT_WINDOWS[:0]
_SKIPPED = 0.45  # of a long frame's symbols, in its middle, which hold 9% of what it tells of the slope
_ALWAYS = 16  # symbols that are matched in any case
_DELAY_STEP = 0.004  # samples by which the delay moves before the channel is turned anew
_ECHO = 1.5  # times the noise, beyond which a place in the guard holds the symbol before
_UNSTEADY = 0.32  # of the wander, which white noise passes about once in a thousand frames

# A symbol's row has its match and energy at each place in the guard, and then in the window.
_WINDOW = 2 * _GUARD
_ROW = _WINDOW + 2

_TRACKED = np.dtype([("frame", "i8"), ("clock_error", "f8"), ("slope", "f8"), ("channel", "c8", SIZE)])
"""A tracker's results. The clock error is beyond what the delays hold, and the slope in radians per sample."""


class _Layout(NamedTuple):
    short_windows: Indices
    pilot_bins: Indices
    data_bins: Indices
    guard: int


@helper
def _spread(values: Samples, row: int, bins: Indices, X: Samples) -> None:
    for i in range(len(bins)):
        X[np.uint64(bins[i])] = values[row, i]


@helper
def _match(
    samples: Samples, window: int, late: float, guard: int, expected: Samples, rows: Samples, at: int, sums: Weights
) -> None:
    """Fill the row `at`, for a symbol of whose `guard` samples `late` come after the window.

    `sums` gathers the power left unmatched at each place in the guard, their counts, and that in the window.
    """
    y, s = load(samples, window, SIZE), load(expected, 0, SIZE)
    match, energy = total(y * conj(s)), total(power(s)) + 1e-9
    gain = match * (1 / energy)
    rows[at + _WINDOW], rows[at + _WINDOW + 1] = match, energy
    sums[_WINDOW] += total(power(y - s * gain))

    place = load(LANE, 0, _GUARD)
    after = min(max(late - place, 0.0), 1.0 if guard else 0.0)
    before = min(max(place + (guard - _GUARD + 1 - late), 0.0), 1.0)
    y = load(samples, window - _GUARD, _GUARD) * before + load(samples, window + SIZE, _GUARD) * after
    s = load(expected, SIZE - _GUARD, _GUARD) * before + load(expected, 0, _GUARD) * after
    store(rows, at, y * conj(s))
    store(rows, at + _GUARD, s * conj(s))
    store(sums, 0, load(sums, 0, _GUARD) + power(y - s * gain))
    store(sums, _GUARD, load(sums, _GUARD, _GUARD) + before + after)


@helper
def _phases(rows: Samples, sums: Weights, t: Floats, slope: float, phases: Floats, weights: Floats) -> None:
    """Each symbol's phase, unwrapped about `slope`, and one over its variance."""
    noise = sums[_WINDOW] / (len(t) * (SIZE - 1)) + 1e-12
    trust = min(load(sums, _GUARD, _GUARD) * (_ECHO * noise) / (load(sums, 0, _GUARD) + 1e-12), 1.0)
    for i in range(len(t)):
        at = i * _ROW
        phases[i] = angle_of(rows[at + _WINDOW] + total(load(rows, at, _GUARD) * trust))
        weights[i] = 2 * (rows[at + _WINDOW + 1].real + total(load(rows, at + _GUARD, _GUARD).real * trust)) / noise
        if i:
            phases[i] += 2 * np.pi * np.rint((phases[i - 1] + slope * (t[i] - t[i - 1]) - phases[i]) / (2 * np.pi))


@helper
def _line(t: Floats, phases: Floats, weights: Floats) -> tuple[float, float]:
    """The best straight line's slope, and the wander about it: the mean square of the residuals' running sum."""
    weight = sum_t = sum_phase = tt = tp = 0.0
    for i in range(len(t)):
        weight, sum_t, sum_phase = weight + weights[i], sum_t + weights[i] * t[i], sum_phase + weights[i] * phases[i]
    mean_t, mean_phase = sum_t / weight, sum_phase / weight
    for i in range(len(t)):
        tt += weights[i] * (t[i] - mean_t) ** 2
        tp += weights[i] * (t[i] - mean_t) * phases[i]
    slope, running, wander = tp / tt, 0.0, 0.0
    for i in range(len(t)):
        running += weights[i] * (phases[i] - mean_phase - slope * (t[i] - mean_t))
        wander += weights[i] * running**2
    return slope, wander / weight**2


@helper
def _match_symbols(
    batch: Joined,
    tracked: np.void,
    points: Samples,
    layout: _Layout,
    scratch: Samples,
    rows: Samples,
    sums: Weights,
    t: Floats,
) -> bool:
    """Fill `rows` and the times `t` from both ends of a frame. Returns whether it has all the samples for that."""
    i = tracked["frame"]
    place, shorts, training = batch.places[i], len(layout.short_windows), batch.training_symbols
    samples, first = batch.samples[place.first_sample :], place.first_symbol
    X, H, expected = scratch[0], scratch[1], scratch[2]
    turned_for, last, skipped = np.inf, -SIZE, shorts + training + place.rows - len(t)
    for at in range(len(t)):
        n = at - shorts + (skipped if 2 * at >= len(t) else 0)
        window = batch.windows[first + n] if n >= 0 else batch.windows[first] + layout.short_windows[at]
        if window < _GUARD or window + SIZE + _GUARD > place.samples:
            return False
        if n < training:
            store(
                X, 0, load(batch.training, (i * training + n) * SIZE, SIZE) if n >= 0 else load(SHORT_SPECTRUM, 0, SIZE)
            )
        else:
            _spread(points, place.first_row + n - training, layout.data_bins, X)
            _spread(batch.pilots, place.first_row + n - training, layout.pilot_bins, X)
        delay = batch.delays[first + max(n, 0)] - tracked["clock_error"] * (window - batch.windows[first])
        if abs(delay - turned_for) > _DELAY_STEP:
            store(H, 0, load(tracked["channel"], 0, SIZE) * delay_response(delay, 0, SIZE))
            turned_for = delay
        store(expected, 0, conj(fft(conj(load(H, 0, SIZE) * load(X, 0, SIZE)))))
        guard = layout.guard if window - last > SIZE + 1 else 0
        _match(samples, window, np.rint(delay), guard, expected, rows, at * _ROW, sums)
        t[at], last = window, window
    return True


@kernel
def _steady_slopes(batch: Joined, points: Samples, layout: _Layout, tracked: np.ndarray) -> None:
    """Mend the slope of each that is `tracked`. It becomes NaN where the offset is not steady."""
    scratch = np.zeros((3, SIZE), np.complex64)
    for each in tracked:
        symbols = batch.training_symbols + batch.places[each.frame].rows
        count = len(layout.short_windows) + symbols - int(_SKIPPED * max(symbols - _ALWAYS, 0))
        rows, sums, line = np.empty(count * _ROW, np.complex64), np.zeros(_WINDOW + 1, np.float32), np.empty((3, count))
        t, phases, weights = line[0], line[1], line[2]
        slope, wander = np.nan, np.inf
        if _match_symbols(batch, each, points, layout, scratch, rows, sums, t):
            _phases(rows, sums, t, each.slope, phases, weights)
            slope, wander = _line(t, phases, weights)
        each.slope = slope if wander < _UNSTEADY else np.nan


def measure_offsets(
    frames: Sequence[AcquiredFrame], tracks: Sequence[TrackResult], points: Samples, good: Sequence[bool]
) -> None:
    """Mend the `mean_cfo_hz` of the `good` ones, where the offset is steady. The frames have 64-point symbols.

    `points` are those that all of them were decoded as, end to end.
    """
    numerology, hertz = frames[0].numerology, frames[0].sample_rate_hz / (2 * math.pi)
    given = [
        (i, 1e-6 * (track.clock_ppm - frame.clock_ppm), (track.mean_cfo_hz - frame.cfo_hz) / hertz, track.channel)
        for i, (frame, track) in enumerate(zip(frames, tracks, strict=True))
        if good[i] and track.mean_cfo_hz is not None and track.clock_ppm is not None and track.channel is not None
    ]
    if not given:
        return
    shorts = _SHORT_WINDOWS if numerology is DOT11A else _NO_WINDOWS  # a later frame's may come through another channel
    layout = _Layout(shorts, numerology.pilot_bins, numerology.data_bins, numerology.guard)
    _steady_slopes(FrameBatch.of(frames).joined, points, layout, tracked := np.array(given, _TRACKED))
    for (i, *_), slope in zip(given, tracked["slope"].tolist(), strict=True):
        if math.isfinite(slope):
            tracks[i].mean_cfo_hz = frames[i].cfo_hz + slope * hertz
