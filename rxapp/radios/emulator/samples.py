"""An emulated Pluto's sample buffers. Times are seconds on the bench's clock.

Samples are worked out only when they are fetched, so a buffer is no more than a record of times.
"""

from collections import deque

import numpy as np

from tx_waveforms.arrays import Samples

_KEPT_SAMPLES = 1 << 23  # of a transmitted stream, for a receiver that fetches late


class CaptureQueue:
    """The kernel's receive buffers. They fill from the moment of opening, and then new samples are lost."""

    def __init__(self, count: int, depth: int, now_s: float, rate_hz: float) -> None:
        self.count, self.depth = count, depth
        self._starts_s = deque(now_s + n * count / rate_hz for n in range(depth))
        self.full_at_s = now_s + depth * count / rate_hz

    def take(self, now_s: float, rate_hz: float, lossless: bool) -> tuple[float, bool]:
        """Hand back the last buffer. Return when the next one began to fill, and whether samples were lost."""
        lost = False
        if len(self._starts_s) < self.depth:
            lost = now_s > self.full_at_s and not (lossless and self.depth > 1)
            self._starts_s.append(now_s if lost else self.full_at_s)
            self.full_at_s = self._starts_s[-1] + self.count / rate_hz
        return self._starts_s.popleft(), lost


class Playback:
    """A transmit buffer: one that repeats, or a stream with silence wherever it ran dry."""

    def __init__(self, cyclic: bool, rate_hz: float) -> None:
        self.cyclic, self.rate_hz = cyclic, rate_hz
        self.pieces: deque[tuple[int, Samples]] = deque()
        self._end = 0

    @property
    def end_s(self) -> float:
        return self._end / self.rate_hz

    def push(self, samples: Samples, now_s: float) -> bool:
        """Return whether the stream had run dry."""
        now = round(now_s * self.rate_hz)
        ran_dry = bool(self.pieces) and now > self._end
        start = max(now, self._end)
        self.pieces.append((start, samples))
        self._end = start + len(samples)
        while len(self.pieces) > 8 and self.pieces[0][0] < start - _KEPT_SAMPLES:
            self.pieces.popleft()
        return ran_dry

    def sent(self, start: int, stop: int) -> Samples:
        result = np.zeros(stop - start, np.complex64)
        for first, samples in list(self.pieces):
            count = len(samples)
            repeats = range(max((start - first) // count, 0), (stop - first) // count + 1) if self.cyclic else (0,)
            for repeat in repeats:
                at = first + repeat * count - start
                part = samples[max(-at, 0) : max(len(result) - at, 0)]
                result[max(at, 0) :][: len(part)] = part
        return result
