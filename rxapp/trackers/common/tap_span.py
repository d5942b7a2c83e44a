"""Which taps to track: the shortest run of them that explains the acquired channel down to its noise.

The used subcarriers cannot tell a whole symbol's taps apart, and a path between two samples spreads
over many. So the taps lie a whole number of samples from the strongest path, wherever that is.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rxapp.trackers.common.base import AcquiredFrame
from rxapp.trackers.common.spectrum import delay_responses
from tx_waveforms.arrays import Samples
from tx_waveforms.numerology import DOT11A, Numerology

_FEWEST = 4  # leaves room for paths that fade in during the frame
_PENALTY = 3.0  # times the noise that a tap would fit: Akaike's 2, and more for the choice of place
_FINE = 1 / 8  # samples between the delays tried for the strongest path


class Span(NamedTuple):
    first: float
    """The first tap's delay, in samples."""
    taps: int
    misfit: float
    """The power on each subcarrier that the taps cannot explain."""


def _longest(numerology: Numerology) -> int:
    """A short guard does not shorten the channel, and a transmitter's cyclic shift lengthens it."""
    return max(numerology.guard, DOT11A.guard)


@lru_cache(maxsize=16)
def _fine_paths(numerology: Numerology) -> tuple[np.ndarray, Samples]:
    delays = np.arange(-_longest(numerology) / 4, _longest(numerology), _FINE)
    return delays, delay_responses(delays, numerology.fft_size).conj()


@lru_cache(maxsize=16)
def _bases(numerology: Numerology, most: int) -> Samples:
    """[taps before delay 0, tap, bin]: analysis rows, of which the first n are a basis for the first n taps."""
    used = np.isin(np.arange(numerology.fft_size), numerology.used_bins)
    taps = np.exp(-2j * np.pi / numerology.fft_size * np.outer(np.arange(most), numerology.subcarriers))
    basis = np.linalg.qr((taps * used).T)[0].T
    return np.ascontiguousarray(basis.conj() * taps[:, None], np.complex64)


def _strongest_delay(frame: AcquiredFrame) -> float:
    delays, paths = _fine_paths(frame.numerology)
    profile = abs(paths @ frame.channel)
    peak = 1 + int(profile[1:-1].argmax())
    before, at, after = profile[peak - 1 : peak + 2].tolist()
    return delays[peak] + _FINE * min(max((after - before) / (2 * (2 * at - before - after) + 1e-12), -1), 1)


def choose_span(frame: AcquiredFrame, count: int | None, first: float | None) -> Span:
    """Fit whichever of `count` and `first` is not given. A fitted count stays within the guard interval."""
    bases = _bases(frame.numerology, count or _longest(frame.numerology))
    anchor = _strongest_delay(frame) if first is None else first
    moved = frame.channel * delay_responses(np.array([-anchor]), len(frame.channel))[0]
    rows = bases if first is None else bases[:1]
    coefficients = (rows.reshape(-1, len(moved)) @ moved).reshape(len(rows), -1)
    explained = np.cumsum(abs(coefficients) ** 2, axis=1, dtype=np.float64)

    noise, fewest = frame.noise_var / frame.channel_symbols, count or _FEWEST
    counts = np.arange(fewest, explained.shape[1] + 1)
    worth = explained[:, fewest - 1 :] - _PENALTY * max(noise, 1e-5) * counts
    earlier, column = divmod(int(worth.argmax()), len(counts))
    count = int(counts[column])
    left = float(np.vdot(moved, moved).real) - explained[earlier, count - 1]
    misfit = left / max(len(frame.numerology.used_bins) - count, 1) - noise
    return Span(anchor - earlier, count, max(misfit, 0.0))
