"""From a stream of samples to headers, with the same result however the stream is cut into blocks."""

import numpy as np

from rxapp.kernels.maths import SIZE
from rxapp.receiver.acquire import detect, later
from rxapp.receiver.acquire.candidates import AFTER, BEFORE, SAME_FRAME
from rxapp.receiver.acquire.detect import CHUNK
from rxapp.receiver.acquire.header import Header, read_header
from rxapp.receiver.acquire.timing import LONG_START
from rxapp.receiver.clean import antennas, screen
from rxapp.receiver.clean.search import Search
from rxapp.receiver.frame import Counts
from tx_waveforms.arrays import Samples
from tx_waveforms.numerology import DOT11A

SETTLED_AFTER = BEFORE + AFTER + screen.AHEAD + CHUNK
"""A header has been found once there are this many samples from its start."""
KEPT_BEFORE = 512
"""How many samples before a frame stay in the buffer with it."""

_MAX_AMPLITUDE = 1e17  # the energy of larger samples overflows float32


class Scanner:
    """Buffers one gap-free stretch of the stream, and finds the headers in it.

    It never skips the body of a frame, so a false header cannot hide the next real one. Positions are
    on the stream's time axis. Silence stands in for the samples before the start and after the end.
    Given `screen_rate_hz`, the sample rate, it looks past interference, and on a second antenna too.
    """

    def __init__(
        self, first_sample: int, branches: int, max_offset: float, counts: Counts, screen_rate_hz: float | None = None
    ) -> None:
        self.first_sample = self.end_sample = first_sample
        self.branches = branches
        self.max_offset = max_offset
        self._counts = counts
        lanes = 3 if screen_rate_hz and branches > 1 else 1
        self._searches = [Search(max_offset, screen_rate_hz) for _ in range(lanes)]
        self._before = BEFORE + (screen.BEHIND if screen_rate_hz else 0) + (antennas.BEHIND if lanes > 1 else 0)
        self._after = AFTER + (screen.AHEAD if screen_rate_hz else 0)
        self._buffer = np.zeros((branches, 4 * self._before), np.complex64)
        self._origin = first_sample - self._before  # where the buffer starts
        self._next = first_sample  # the start of the next chunk to examine
        self._last: Header | None = None
        self._read_from: dict[int, Samples] = {}

    def samples(self, start: int, stop: int) -> Samples:
        """[branch, sample]: a view that is valid until the next `append`."""
        return self._buffer[:, start - self._origin : stop - self._origin]

    def first_branch(self, position: int) -> tuple[Samples, int]:
        """Its whole buffer, and where `position` lies in that."""
        return self._buffer[0], position - self._origin

    def read_from(self, header: Header) -> Samples:
        """[branch, sample], from its start: what a header of the last `scan` was read from."""
        if header.start_sample in self._read_from:
            return self._read_from[header.start_sample]
        return self.samples(header.start_sample, self.end_sample)

    def append(self, samples: Samples, keep_from: int | None) -> None:
        """Add [branch, sample]. Samples before `keep_from` are dropped once the search has passed them."""
        count = samples.shape[1]
        if self.end_sample + count - self._origin > self._buffer.shape[1]:
            origin = min(self._next - self._before, self._next if keep_from is None else keep_from - KEPT_BEFORE)
            origin = max(origin, self._origin)
            kept = self.samples(origin, self.end_sample)
            needed = kept.shape[1] + count
            if 5 * needed > 4 * self._buffer.shape[1]:
                self._buffer = np.empty((self.branches, 3 * needed // 2), np.complex64)
            self._buffer[:, : kept.shape[1]] = kept
            self._origin = origin
        fresh = self.samples(self.end_sample, self.end_sample + count)
        fresh[:] = samples
        for branch in fresh:
            self._counts.invalid_samples += detect.zero_invalid(branch, _MAX_AMPLITUDE)
        self.end_sample += count

    def pad(self, count: int, keep_from: int | None) -> None:
        """End the stretch with enough silence for the search to finish, and `count` samples more."""
        self.append(np.zeros((self.branches, self._after + count), np.complex64), keep_from)

    def scan(self) -> list[Header]:
        """The headers that pass their checks, as far as the samples make them certain."""
        base = self._next - self._before
        first, stop = self._before // CHUNK, (self.end_sample - self._after - base) // CHUNK
        if stop <= first:
            return []
        samples, position = self.samples(base, self.end_sample), base - self.first_sample
        lanes = [samples[0]] if len(self._searches) == 1 else [*samples[:2], antennas.nulled(samples, position)]
        found = []
        for lane, search in enumerate(self._searches):
            found += [(*each, lane) for each in search.run(lanes[lane], base, position, first, stop)]
        if len(lanes) > 1:
            found.sort(key=lambda each: each[0])
        self._next, self._read_from = base + stop * CHUNK, {}
        headers = []
        for _, header, source, lane in found:
            if self._is_new(header, lane):
                headers.append(header)
                if lane or header.obstacle:
                    self._read_from[header.start_sample] = source[None, header.start_sample - base :]
        return headers

    def _is_new(self, header: Header, lane: int) -> bool:
        """Count it. Several lanes may find one frame, and the first branch alone counts those that fail."""
        repeats = self._last is not None and abs(header.start_sample - self._last.start_sample) < SAME_FRAME
        if repeats or (lane and not header.rate_mbps) or (self._last and later.is_second_preamble(header, self._last)):
            return False
        self._counts.detections += 1
        if header.rate_mbps:
            self._last = header
        else:
            self._counts.headers_bad += 1
        return header.rate_mbps > 0


def reread(raw: Samples, header: Header) -> Header:
    """`header` with its offset, channel and noise measured again in `raw`, which begins with its frame."""
    at = LONG_START - header.backoff + np.arange(2 * SIZE).reshape(2, SIZE)
    first, second = np.fft.fft(raw[at] * np.exp(-2j * np.pi * header.offset * at) * np.hanning(SIZE + 2)[1:-1] ** 0.5)
    turns = (second * first.conj())[DOT11A.used_bins]
    turns /= np.maximum(abs(turns) / (np.median(abs(turns)) + 1e-60), 1) ** 2  # against what interference is left
    offset = header.offset + float(np.angle(turns.sum())) / (2 * np.pi * SIZE)
    again = Header(header.start_sample, header.backoff, *read_header(raw, header.backoff, offset, detect.no_history()))
    measured = ("offset", "offset_std", "dc", "scale", "noise_var", "channel", "thermal_var")
    return header._replace(**{name: getattr(again, name) for name in measured})
