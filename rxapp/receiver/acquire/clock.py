"""Sample-clock tracking, shared by all trackers, and independent of the carrier offset.

A clock error d turns subcarrier k by 2 pi k d t / 64 after t samples. The product of two pilots is free of
the common phase, and its own phase is constant but for that term. So d is where the six pairs' products
add up best over the frame: first on a grid, then by a straight-line fit to what is left.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rxapp.kernels.jit import helper, kernel
from rxapp.kernels.maths import LANE, SIZE, phasor
from rxapp.kernels.vector import conj, join, load, power, shuffle, store, total
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.numerology import DOT11A

MAX_ERROR = 200e-6
PRIOR_STD = 30e-6
"""Of the error between two crystals. It decides for frames too short or too weak to show their own."""

_PAIRS = 8  # six, and two empty lanes
_SLICE = 16  # points of the grid at a time
_UPPER, _LOWER = [1, 2, 3, 2, 3, 3, 4, 4], [0, 1, 2, 0, 1, 0, 4, 4]
_upper, _lower = shuffle(_UPPER), shuffle(_LOWER)
_pilots = np.array([*DOT11A.pilot_subcarriers, 0])
_SPACINGS = ((_pilots[_UPPER] - _pilots[_LOWER]) / SIZE).astype(np.float32)  # in cycles per sample
_rows = np.exp(-2j * np.pi * np.outer(DOT11A.pilot_subcarriers, np.arange(SIZE)) / SIZE) / 8
_DFT_RE, _DFT_IM = _rows.real.astype(np.float32), _rows.imag.astype(np.float32)
_GRID = np.linspace(-MAX_ERROR, MAX_ERROR, SIZE, dtype=np.float32)


def without_prior(ppm: float, std_ppm: float) -> tuple[float, float]:
    """What a frame itself says, given an estimate drawn toward zero by the prior. NaN where the prior said more."""
    gain = 1 - (1e-6 * std_ppm / PRIOR_STD) ** 2
    return (ppm / gain, std_ppm / math.sqrt(gain)) if gain > 0.5 else (math.nan, math.nan)


@helper
def _pair_products(
    samples: Samples,
    windows: Indices,
    known: Samples,
    products: Samples,
    times: NDArray[np.float64],
    bins: Samples,
) -> None:
    """Sum the pairs' products, and average the times, over groups of symbols that are scaled to one size."""
    for group in range(len(times)):
        first, stop = group * len(windows) // len(times), (group + 1) * len(windows) // len(times)
        product = join(load(LANE, 0, _PAIRS), 0) * 0
        times[group] = 0
        for n in range(first, stop):
            x = load(samples, windows[n], SIZE)
            for p in range(4):
                bins[p] = total(x * join(load(_DFT_RE, p * SIZE, SIZE), load(_DFT_IM, p * SIZE, SIZE)))
            z = load(bins, 0, 4) * conj(load(known, 4 * n, 4))
            product += _upper(z, z * 0) * conj(_lower(z, z * 0))
            times[group] += (windows[n] - 0.5 * (windows[0] + windows[-1])) / (stop - first)
        store(products, group * _PAIRS, product * (len(windows) / len(times) / (stop - first)))


@helper
def _search(products: Samples, times: NDArray[np.float64], variance: float, scores: NDArray[np.float32]) -> float:
    """The most probable error on the grid. `variance` is that of a product summed over the frame."""
    for at in range(0, SIZE, _SLICE):
        grid = load(_GRID, at, _SLICE)
        a = b = c = d = e = f = join(grid, 0) * 0
        for group in range(len(times)):
            once, own = phasor(grid * (-_SPACINGS[0] * times[group])), products[group * _PAIRS :]
            twice = once * once  # the pilots are evenly spaced
            a, b, c = a + once * own[0], b + once * own[1], c + once * own[2]
            d, e, f = d + twice * own[3], e + twice * own[4], f + twice * once * own[5]
        energy = power(a) + power(b) + power(c) + power(d) + power(e) + power(f)
        store(scores, at, energy * (0.5 / variance) - grid * grid * (0.5 / PRIOR_STD**2))
    best = 0
    for i in range(SIZE):
        if scores[i] > scores[best]:
            best = i
    return _GRID[best]


@helper
def _fit(products: Samples, times: NDArray[np.float64], error: float) -> tuple[float, float, float]:
    """The slope of the timing that is left at `error`, and its variance judged by the scatter.

    Also the fading: the products' slow variation, as a share of their steady part.
    """
    spacings = load(_SPACINGS, 0, _PAIRS)
    mean = join(spacings, 0) * 0
    for group in range(len(times)):
        mean += load(products, group * _PAIRS, _PAIRS) * phasor(spacings * (-error * times[group]))
    mean *= 1 / len(times)
    sensitivity = 2 * np.pi * total(power(mean) * spacings * spacings) + 1e-30
    tt = ty = yy = wander = scatter = 0.0
    previous = mean * 0
    for group in range(len(times)):
        turned = load(products, group * _PAIRS, _PAIRS) * phasor(spacings * (-error * times[group]))
        timing = total((turned * conj(mean)).imag * spacings) / sensitivity
        tt += times[group] ** 2
        ty += times[group] * timing
        yy += timing**2
        wander += total(((turned - mean) * conj(previous)).real)  # noise does not last from group to group
        previous = turned - mean
        scatter += total(power(previous))
    wander -= max(scatter - wander, 0.0) / np.sqrt(len(times))  # what noise may add by chance
    fading = max(wander, 0.0) / (len(times) * total(power(mean)) + 1e-30)
    return ty / tt, max(yy - ty * ty / tt, 0.0) / (len(times) - 2) / tt, fading


@kernel
def clock_error(samples: Samples, windows: Indices, known: Samples, noise_var: float) -> tuple[float, float]:
    """How much faster the transmitter's clock is, as a fraction, and the deviation of that.

    `windows` are the symbols' nominal FFT windows in unit-power `samples`, and `known` their pilots.
    """
    if len(windows) < 3:
        return 0.0, PRIOR_STD
    groups = max(min(len(windows), 16), (len(windows) + 11) // 12)
    products, times = np.empty(groups * _PAIRS, np.complex64), np.empty(groups)
    _pair_products(samples, windows, known, products, times, np.empty(4, np.complex64))
    error = 0.0
    if windows[-1] - windows[0] > 1500:  # else no error turns a pair by more than a radian
        variance = len(windows) * noise_var * (2 + noise_var)
        error = _search(products, times, variance, np.empty(SIZE, np.float32))
    slope_var = fading = 0.0
    for _ in range(2):
        slope, slope_var, fading = _fit(products, times, error)
        error += slope
    # Few groups say little about their scatter, so white noise sets a floor.
    span = windows[-1] - windows[0]
    slope_var = max(slope_var, 0.04 * noise_var * 12 / (len(windows) * span**2))
    # Fading turns the pairs as a clock error does, and strong fading makes the search meaningless.
    slope_var += (0.5 * fading + 4 * fading**2) / span**2 + (10 * fading**2 * PRIOR_STD) ** 2
    gain = PRIOR_STD**2 / (PRIOR_STD**2 + slope_var)
    return max(min(error * gain, MAX_ERROR), -MAX_ERROR), np.sqrt(gain * slope_var)
