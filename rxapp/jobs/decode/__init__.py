"""Decoding a recording from start to end."""

import dataclasses
import logging
import math
import statistics
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Self

from rxapp.common.block import Block
from rxapp.common.cores import receiver_workers
from rxapp.jobs.decode import reasons
from rxapp.jobs.decode.channels import Channels, Watch
from rxapp.jobs.decode.energy import Energy
from rxapp.radios.replay import as_recorded
from rxapp.receiver.frame import Counts, Frame
from rxapp.receiver.stream import Receiver
from rxapp.recordings.baseband import Baseband
from rxapp.recordings.clues import ALL_TRIED
from rxapp.recordings.evidence import SPAN, Budget, Trials, is_clean
from rxapp.recordings.export import Record, frame_record
from rxapp.recordings.findings import channel_name, side
from rxapp.recordings.grid import CRYSTALS_HZ
from rxapp.recordings.opening import Progress, open_as
from rxapp.recordings.recording import BLOCK_SAMPLES, Segment
from rxapp.recordings.search import Search
from rxapp.settings.link import LinkSettings

log = logging.getLogger(__name__)

_MOST = 0.5
_OFFSETS_KEPT = 1000
_MOST_PARTS = 4  # a wide file is read in longer blocks, as few of its samples reach each receiver
_LOOK_AHEAD = 1 << 27  # samples of a wide file, or about a second's work


