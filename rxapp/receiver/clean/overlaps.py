"""Which frames overlap, and which lie hidden under others. Neither may depend on how the stream is cut into blocks."""

from collections import deque
from itertools import islice, takewhile

import numpy as np

from rxapp.kernels.jit import brief_kernel
from rxapp.kernels.maths import SIZE, norm
from rxapp.kernels.vector import conj, load, power, total
from rxapp.receiver.acquire.candidates import SAME_FRAME
from rxapp.receiver.acquire.header import SIGNAL_START, Header
from rxapp.receiver.acquire.scanner import KEPT_BEFORE, SETTLED_AFTER, Scanner
from rxapp.receiver.clean.collisions import Neighbour
from rxapp.receiver.clean.repair import Surroundings
from rxapp.receiver.clean.trouble import COLLISION, Trouble, decibels
from rxapp.receiver.formats.base import FrameFormat, slack
from rxapp.receiver.frame import Counts
from tx_waveforms import dot11a
from tx_waveforms.arrays import Samples
from tx_waveforms.numerology import DOT11A

MOST_NEIGHBOURS = 4
_GRAZE = 16  # frames that share no more samples than this do not overlap
_SYMBOL = DOT11A.symbol_length
_MEMORY = 12  # symbols
_LOUDER = 1.8  # than the frame
_OVER_NOISE = 5.0
_FAINTEST = 8e-3  # of the frame's power; a subtraction leaves as much
# Headers may claim the same samples many times over. Repairs get this many samples for each of the stream's.
_CREDIT_RATE, _MOST_CREDIT = 3, 250_000
_ALONE = Surroundings()

Job = tuple[Header, int]
"""A frame, and its count of samples."""


