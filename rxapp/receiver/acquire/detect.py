"""Finding short preambles: the normalised autocorrelation at a lag of one period.

The stream is taken in chunks of one period, 16 samples, on a grid that is fixed to its start. The short
preamble has no DC, so each chunk's own mean is removed first, and no DC level or step can trigger.
"""

import numpy as np
from numpy.typing import NDArray

from rxapp.kernels.jit import brief_kernel, helper, kernel
from rxapp.kernels.maths import SIZE, norm, quarter_totals
from rxapp.kernels.vector import conj, load, power, shuffle, store, total
from tx_waveforms.arrays import Samples

CHUNK = 16
WINDOW = 9
"""Pairs of neighbouring chunks in a short preamble."""
PEAK_REACH = 5
"""A candidate has the highest metric within this many chunks either way."""
THRESHOLD = 0.24
"""A preamble at 0 dB gives 0.5 +- 0.06. Noise passes about once in 100,000 samples."""

_LANES = 16
_USUAL_COLOUR = 1.25
_MEMORY = 1 / 64  # of the background correlation, per chunk
_DC_MEMORY = 1 / 1024

# The scanner's state between calls.
_BACKGROUND, _DC_SUM, _DC_WEIGHT = range(3)
STATE_SIZE = 3

_TOGETHER = SIZE // CHUNK
_SILENCE = np.zeros(SIZE, np.complex64)
_by_sample, _chunk_earlier = shuffle(np.arange(SIZE) // CHUNK), shuffle(range(SIZE - CHUNK, 2 * SIZE - CHUNK))

Singles = NDArray[np.float32]
Statistics = tuple[Samples, Singles, Samples, Singles]


@brief_kernel
def zero_invalid(samples: Samples, max_amplitude: float) -> int:
    """Replace NaN, infinite and absurdly large samples by zero, and count them."""
    count = 0
    for start in range(0, len(samples), 64):
        if start + 64 <= len(samples) and total(power(load(samples, start, 64))) < max_amplitude**2:
            continue
        for i in range(start, min(start + 64, len(samples))):
            if not norm(samples[i]) < max_amplitude**2:
                samples[i] = 0
                count += 1
    return count


@kernel
def chunk_statistics(samples: Samples) -> Statistics:
    """By chunk: its mean and energy, and the correlation and energy of the window that ends with it."""
    count = len(samples) // CHUNK
    size = count + WINDOW + _LANES
    means, energies, products = (
        np.zeros(size, np.complex64),
        np.zeros(size, np.float32),
        np.zeros(size, np.complex64),
    )
    previous, last = load(_SILENCE, 0, SIZE), np.zeros(SIZE, np.complex64)
    for i in range(count % _TOGETHER * CHUNK):
        last[i] = samples[count // _TOGETHER * SIZE + i]
    for k in range(0, count, _TOGETHER):
        x = load(samples, k * CHUNK, SIZE) if k + _TOGETHER <= count else load(last, 0, SIZE)
        mean = quarter_totals(x * (1 / CHUNK))
        x -= _by_sample(mean, mean)
        store(means, k, mean)
        store(energies, k, quarter_totals(power(x)))
        store(products, k, quarter_totals(x * conj(_chunk_earlier(previous, x))))
        previous = x

    correlations, window_energies = np.zeros(size, np.complex64), np.zeros(size, np.float32)
    for k in range(WINDOW, count, _LANES):
        correlation = load(products, k, _LANES)
        energy = (load(energies, k, _LANES) + load(energies, k - WINDOW, _LANES)) * 0.5
        for back in range(1, WINDOW):
            correlation += load(products, k - back, _LANES)
            energy += load(energies, k - back, _LANES)
        store(correlations, k, correlation)
        store(window_energies, k, energy)
    return means[:count], energies[:count], correlations[:count], window_energies[:count]


@helper
def _is_peak(correlations: Samples, window_energies: Singles, k: int) -> bool:
    own = norm(correlations[k]) / norm(window_energies[k])
    for other in range(k - PEAK_REACH, k + PEAK_REACH + 1):
        if other != k and norm(correlations[other]) > own * norm(window_energies[other]):
            return False
    return True


@helper
def _colour(samples: Samples, means: Samples, k: int, scratch: Samples) -> float:
    """By what factor the window is narrower in band than noise or a preamble, from its short-lag correlation."""
    energy = 0.0
    for i in range(WINDOW + 1):
        x = load(samples, (k - WINDOW + i) * CHUNK, CHUNK) - means[k - WINDOW + i]
        store(scratch, i * CHUNK, x)
        energy += total(power(x)) * WINDOW / (WINDOW + 1)
    spread = 1.0
    for lag in range(1, CHUNK // 2 + 1):
        product = load(scratch, 0, CHUNK) * 0
        for at in range(0, WINDOW * CHUNK, CHUNK):
            product += load(scratch, at + lag, CHUNK) * conj(load(scratch, at, CHUNK))
        spread += 2 * norm(total(product)) / energy**2
    return max(spread / _USUAL_COLOUR, 1.0)


@kernel
def next_candidate(
    samples: Samples, statistics: Statistics, first: int, stop: int, state: NDArray[np.complex128]
) -> tuple[int, float]:
    """The first chunk from `first` at which a short preamble seems to end, or `stop`; and its colour.

    A steady tone correlates as well as a preamble does, so a candidate must also stand out from the
    running background of the correlation. Narrowband interference correlates by chance more often, so the
    threshold rises with the colour. On the way, `state` gathers the stream's DC, as the mean of
    the chunks weighted by their quietness.
    """
    means, energies, correlations, window_energies = statistics
    background, dc_sum, dc_weight = state[_BACKGROUND], state[_DC_SUM], state[_DC_WEIGHT].real
    scratch = np.empty((WINDOW + 1) * CHUNK, np.complex64)
    k, colour = first, 1.0
    while k < stop:
        spread = energies[k] / (CHUNK * (CHUNK - 1)) + 1e-12 * norm(means[k])  # the variance of this mean
        if spread > 0:
            weight = 1 / spread
            dc_weight += weight - _DC_MEMORY * dc_weight
            dc_sum += weight * means[k] - _DC_MEMORY * dc_sum
        change = correlations[k] - background
        background += _MEMORY * change
        needed = THRESHOLD**2 * norm(window_energies[k])
        if min(norm(correlations[k]), norm(change)) > needed > 0 and _is_peak(correlations, window_energies, k):
            colour = _colour(samples, means, k, scratch)
            if norm(correlations[k]) > needed * colour:
                break
        k += 1
    state[_BACKGROUND], state[_DC_SUM], state[_DC_WEIGHT] = background, dc_sum, dc_weight
    return k, colour


@brief_kernel
def forget_background(state: NDArray[np.complex128]) -> None:
    """Call after a real preamble, which must not count as interference against the next one."""
    state[_BACKGROUND] = 0


def no_history() -> NDArray[np.complex128]:
    """A state that knows nothing of the stream's DC."""
    state = np.zeros(STATE_SIZE, np.complex128)
    state[_DC_WEIGHT] = 1e-100
    return state


@helper
def running_dc(state: NDArray[np.complex128]) -> tuple[complex, float]:
    """The stream's DC so far, and the variance of that estimate."""
    variance = 1 / state[_DC_WEIGHT].real
    return state[_DC_SUM] * variance, variance


def detection_metric(samples: Samples) -> Singles:
    """The detector's metric for each chunk of `samples`, from 0 to 1, for display."""
    if len(samples) < CHUNK:
        return np.zeros(0, np.float32)
    _, _, correlations, window_energies = chunk_statistics(np.array(samples, np.complex64))
    return np.divide(abs(correlations), window_energies, out=np.zeros_like(window_energies), where=window_energies > 0)
