"""A small basis for the channel, and the choice of the delay span that it covers.

Paths spread evenly over a span of delays about zero give the subcarriers a real covariance. Its leading
eigenvectors are the basis, and its eigenvalues the prior variances of the coefficients. The span and its
centre are those under which the long preamble's estimate is the most probable.

Each eigenvector is even or odd about DC. So the matrices hold the positive subcarriers alone, which halves the work.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from rxapp.kernels.jit import helper, kernel
from rxapp.kernels.maths import SIZE, Vec, concatenate, log, ramp
from rxapp.kernels.vector import join, load, power, shuffle, store, total
from tx_waveforms.arrays import Samples
from tx_waveforms.numerology import DOT11A

Singles = NDArray[np.float32]

ORDER = 32
"""Complex coefficients, the even vectors' first. Kernels hold them in one vector: real parts, then imaginary ones."""
SPANS = np.array([30, 21, 15, 10.5, 7, 4.5, 3, 2, 1.2, 0.6, 0.2])
"""In samples."""
SUBCARRIERS = DOT11A.subcarriers.astype(np.float32)

_EVERY_EIGHTH = SUBCARRIERS[::8].copy()
_HALF, _EACH = SIZE // 2, ORDER // 2
_positive, _negative = shuffle(range(_HALF)), shuffle([-k % SIZE for k in range(_HALF)])
_unfolded = shuffle([*range(_HALF + 1), *range(SIZE - 1, _HALF, -1)])
_paired = shuffle(range(ORDER))
_FIRST_CENTRE = 4.0
_TRIALS = np.array([0, 1, -1, 0.5, -0.5])  # in steps: three about the last centre, two about their best
_HOPELESS = 25.0  # a drop in log likelihood after which no narrower span is tried


def _model(span: float, used_count: int) -> tuple[Singles, Singles, Singles]:
    """[subcarrier, coefficient], and for unit power the coefficients' variances: at first, and as the channel fades.

    A little power lies outside the span. Fading may raise paths that the preamble did not show.
    """
    positive = np.arange(1, used_count // 2 + 1)
    lags = np.array([np.subtract.outer(positive, positive), np.add.outer(positive, positive)]) / SIZE
    covariance = np.sinc(span * lags) + 3e-4 * np.sinc((2 * span + 2) * lags) + 1e-6 * np.sinc(38 * lags)
    wider = 0.15 * np.sinc((span + 1.5) * lags) + 0.001 * np.sinc((span + 6) * lags)
    covariance, wider = (np.array([same + across, same - across]) for same, across in (covariance, wider))  # even, odd
    variances, vectors = (part[..., : -_EACH - 1 : -1] for part in np.linalg.eigh(covariance))
    fading = 0.75 * variances + np.einsum("pkm,pkl,plm->pm", vectors, wider, vectors).clip(0)
    analysis = np.zeros((_HALF, ORDER), np.float32)
    analysis[positive] = np.hstack(vectors) / np.sqrt(2)
    return analysis, variances.ravel().astype(np.float32), fading.ravel().astype(np.float32)


@cache
def models(used_count: int) -> tuple[Singles, Singles, Singles, Singles]:
    """For each of `SPANS`: the analysis and synthesis matrices, and the two sets of variances."""
    analysis, variances, fading = map(np.array, zip(*(_model(span, used_count) for span in SPANS), strict=True))
    return analysis, np.ascontiguousarray(analysis.transpose(0, 2, 1)), variances, fading


@helper
def _complex_at(planes: Singles, at: int) -> complex:
    return complex(planes[np.uint64(at)], planes[np.uint64(SIZE + at)])


@helper
def analyse(spectrum: Vec, analysis: Singles, first: int, used_count: int, scratch: Singles) -> Vec:
    """The coefficients of `spectrum`, by the matrix that starts at flat position `first`."""
    above, below = _positive(spectrum, spectrum), _negative(spectrum, spectrum)
    folded = concatenate(above + below, above - below)
    store(scratch, 0, folded.real)
    store(scratch, SIZE, folded.imag)
    even = odd = join(load(analysis, first, _EACH), 0) * 0
    for k in range(1, used_count // 2 + 1):
        row = first + k * ORDER
        even += load(analysis, row, _EACH) * _complex_at(scratch, k)
        odd += load(analysis, row + _EACH, _EACH) * _complex_at(scratch, _HALF + k)
    both = _paired(even, odd)
    return concatenate(both.real, both.imag)


@helper
def synthesise(coefficients: Vec, synthesis: Singles, scratch: Singles) -> Vec:
    store(scratch, 0, coefficients)
    even = odd = join(load(synthesis, 0, _HALF), 0) * 0
    for m in range(_EACH):
        even += load(synthesis, m * _HALF, _HALF) * complex(scratch[m], scratch[ORDER + m])
        odd += load(synthesis, (_EACH + m) * _HALF, _HALF) * complex(scratch[_EACH + m], scratch[ORDER + _EACH + m])
    return _unfolded(even + odd, even - odd)


@helper
def advance(spectrum: Vec, samples: float) -> Vec:
    """`spectrum` with its delay shortened by `samples`."""
    return spectrum * ramp(0.0, samples / SIZE, load(_EVERY_EIGHTH, 0, 8))


@kernel
def choose(channel: Samples, noise: float, used_count: int, analysis: Singles, variances: Singles) -> tuple[int, float]:
    """The best of `SPANS` and its centre, by narrowing the span and moving it within the last one.

    `noise` is that of the estimate `channel`.
    """
    scratch = np.empty(2 * SIZE, np.float32)
    h = load(channel, 0, SIZE)
    signal = max(total(power(h)) / used_count - noise, 0.1 * noise)
    best, best_span, best_centre = -np.inf, 0, _FIRST_CENTRE
    centre = _FIRST_CENTRE
    for span in range(len(SPANS)):
        expected = load(variances, span * ORDER, ORDER) * signal + noise
        volume, fit = total(log(expected)), 1 / noise - 1 / expected
        step = (SPANS[span - 1] - SPANS[span]) / 2 if span else 4.0
        level, middle = -np.inf, centre
        for trial in range(len(_TRIALS)):
            if trial == 3:
                middle = centre
            tried = middle + step * _TRIALS[trial]
            c = analyse(advance(h, tried), analysis, span * _HALF * ORDER, used_count, scratch)
            likelihood = total(c * c * concatenate(fit, fit)) - volume
            if likelihood > level:
                level, centre = likelihood, tried
        if level > best:
            best, best_span, best_centre = level, span, centre
        elif level < best - _HOPELESS:
            break
    return best_span, best_centre
