"""The streaming receiver: blocks in, frames out."""

import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rxapp.common.block import Block
from rxapp.common.errors import SettingError
from rxapp.kernels.jit import interruptible
from rxapp.receiver.acquire.header import Header
from rxapp.receiver.backlog import Backlog
from rxapp.receiver.clean.overlaps import Job
from rxapp.receiver.clean.repair import Surroundings
from rxapp.receiver.clean.trouble import Trouble
from rxapp.receiver.demodulate import demodulate
from rxapp.receiver.formats.base import Cuts, FrameFormat, format_named
from rxapp.receiver.formats.dot11b import named_frame
from rxapp.receiver.frame import BEST, DECODERS, Counts, Frame
from rxapp.receiver.stretch import Run, Stretch
from rxapp.trackers.common.base import Tracker
from rxapp.trackers.common.registry import make_trackers
from tx_waveforms.numerology import STANDARD_SAMPLE_RATE_HZ
from tx_waveforms.waveform import DEFAULT_WAVEFORM

TrackerChoice = str | Tracker | Sequence[str] | Mapping[str, Tracker] | None

PIECE = 1 << 18
"""Samples that are searched together. A larger block is cut, which bounds the buffer."""
_BATCH = 280_000  # samples of frames that go through each kernel together: few calls, and still inside the cache


class _Batch(NamedTuple):
    frames: list[list[Frame]]
    """[frame][tracker]"""
    first_sample: int
    end_sample: int
    """Where the real samples began and ended."""


def _batches(form: FrameFormat, jobs: list[Job], most: int) -> Iterator[list[Job]]:
    """Runs of frames of one kind, each of `most` samples at most, or of a single frame."""
    for _, alike in groupby(jobs, lambda job: form.kind(job[0])):
        batch: list[Job] = []
        size = 0
        for job in alike:
            if batch and size + job[1] > most:
                yield batch
                batch, size = [], 0
            batch.append(job)
            size += job[1]
        yield batch


