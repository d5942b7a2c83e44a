"""A small basis for the channel, and the choice of the delay span that it covers.

Paths spread evenly over a span of delays about zero give the subcarriers a real covariance. Its leading
eigenvectors are the basis, and its eigenvalues the prior variances of the coefficients. The span and its
centre are those under which the long preamble's estimate is the most probable.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from rxapp.kernels.jit import helper, kernel
from rxapp.kernels.maths import SIZE, Vec, concatenate, log, ramp
from rxapp.kernels.vector import join, load, power, store, total
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.numerology import DOT11A, HT

Singles = NDArray[np.float32]

ORDER = 32
"""Complex coefficients. Kernels hold them in one real vector: the real parts, then the imaginary ones."""
SPANS = np.array([30, 21, 15, 10.5, 7, 4.5, 3, 2, 1.2, 0.6, 0.2])
"""In samples."""
SUBCARRIERS = DOT11A.subcarriers.astype(np.float32)

_EVERY_EIGHTH = SUBCARRIERS[::8].copy()
_BINS = np.concatenate(
    [DOT11A.used_bins, np.setdiff1d(HT.used_bins, DOT11A.used_bins)]
)  # each layout uses the first ones
_FIRST_CENTRE = 4.0
_TRIALS = np.array([0, 1, -1, 0.5, -0.5])  # in steps: three about the last centre, two about their best
_HOPELESS = 25.0  # a drop in log likelihood after which no narrower span is tried


def _model(span: float, bins: Indices) -> tuple[Singles, Singles, Singles]:
    """[bin, coefficient], and for unit power the coefficients' variances: at first, and as the channel fades.

    A little power lies outside the span. Fading may raise paths that the preamble did not show.
    """
    lags = np.subtract.outer(SUBCARRIERS[bins], SUBCARRIERS[bins]).astype(float) / SIZE
    covariance = np.sinc(span * lags) + 3e-4 * np.sinc((2 * span + 2) * lags) + 1e-6 * np.sinc(38 * lags)
    variances, vectors = (part[..., : -ORDER - 1 : -1] for part in np.linalg.eigh(covariance))
    wider = 0.15 * np.sinc((span + 1.5) * lags) + 0.001 * np.sinc((span + 6) * lags)
    fading = 0.75 * variances + np.einsum("km,kl,lm->m", vectors, wider, vectors).clip(0)
    analysis = np.zeros((SIZE, ORDER), np.float32)
    analysis[bins] = vectors
    return analysis, variances.astype(np.float32), fading.astype(np.float32)


@cache
def models(bins: tuple[int, ...]) -> tuple[Singles, Singles, Singles, Singles]:
    """For each of `SPANS`, on these used bins: the analysis and synthesis matrices, and the two sets of variances."""
    analysis, variances, fading = map(np.array, zip(*(_model(span, np.array(bins)) for span in SPANS), strict=True))
    return analysis, np.ascontiguousarray(analysis.transpose(0, 2, 1)), variances, fading


@helper
def analyse(spectrum: Vec, analysis: Singles, first: int, used_count: int, scratch: Singles) -> Vec:
    """The coefficients of `spectrum`, by the matrix that starts at flat position `first`."""
    store(scratch, 0, spectrum.real)
    store(scratch, SIZE, spectrum.imag)
    real = imag = load(analysis, first, ORDER) * 0
    for i in range(used_count):
        k = _BINS[np.uint64(i)]
        row = load(analysis, first + k * ORDER, ORDER)
        real += row * scratch[np.uint64(k)]
        imag += row * scratch[np.uint64(SIZE + k)]
    return concatenate(real, imag)


@helper
def _combine(synthesis: Singles, scratch: Singles, first: int) -> Vec:
    plane = load(synthesis, 0, SIZE) * scratch[first]
    for m in range(1, ORDER):
        plane += load(synthesis, m * SIZE, SIZE) * scratch[np.uint64(first + m)]
    return plane


@helper
def synthesise(coefficients: Vec, synthesis: Singles, scratch: Singles) -> Vec:
    store(scratch, 0, coefficients)
    return join(_combine(synthesis, scratch, 0), _combine(synthesis, scratch, ORDER))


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
            c = analyse(advance(h, tried), analysis, span * SIZE * ORDER, used_count, scratch)
            likelihood = total(c * c * concatenate(fit, fit)) - volume
            if likelihood > level:
                level, centre = likelihood, tried
        if level > best:
            best, best_span, best_centre = level, span, centre
        elif level < best - _HOPELESS:
            break
    return best_span, best_centre
