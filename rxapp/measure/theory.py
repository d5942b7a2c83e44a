"""Bit error rates in white noise."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from tx_waveforms.modulation import axis_levels
from tx_waveforms.numerology import DOT11A, Numerology


def uncoded_ber(bits_per_point: int, snr_db: ArrayLike, numerology: Numerology = DOT11A) -> NDArray[np.float64]:
    """The exact BER of a Gray-coded constellation. The SNR is over the whole sample rate."""
    snr = 10 ** (np.asarray(snr_db, float) / 10) * numerology.fft_size / len(numerology.used_bins)
    levels = axis_levels(bits_per_point).astype(float)
    edges = np.concatenate([[-np.inf], (levels[1:] + levels[:-1]) / 2, [np.inf]])
    labels = [i ^ (i >> 1) for i in range(len(levels))]
    wrong_bits = np.array([[(sent ^ decided).bit_count() for decided in labels] for sent in labels])

    # The chance of each wrong region, from the tail on its own side, which keeps small values exact.
    tails = ndtr(-abs(edges - levels[:, None]) * np.sqrt(2 * snr)[..., None, None])
    chances = abs(np.diff(tails, axis=-1))
    return (chances * wrong_bits).sum(axis=(-2, -1)) / (len(levels) * np.log2(len(levels)))
