"""One gap-free stretch of the stream: which frames it holds, each given out once all its samples have come."""

import math
from bisect import bisect, insort
from collections import deque
from collections.abc import Collection, Iterator
from typing import NamedTuple

from rxapp.receiver.acquire.dsss import Burst, BurstFinder
from rxapp.receiver.acquire.header import Header
from rxapp.receiver.acquire.later import is_second_preamble
from rxapp.receiver.acquire.scanner import SETTLED_AFTER, Scanner
from rxapp.receiver.clean.overlaps import Job, Overlaps
from rxapp.receiver.clean.repair import Surroundings
from rxapp.receiver.formats.base import Cuts, FrameFormat, slack
from rxapp.receiver.frame import Counts
from tx_waveforms import dot11a
from tx_waveforms.arrays import Samples
from tx_waveforms.numerology import STANDARD_SAMPLE_RATE_HZ
from tx_waveforms.waveform import WIFI_WAVEFORMS

_WIDEST_OFFSET_HZ = 300e3  # two crystals 50 ppm apart at 5.8 GHz


class Run(NamedTuple):
    """Frames in their order, and the 802.11b burst that follows them, if any."""

    jobs: list[Job]
    burst: Burst | None = None


def _max_offset(sample_rate_hz: float) -> float:
    """In cycles per sample: a little over the short preamble's range, or more in a narrow channel."""
    return min(max(_WIDEST_OFFSET_HZ / sample_rate_hz, 1.12 / 32), 0.2)


class Stretch:
    """What `complete` and `end` give out must be `cut` before the next `append`: the buffer does not last."""

    def __init__(
        self, form: FrameFormat, first_sample: int, branches: int, sample_rate_hz: float, clean: bool, counts: Counts
    ) -> None:
        self.first_sample = self.end_sample = first_sample
        self.branches = branches
        self.fresh = 0
        """How many samples have come since the last call of `complete`."""
        self.standards: Collection[str] = ()
        """Frames of any other later standard are only named."""
        self._format, self._sample_rate_hz, self._counts = form, sample_rate_hz, counts
        screen_rate_hz = sample_rate_hz if clean else None
        self._scanner = Scanner(first_sample, branches, _max_offset(sample_rate_hz), counts, screen_rate_hz)
        self._pending: deque[Job] = deque()
        self._last_found: Job | None = None
        is_wifi = form.waveform.name in WIFI_WAVEFORMS
        is_standard = math.isclose(sample_rate_hz, STANDARD_SAMPLE_RATE_HZ, rel_tol=1e-3)
        self._overlaps = Overlaps(form, self._scanner, self._pending, sample_rate_hz) if is_wifi and clean else None
        self._bursts = BurstFinder(first_sample) if is_wifi and is_standard else None

    def append(self, samples: Samples) -> None:
        """[branch, sample]"""
        self._scanner.append(samples, self._oldest_needed())
        self.end_sample, self.fresh = self._scanner.end_sample, self.fresh + samples.shape[1]

    def complete(self) -> list[Run]:
        """What the fresh samples complete."""
        self.fresh = 0
        self._scan()
        complete: list[Job] = []
        while self._pending:
            header, count = self._pending[0]
            if header.start_sample + count + slack(count) > self.end_sample:
                break
            if self._overlaps and not self._overlaps.is_settled():
                break
            complete += self._take_first()
        settled = max(self.end_sample - SETTLED_AFTER, complete[-1][0].start_sample if complete else 0)
        return list(self._with_bursts(complete, settled))

    def end(self) -> list[Run]:
        """What is left, but for the frames that the end cuts off."""
        self._scanner.pad(dot11a.HEADER_SAMPLES, self._oldest_needed())
        self._scan()
        whole: list[Job] = []
        while self._pending:
            header, count = self._pending[0]
            if header.start_sample + count - slack(count) <= self.end_sample:
                whole += self._take_first()
            else:
                self._counts.truncated += 1
                self._pending.popleft()
        return list(self._with_bursts(whole, math.inf))

    def cut(self, jobs: list[Job]) -> tuple[Cuts, list[Surroundings]]:
        """Frames of one kind, and what a repair would need of each one's surroundings."""
        first = jobs[0][0].start_sample
        spans = [(header.start_sample - first, count + slack(count)) for header, count in jobs]
        samples, headers = self._scanner.samples(first, self._scanner.end_sample), [header for header, _ in jobs]
        cuts = self._format.cut_many(samples, spans, headers, self._sample_rate_hz)
        return cuts, self._overlaps.surroundings(jobs) if self._overlaps else []

    def _oldest_needed(self) -> int | None:
        needed = [self._bursts.oldest_needed] if self._bursts else []
        return min([*needed, self._pending[0][0].start_sample] if self._pending else needed, default=None)

    def _scan(self) -> None:
        for header in self._scanner.scan():
            if self._last_found and is_second_preamble(header, self._last_found[0]):  # its standard is now known
                self._counts.detections -= 1
            elif self._is_part_of_body(header):
                self._counts.headers_bad += 1
            else:
                self._pending.append(job := self._job(header, self._scanner.read_from(header)))
                self._last_found = job[0], self._format.sample_count(job[0]) if job[0].is_only_named else job[1]

    def _job(self, header: Header, samples: Samples) -> Job:
        self._counts.headers_ok += 1
        header = self._format.examine(samples, header, self.standards)
        return header, dot11a.HEADER_SAMPLES if header.is_only_named else self._format.sample_count(header)

    def _is_part_of_body(self, header: Header) -> bool:
        """Coloured by multipath, a frame's body can pass for a weak header. Its "noise" is then that frame."""
        if self._last_found is None or header.thermal_var < 0.4:
            return False
        last, count = self._last_found
        louder = (header.thermal_var / header.scale**2) / (last.thermal_var / last.scale**2)
        return header.start_sample < last.start_sample + count and louder > 1.6

    def _take_first(self) -> list[Job]:
        """The first pending frame; or none yet, if frames that it hid have joined it."""
        if self._overlaps is None:
            return [self._pending.popleft()]
        if not (hidden := self._overlaps.uncover()):
            return [self._overlaps.take()]
        for header, samples in hidden:
            self._counts.detections += 1
            insort(self._pending, self._job(header, samples), key=lambda job: job[0].start_sample)
        return []

    def _with_bursts(self, jobs: list[Job], settled: float) -> Iterator[Run]:
        """A burst follows each frame that might be out first. No frame will yet be found before `settled`."""
        if bursts := self._bursts:
            bursts.search(lambda start, stop: self._scanner.samples(start, stop)[0], self._scanner.end_sample)
            waiting = self._pending[0][0].start_sample if self._pending else math.inf
            while bursts.found and (due := bursts.found[0].known_at - dot11a.HEADER_SAMPLES) < min(settled, waiting):
                earlier = bisect(jobs, due, key=lambda job: job[0].start_sample)
                self._counts.detections += 1
                self._counts.headers_ok += 1
                yield Run(jobs[:earlier], bursts.found.popleft())
                jobs = jobs[earlier:]
        yield Run(jobs)