class Receiver:
    """Decodes a stream. The frames do not depend on how it is cut into blocks, nor on `workers`.

    `tracker` is a name, a `Tracker`, or several of either. Each frame then comes out once for each
    tracker, in their order, and `counts` follows the first. The `decoder` "plain" makes one pass of plain
    Viterbi decoding. That, or `clean=False`, leaves interference in the samples.
    To shed load, lower `share`: frames are then left out at random, and the rest fare as ever.
    """

    def __init__(
        self,
        sample_rate_hz: float = STANDARD_SAMPLE_RATE_HZ,
        tracker: TrackerChoice = None,
        *,
        waveform: str = DEFAULT_WAVEFORM,
        workers: int = 1,
        decoder: str = BEST,
        clean: bool = True,
    ) -> None:
        if not 0 < sample_rate_hz < math.inf:
            raise SettingError(f"the sample rate must be positive, not {sample_rate_hz}")
        if decoder not in DECODERS:
            raise SettingError(f"the decoder must be {' or '.join(DECODERS)}, not {decoder!r}")
        self.sample_rate_hz = float(sample_rate_hz)
        self.counts = Counts()
        self.decoder = decoder
        self.second_pass = decoder == BEST
        self.clean = clean and decoder == BEST
        self.troubles: dict[str, Trouble] = {}
        """The latest of each kind that was found on a frame."""
        self.measures_evm = False
        """Whether the workers measure each frame's `standard_evm_db`. That is quicker where all are asked for it."""
        self.share = 1.0
        self.on_skip: Callable[[Header], object] = lambda header: None
        """Is told of each frame that is left out."""
        self._format = format_named(waveform)
        self.set_tracker(tracker)
        self._backlog: Backlog[_Batch] = Backlog(workers)
        self._stretch: Stretch | None = None
        self._next_sample = 0
        self._lottery = random.Random(0)  # taking every nth frame would fall into step with periodic trouble

    def set_tracker(self, tracker: TrackerChoice) -> None:
        """Takes effect from the next frame."""
        self.trackers = make_trackers(tracker, self._format.waveform.name)
        self._standards = {name for tracker in self.trackers.values() for name in tracker.waveforms}

    @interruptible()
    def process(self, block: Block | ArrayLike, *, wait: bool = True) -> list[Frame]:
        """The frames that `block` completes. A bare array follows on from the samples before it.

        Without `wait`, some may come with a later call: small blocks are gathered, and the workers go on meanwhile.
        """
        if not isinstance(block, Block):
            block = Block(np.asarray(block), self._next_sample)
        if block.samples.ndim not in (1, 2) or (block.samples.size and block.samples.dtype.kind != "c"):
            found = f"{block.samples.dtype} of shape {block.samples.shape}"
            raise SettingError(f"samples must be a one-dimensional complex array, I + jQ, not {found}")
        samples = np.atleast_2d(block.samples)
        if len(samples) > 4:
            raise SettingError(f"samples must be [sample] or [branch, sample], not of shape {samples.shape}")
        frames = []
        if self._stretch is not None:
            follows = block.first_sample == self._next_sample and len(samples) == self._stretch.branches
            if block.gap_before or (block.count and not follows):
                self.counts.gaps += 1
                frames = self.flush()
        if not block.count:
            return frames + self._advance(wait)
        if self._stretch is None:
            self._stretch = Stretch(
                self._format, block.first_sample, len(samples), self.sample_rate_hz, self.clean, self.counts
            )
        start = 0
        while start < block.count:
            self._stretch.append(samples[:, start : (start := start + PIECE - self._stretch.fresh)])
            frames += self._advance(wait and start >= block.count)
        self.counts.samples += block.count
        self._next_sample = block.end_sample
        return frames

    @interruptible()
    def flush(self) -> list[Frame]:
        """End the stream, and return the frames that its last samples complete."""
        stretch, self._stretch = self._stretch, None
        if stretch is None:
            return []
        stretch.standards = self._standards
        if stretch.fresh:
            self._submit(stretch, stretch.complete())
        self._submit(stretch, stretch.end())
        return self._finished(True)

    def _advance(self, wait: bool) -> list[Frame]:
        if (stretch := self._stretch) and stretch.fresh >= (1 if wait else PIECE):
            stretch.standards = self._standards
            self._submit(stretch, stretch.complete())
        return self._finished(wait)

    def _admit(self, header: Header) -> bool:
        if self.share >= 1 or self._lottery.random() < self.share:
            return True
        self.counts.skipped += 1
        self.on_skip(header)
        return False

    def _submit(self, stretch: Stretch, runs: list[Run]) -> None:
        form, trackers, second_pass, with_evm = self._format, self.trackers, self.second_pass, self.measures_evm
        stateless = all(tracker.stateless for tracker in trackers.values())
        extent = stretch.first_sample, stretch.end_sample

        def decode(headers: list[Header], cuts: Cuts, around: list[Surroundings]) -> _Batch:
            return _Batch(demodulate(form, headers, cuts, trackers, second_pass, around, with_evm), *extent)

        for jobs, burst in runs:
            for batch in _batches(form, [job for job in jobs if self._admit(job[0])], _BATCH if stateless else 0):
                headers = [header for header, _ in batch]
                self._backlog.add(partial(decode, headers, *stretch.cut(batch)), at_once=not stateless)
            if burst:
                named = [[named_frame(burst, name) for name in trackers]]
                self._backlog.add(partial(_Batch, named, *extent), at_once=True)

    def _finished(self, wait: bool) -> list[Frame]:
        frames = []
        for batch in self._backlog.take(wait):
            for by_tracker in batch.frames:
                if self._count(by_tracker, batch.end_sample):
                    for frame in by_tracker:
                        frame.start_sample = max(frame.start_sample, batch.first_sample)
                    frames += by_tracker
        return frames

    def _count(self, by_tracker: list[Frame], end: int) -> bool:
        """Count one frame, and say whether it stands. One that fails for want of its last samples does not."""
        frame = by_tracker[0]
        for trouble in reversed(frame.troubles):
            self.troubles[trouble.kind] = trouble
        self.counts.aggregated += frame.mpdu > 0
        if frame.unsupported:
            self.counts.unsupported += 1
        elif frame.fcs_ok:
            self.counts.fcs_ok += 1
            self.counts.rescued += frame.rescued
            self.counts.cleaned += frame.cleaned
        else:
            acquired = frame.acquired
            needed = acquired.start_sample + acquired.windows[-1] + acquired.numerology.fft_size
            if needed > end and not any(other.fcs_ok for other in by_tracker):
                self.counts.truncated += 1
                return False
            self.counts.fcs_bad += 1
            self.counts.troubled += bool(frame.troubles)
        return True


def decode(
    samples: ArrayLike,
    sample_rate_hz: float = STANDARD_SAMPLE_RATE_HZ,
    tracker: TrackerChoice = None,
    *,
    decoder: str = BEST,
) -> list[Frame]:
    """The 802.11a, n and ac frames in an array of complex samples, at one sample per 1/64 of a symbol."""
    receiver = Receiver(sample_rate_hz, tracker, decoder=decoder)
    return receiver.process(samples) + receiver.flush()