@brief_kernel
def _may_hide(raw: Samples, start: int, count: int, dc: complex, scale: float, noise: float) -> bool:
    """Whether the noise rises within an 802.11a frame, or rose just before it.

    The noise is how far each guard interval is from repeating its symbol's end, whatever the phase between them.
    """
    usual, before, earlier, earliest = noise, 0.0, 0.0, 0.0
    for n in range((count - SIGNAL_START + _GRAZE) // _SYMBOL):
        at = start + SIGNAL_START + n * _SYMBOL - 11
        guard, end = (load(raw, at, 8) - dc) * scale, (load(raw, at + SIZE, 8) - dc) * scale
        mismatch = (total(power(guard) + power(end)) - 2 * np.sqrt(norm(total(guard * conj(end))))) / 15
        if n >= 3:  # echoes and a drifting clock raise it too, but not all at once
            usual += (earliest - usual) / min(n - 2, _MEMORY)
            if min(mismatch, min(before, earlier)) > max(_OVER_NOISE * max(noise, usual), _FAINTEST):
                return True
        earliest, earlier, before = earlier, before, mismatch
    idle = total(power((load(raw, start - KEPT_BEFORE, SIZE) - dc) * scale)) / SIZE
    return noise > max(_OVER_NOISE * idle, 2 * _FAINTEST) and idle > 0


class Overlaps:
    """For one scanner. The first of the frames `pending` passes `is_settled`, `uncover` and `take`, in that order."""

    def __init__(self, form: FrameFormat, scanner: Scanner, pending: deque[Job], sample_rate_hz: float) -> None:
        self._form, self._scanner, self._pending, self._sample_rate_hz = form, scanner, pending, sample_rate_hz
        self._neighbours: dict[int, list[Neighbour]] = {}  # by the start of each frame that has any
        self._searched: Neighbour | None = None
        self._credit, self._unaffordable = _MOST_CREDIT, set[int]()
        self._last_start = scanner.first_sample - KEPT_BEFORE

    def is_settled(self) -> bool:
        """Whether the frames that overlap it are all known, and all there. Most frames need not wait for that."""
        (header, count), end_sample = self._pending[0], self._scanner.end_sample
        if header.start_sample + count + SETTLED_AFTER > end_sample and self._is_disturbed():
            return False
        return not (later := self._later()) or all(sum(_span(job)) <= end_sample for job in later)

    def uncover(self) -> list[tuple[Header, Samples]]:
        """The headers that it hid, each with the samples that it was read from. They may begin before it."""
        header, count = self._pending[0]
        start = header.start_sample
        if not self._may_hide() or start in self._neighbours or self._later() or self._was_searched(header):
            return []
        if count > self._credit_at(start):
            return []
        self._searched, first = self._neighbour(self._pending[0]), start - KEPT_BEFORE
        rest = self._scanner.samples(first, start + count + 2 * dot11a.HEADER_SAMPLES)[:1].copy()
        if not self._searched.subtract(rest[0], first):
            return []
        scanner = Scanner(first, 1, self._scanner.max_offset, Counts())
        scanner.append(rest, None)
        scanner.pad(0, first)
        known = [self._last_start, *(h.start_sample for h, _ in islice(self._pending, 1 + MOST_NEIGHBOURS))]
        found = [
            (h._replace(obstacle=Trouble(COLLISION, decibels((h.scale / header.scale) ** 2))), scanner.read_from(h))
            for h in scanner.scan()
            if max(first, self._last_start) <= h.start_sample < start + count - _GRAZE
            and all(abs(h.start_sample - other) > SAME_FRAME for other in known)
        ]
        return found[:MOST_NEIGHBOURS]

    def take(self) -> Job:
        """Note its neighbours, and take it from those pending."""
        header, count = self._pending[0]
        start = header.start_sample
        if later := self._later():
            own, later = (
                self._neighbour((header, count)),
                [j for j in later if sum(_span(j)) <= self._scanner.end_sample],
            )
            for other, _ in later:
                self._neighbours.setdefault(other.start_sample, []).append(own)
        self._credit, self._last_start = self._credit_at(start), start
        if (cost := count + sum(each for _, each in later) if later else count) > self._credit:
            self._unaffordable.add(start)
        else:
            self._credit -= cost
            if later:
                self._neighbours.setdefault(start, []).extend(map(self._neighbour, later))
        return self._pending.popleft()

    def surroundings(self, jobs: list[Job]) -> list[Surroundings]:
        """Of frames that have been taken, in their order."""
        if not (self._neighbours or self._unaffordable) and self._scanner.branches == 1:
            return [_ALONE] * len(jobs)
        found = []
        for start, size in map(_span, jobs):
            branches = self._scanner.samples(start, start + size).copy() if self._scanner.branches > 1 else None
            neighbours = self._neighbours.get(start, [])[:MOST_NEIGHBOURS]
            found.append(Surroundings(neighbours, branches, start not in self._unaffordable))
        self._neighbours = {at: each for at, each in self._neighbours.items() if at > start}
        self._unaffordable = {at for at in self._unaffordable if at > start}
        return found

    def _credit_at(self, start: int) -> int:
        return min(self._credit + _CREDIT_RATE * (start - self._last_start), _MOST_CREDIT)

    def _was_searched(self, header: Header) -> bool:
        return self._searched is not None and self._searched.header is header

    def _neighbour(self, job: Job) -> Neighbour:
        if self._searched and self._was_searched(job[0]):
            return self._searched
        start, size = _span(job)
        return Neighbour(self._form, job[0], self._scanner.samples(start, start + size).copy(), self._sample_rate_hz)

    def _later(self) -> list[Job]:
        """The frames that begin within it. One near its end counts only where it was waited for."""
        pending = self._pending
        end = pending[0][0].start_sample + pending[0][1]
        if len(pending) < 2 or pending[1][0].start_sample >= end - _GRAZE:
            return []
        before = end - (_GRAZE if self._is_disturbed() else SETTLED_AFTER)
        later = takewhile(lambda job: job[0].start_sample < before, islice(pending, 1, 1 + MOST_NEIGHBOURS))
        return [job for job in later if not job[0].is_only_named]

    def _is_disturbed(self) -> bool:
        header, count = self._pending[0]
        end, size = header.start_sample + count, min(count, SETTLED_AFTER) // _SYMBOL * _SYMBOL
        tail = ((self._scanner.samples(end - size, end)[0] - header.dc) * header.scale).reshape(-1, _SYMBOL)
        return np.vecdot(tail, tail).real.max() > _LOUDER * _SYMBOL or self._may_hide() or bool(header.obstacle)

    def _may_hide(self) -> bool:
        header, count = self._pending[0]
        if header.mode or header.obstacle:
            return False
        raw, start = self._scanner.first_branch(header.start_sample)
        return _may_hide(raw, start, count, header.dc, header.scale, header.thermal_var)


def _span(job: Job) -> tuple[int, int]:
    return job[0].start_sample, job[1] + slack(job[1])
