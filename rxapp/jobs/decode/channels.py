"""Decoding the channels of a recording side by side, and noticing one that comes alive."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from rxapp.common.block import Block
from rxapp.receiver.frame import Frame
from rxapp.receiver.stream import PIECE, Receiver
from rxapp.recordings.downconvert import Downconverter, Reading

_DEPTH = 4  # blocks that a channel's thread may fall behind
_LAG = PIECE + 115_000  # how far behind the receiver's samples a frame may start that is still to come
_GLANCE_EVERY = 400  # of the receiver's samples: less than the shortest frame
_MAX_BINS = 512
_LOUDER = 1.8
_ROUTINE = 256  # blocks from one look to the next, where nothing grows louder


class Channel:
    """One channel's way from the file's blocks to frames."""

    def __init__(self, reading: Reading, receiver: Receiver) -> None:
        self.offset_hz, self.receiver = reading.offset_hz, receiver
        self.converter = Downconverter(reading)
        self.cut_at_end = False
        """Whether the samples ended inside a frame."""

    def process(self, block: Block, promptly: bool = False) -> list[Frame]:
        """Unless `promptly`, the frames may come with a later block."""
        return self._decoded(self.converter.process(block), promptly)

    def flush(self) -> list[Frame]:
        frames = self._decoded(self.converter.flush(), False) + self._marked(self.receiver.process([]))
        cut_by_gaps = self.receiver.counts.truncated
        frames += self._marked(self.receiver.flush())
        self.cut_at_end = self.receiver.counts.truncated > cut_by_gaps
        return frames

    def _decoded(self, blocks: list[Block], wait: bool) -> list[Frame]:
        return self._marked([frame for block in blocks for frame in self.receiver.process(block, wait=wait)])

    def _marked(self, frames: list[Frame]) -> list[Frame]:
        for frame in frames:
            frame.channel_offset_hz = self.offset_hz
        return frames


class Channels:
    """Several have a thread each, and their frames are put in order of time."""

    def __init__(self, reading: Reading, make_receiver: Callable[[], Receiver], offsets_hz: Iterable[float]) -> None:
        self._reading, self._make_receiver = reading, make_receiver
        self.each = [Channel(reading.at(offset_hz), make_receiver()) for offset_hz in offsets_hz]
        self._threads: list[ThreadPoolExecutor] = []
        self._pending: deque[tuple[int, list[Future[list[Frame]]]]] = deque()  # by the end of each block
        self._held: list[Frame] = []
        self._done = 0  # the file's sample that every channel has reached

    def add(self, offset_hz: float, earlier: Iterable[Block]) -> Iterator[list[Frame]]:
        """One more channel, which first catches up on the `earlier` blocks. Frames that it had long ago come late."""
        channel = Channel(self._reading.at(offset_hz), self._make_receiver())
        self.each.append(channel)
        for block in earlier:
            self._held += channel.process(block)
            yield self._release(min(block.end_sample, self._done) / self._reading.ratio - _LAG)

    def process(self, block: Block, promptly: bool) -> list[Frame]:
        if len(self.each) == 1:
            self._done = block.end_sample
            return self.each[0].process(block, promptly)
        self._threads += [ThreadPoolExecutor(1) for _ in self.each[len(self._threads) :]]
        jobs = [thread.submit(each.process, block) for thread, each in zip(self._threads, self.each, strict=True)]
        self._pending.append((block.end_sample, jobs))
        if len(self._pending) > _DEPTH:
            self._collect()
        return self._release(self._done / self._reading.ratio - _LAG)

    def flush(self) -> list[Frame]:
        while self._pending:
            self._collect()
        self._held += [frame for each in self.each for frame in each.flush()]
        return self._release(math.inf)

    def close(self) -> None:
        for thread in self._threads:
            thread.shutdown(cancel_futures=True)

    def _collect(self) -> None:
        self._done, jobs = self._pending.popleft()
        self._held += [frame for job in jobs for frame in job.result()]

    def _release(self, before: float) -> list[Frame]:
        due = [frame for frame in self._held if frame.start_sample < before]
        self._held = [frame for frame in self._held if frame.start_sample >= before]
        return sorted(due, key=lambda frame: (frame.start_sample, frame.channel_offset_hz))


class Watch:
    """Says which blocks of a wide file are worth a search for more channels, from glances at their spectrum."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._size = min(1 << math.ceil(math.log2(16 * reading.ratio)), _MAX_BINS)
        self._stride = round(_GLANCE_EVERY * reading.ratio)
        self._transform = np.fft.fft(np.diag(np.hanning(self._size))).astype(np.complex64)  # quicker than so few FFTs
        self._frequencies = np.fft.fftfreq(self._size, 1 / reading.rate_hz) * (-1 if reading.swap_iq else 1)
        self._known: list[float] = []
        self._bands = np.zeros((self._size, 0), np.float32)  # [bin, band], beside the known channels
        self._searched: np.ndarray | None = None  # [band]: the highest level at which nothing new was found
        self._centres: set[float | None] = set()
        self._blocks = 0

    def is_worth_a_search(self, block: Block, centre_hz: float | None, known: list[float]) -> bool:
        if known != self._known:
            self._aim(known)
        samples = np.atleast_2d(block.samples)[0]
        self._blocks += 1
        if len(samples) < self._stride:
            return False
        glances = samples[: len(samples) // self._stride * self._stride].reshape(-1, self._stride)[:, : self._size]
        with np.errstate(all="ignore"):
            levels = np.nan_to_num(abs(glances @ self._transform) ** 2 @ self._bands, posinf=0).max(axis=0)
        if self._searched is None or self._blocks % _ROUTINE == 0 or centre_hz not in self._centres:
            self._centres.add(centre_hz)
            self._searched = levels
            return self._blocks > 1  # the start of the file has been searched
        if louder := bool((levels > _LOUDER * self._searched).any()):
            self._searched = np.maximum(self._searched, levels)
        return louder

    def _aim(self, known: list[float]) -> None:
        width_hz, reach_hz = self._reading.width_hz, self._reading.reach_hz + 0.2 * self._reading.width_hz
        centres = np.linspace(-reach_hz, reach_hz, 1 + math.ceil(10 * reach_hz / width_hz))
        free = centres[abs(centres[:, None] - np.array(known)).min(axis=1) > 0.7 * width_hz]
        self._bands = (abs(self._frequencies[:, None] - free) < 0.2 * width_hz).astype(np.float32)
        self._known, self._searched = list(known), None
