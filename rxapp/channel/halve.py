"""Halving a sample rate with a half-band filter, which costs far less than the resampler's general one."""

import numpy as np

from rxapp.kernels.jit import kernel
from rxapp.kernels.vector import load, shuffle, store

LEAST_RATIO = 2.8
"""Of the rate to the final one. From there on, the final band is kept to -70 dB, and its aliases are as low."""
REACH = 11
"""Input samples on either side."""
SLACK = 64
"""Samples that the kernel may read or write past the last that counts."""

_LANES, _PAIRS = 16, 32
_RUN = 512  # outputs whose inputs are sorted at once, inside the nearest cache
_KAISER_BETA = 7.0
_distances = np.arange(-REACH, REACH + 1)
_odd_taps = (np.sinc(_distances / 2) * np.kaiser(len(_distances) + 2, _KAISER_BETA)[1:-1])[::2]
_TAPS = (0.5 * _odd_taps / _odd_taps.sum()).astype(np.float32)  # the even ones are zero, but for 0.5 in the middle
_first_of_pairs, _second_of_pairs = (shuffle(range(part, _PAIRS, 2)) for part in (0, 1))


@kernel
def halve(values: np.ndarray, count: int, out: np.ndarray) -> None:
    """Output n lies at input `REACH` + 2n."""
    outer, middle = np.empty(_RUN + 2 * _LANES, np.float32), np.empty(_RUN + 2 * _LANES, np.float32)
    for first in range(0, count, _RUN):
        run = min(_RUN, count - first)
        for at in range(0, run + REACH, _LANES):
            pairs = load(values, 2 * (first + at), _PAIRS)
            store(outer, at, _first_of_pairs(pairs, pairs))
            store(middle, at, _second_of_pairs(pairs, pairs))
        for at in range(0, run, _LANES):
            value = load(middle, at + REACH // 2, _LANES) * 0.5
            for k in range(len(_TAPS) // 2):
                value += (load(outer, at + k, _LANES) + load(outer, at + REACH - k, _LANES)) * _TAPS[k]
            store(out, first + at, value)