class Decoding:
    """Of `settings`, the waveform, the trackers, the decoder and `replay` count.

    `choose` has the last word on the settings, once those that the recording was made with are known.
    """

    def __init__(
        self,
        path: Path,
        settings: LinkSettings,
        progress: Progress | None = None,
        choose: Callable[[LinkSettings], LinkSettings] | None = None,
    ) -> None:
        self.recording = open_as(path, settings.replay, progress)
        self._asked, self._progress, self._expects_records = settings.replay, progress, False
        try:
            recorded = as_recorded(settings, self.recording)
            self.settings = choose(recorded) if choose else recorded
            self._begin(Baseband(self.recording, settings.replay))
        except BaseException:
            self.recording.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._channels.close()
        self.recording.close()

    @property
    def by_channel(self) -> dict[float, Counts]:
        """By each channel's offset from the file's centre, the lowest first."""
        return dict(sorted((each.offset_hz, each.receiver.counts) for each in self._channels.each))

    @property
    def has_channels(self) -> bool:
        """Whether frames may come on more than one frequency."""
        may_grow = self._is_watched and (self.recording.count or 0) > _LOOK_AHEAD
        return len(self.by_channel) > 1 or may_grow or self.baseband.is_retuned

    @property
    def _is_watched(self) -> bool:
        asked, recording = self._asked, self.recording
        is_open = bool(recording.count) and asked.search and asked.shift_hz is None and not recording.own
        return is_open and self.baseband.reading.is_wide

    @property
    def counts(self) -> Counts:
        """The frames of every channel, and the samples of one."""
        first, *others = (each.receiver.counts for each in self._channels.each)
        names = {field.name for field in dataclasses.fields(first)} - {"samples", "invalid_samples", "gaps"}
        return (
            dataclasses.replace(first, **{n: sum(getattr(c, n) for c in (first, *others)) for n in names})
            if others
            else first
        )

    def __iter__(self) -> Iterator[list[Frame]]:
        """The frames, a batch at a time. They count in the receiver's samples; `record` gives the file's."""
        yield from self._pass()
        if not self.counts.fcs_ok and (again := self._second_search()):
            self._begin(again)
            yield from self._pass()
        name, counts = self.recording.name, self._channels.each[0].receiver.counts
        counts.invalid_samples += self._channels.each[0].converter.invalid_samples
        if invalid := counts.invalid_samples:
            log.warning("%s has %s NaN, infinite or wildly large samples, which were read as 0", name, f"{invalid:,}")
        cut = any(each.cut_at_end for each in self._channels.each)
        if cut and "samples" not in self.recording.own:  # ours state their length
            log.warning("%s ends in the middle of a frame, which is left out", name)

    def find_frames(self) -> None:
        """For a caller that decodes by itself. Where the search saw no frame in a long file, go through all of it."""
        if (
            self._asked.search
            and not self.baseband.found.confirmed
            and not self.recording.own
            and (self.recording.count or 0) > ALL_TRIED
        ):
            any(frame.fcs_ok for frames in self for frame in frames)

    def expect_records(self) -> None:
        """Say that each frame's `record` will be asked for, so that the workers measure what it takes."""
        self._expects_records = True
        for each in self._channels.each:
            each.receiver.measures_evm = True

    def record(self, frame: Frame) -> Record:
        baseband = self.baseband
        start_sample = baseband.file_sample(frame.start_sample)
        inside = baseband.file_sample(frame.start_sample + 1)  # rounding must not put it in the capture before
        time_s = baseband.seconds_at(inside) - (inside - start_sample) / baseband.file_rate_hz
        record = frame_record(frame, start_sample, time_s, baseband.frequency_at(inside, frame.channel_offset_hz))
        if self.recording.gain not in (1, None) and record["power_dbfs"] is not None:
            record["power_dbfs"] = round(frame.power_dbfs - 20 * math.log10(self.recording.gain or 1), 2)
        return record

    def reason(self) -> str | None:
        """Once all is decoded: why few frames are good or none, if so. Real-valued samples raise an error."""
        counts = self.counts
        if counts.fcs_ok > counts.fcs_bad + counts.headers_bad:
            return None
        if self._clean > _MOST * counts.fcs_bad:
            frames = "1 clean frame was" if self._clean == 1 else f"{self._clean:,} clean frames were"
            return f"no valid FCS: {frames} sent without a valid FCS, and the octets are as they were sent"
        other = (
            None
            if counts.fcs_ok
            else reasons.misaligned(
                self.recording, dataclasses.replace(self.baseband.reading, swap_iq=self._asked.swap_iq)
            )
        )
        if (other := other or reasons.other_format(self.recording)) or counts.fcs_ok:
            return other
        asked = self._asked
        pinned = asked.sample_rate_hz or asked.channel_width_hz or asked.shift_hz is not None or asked.swap_iq
        searched = bool(asked.search and self.recording.count and not pinned)
        return reasons.no_good_frame(self.baseband, counts, self._energy.strongest, searched)

    def remarks(self) -> list[str]:
        """Once all is decoded: what the good frames must not hide."""
        counts, share, found = self.counts, self._energy.decoded_share, []
        if self._clean and counts.fcs_ok > counts.fcs_bad + counts.headers_bad:
            found.append(f"Of the frames with a bad FCS, {self._clean:,} are clean and were sent without a valid one.")
        if self._cfo_hz and abs(cfo_hz := statistics.median(self._cfo_hz)) > CRYSTALS_HZ:
            where = f"{side(round(cfo_hz, -3))} the centre of its channel"
            found.append(f"The signal lies {where}, which is more than crystals explain; cfo_hz includes it.")
        if (counts.fcs_ok or self._clean) and share < _MOST:
            remark = f"Most of the energy went undecoded: the frames hold {share:.0%} of that in the file's bursts."
            if self.recording.count:
                place = self._energy.least_decoded
                rest = reasons.undecoded_energy(self.baseband, list(self.by_channel), place)
                remark += f" From sample {place:,} the rest shows {rest}"
            found.append(remark)
        return found

    def _begin(self, baseband: Baseband) -> None:
        self.baseband, self._clean = baseband, 0
        offsets_hz = self._look_ahead()
        workers = receiver_workers() if len(offsets_hz) == 1 else 1
        self._cfo_hz: deque[float] = deque(maxlen=_OFFSETS_KEPT)
        self.named: set[str] = set()
        """The standards of the frames that are not decoded."""
        self._energy = Energy(self.recording.count, baseband.reading.ratio)
        self._channels = Channels(baseband.reading, partial(self._receiver, workers), offsets_hz)

    def _receiver(self, workers: int) -> Receiver:
        receiver = Receiver(self.baseband.width_hz, **self.settings.receiver_options(), workers=workers)
        receiver.measures_evm = self._expects_records
        return receiver

    def _look_ahead(self) -> list[float]:
        """The offsets of the channels. Those that are known from the start have their frames listed in order."""
        offsets_hz, self._watched = list(self.baseband.offsets_hz), 0
        self._watch = Watch(self.baseband.reading) if self._is_watched else None
        for block, segment in self.recording.blocks(self.baseband.channels[:1], 0, _LOOK_AHEAD) if self._watch else ():
            offsets_hz += self._new_channels(block, segment, offsets_hz)
            self._watched = block.end_sample
            if self._progress:
                self._progress(0.0)
        return offsets_hz

    def _new_channels(self, block: Block, segment: Segment, known: list[float]) -> list[float]:
        baseband, place = self.baseband, block.first_sample
        if (
            not self._watch
            or place < self._watched
            or not self._watch.is_worth_a_search(block, segment.frequency_hz, known)
        ):
            return []
        search = Search(Trials(self.recording, baseband.channels, Budget()), baseband.reading, self._asked)
        found = search.more_channels(baseband.reading, place, known)
        late = " Any earlier frames of that channel follow out of order." if place >= _LOOK_AHEAD else ""
        for offset_hz in found:
            name = channel_name(offset_hz, baseband.frequency_at(place, 0))
            log.info("%s also has frames at %s.%s", self.recording.name, name, late)
        return found

    def _pass(self) -> Iterator[list[Frame]]:
        tracker = None
        for frames in filter(None, self._batches()):
            tracker = tracker or frames[0].tracker
            once = [frame for frame in frames if frame.tracker == tracker]
            self._energy.add_frames(once)
            self.named |= {frame.unsupported for frame in once if frame.unsupported}
            self._cfo_hz.extend(frame.cfo_hz for frame in once if frame.fcs_ok)
            self._clean += sum(map(is_clean, once))
            yield frames

    def _batches(self) -> Iterator[list[Frame]]:
        baseband, count = self.baseband, self.recording.count
        size = BLOCK_SAMPLES * min(max(round(baseband.reading.ratio), 1), _MOST_PARTS)
        for block, segment in self.recording.blocks(baseband.channels, size=size):
            baseband.position = block.end_sample
            for at in range(0, block.count, BLOCK_SAMPLES):
                part = Block(block.samples[..., at : at + BLOCK_SAMPLES], block.first_sample + at)
                self._energy.add_block(part)
                for offset_hz in self._new_channels(part, segment, [each.offset_hz for each in self._channels.each]):
                    earlier = self.recording.blocks(baseband.channels, 0, block.first_sample, size)
                    yield from self._channels.add(offset_hz, (each for each, _ in earlier))
            yield self._channels.process(block, promptly=count is None)  # a pipe may fall silent
            if self._progress and count:
                self._progress(block.end_sample / count)
        yield self._channels.flush()

    def _second_search(self) -> Baseband | None:
        """The first looks at parts of a long file. If they held no frame, the whole has now shown where to look."""
        strongest, before = self._energy.strongest, self.baseband
        if (
            before.found.confirmed
            or self._clean
            or strongest is None
            or not self._energy.has_bursts
            or (self.recording.count or 0) <= ALL_TRIED
        ):
            return None
        again = Baseband(self.recording, self._asked, near=max(strongest.first_sample - SPAN // 2, 0))
        return again if again.found.changes or again.offsets_hz != before.offsets_hz else None
