"""One channel of a recording as the receiver takes it, read as the user, the file and the search say."""

import dataclasses
import logging
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate

from rxapp.common.block import Block
from rxapp.common.errors import RecordingError, SettingError
from rxapp.recordings.downconvert import OCCUPIED, Downconverter, Reading
from rxapp.recordings.findings import BUDGET, find
from rxapp.recordings.options import ReadSettings
from rxapp.recordings.recording import Recording, Segment
from tx_waveforms.numerology import STANDARD_SAMPLE_RATE_HZ

log = logging.getLogger(__name__)

_RATES_HZ = (1e3, 1e10)


class Baseband:
    """`default_rate_hz` is tried first where neither the file nor the settings give a sample rate.

    A second, shorter search looks first at the file's sample `near`.
    """

    def __init__(
        self,
        recording: Recording,
        settings: ReadSettings,
        default_rate_hz: float = STANDARD_SAMPLE_RATE_HZ,
        near: int | None = None,
    ) -> None:
        self.recording = recording
        budget = BUDGET if near is None else BUDGET / 4
        given = _given(recording, settings, default_rate_hz)
        self.found = found = find(
            recording, settings, given, _chosen_channels(recording, settings.channel), near, budget
        )
        for note in found.notes:
            log.info("%s", note)
        self.reading, self.channels, self.offsets_hz = found.reading, found.channels, found.offsets_hz
        self.file_rate_hz, self.swap_iq = self.reading.rate_hz, self.reading.swap_iq
        self.width_hz = self.reading.width_hz
        """Of the channel, which is the receiver's sample rate."""
        self.offset_hz = self.reading.offset_hz
        """Of the channel above the file's centre."""
        self.is_shifted = settings.shift_hz is not None
        """Whether the user picked the channel."""
        self.rate_is_assumed = not (settings.sample_rate_hz or recording.sample_rate_hz)
        pinned = {"sample_rate_hz": self.file_rate_hz, "channel_width_hz": self.width_hz, "shift_hz": -self.offset_hz}
        self.settings = settings.updated(found.changes | pinned | {"search": False})
        """Those that give this channel without a search."""
        self.step = Downconverter(self.reading).step
        """The file's samples for each of the receiver's."""
        self.invalid_samples = 0
        """NaN or infinite, and zeroed on their way to the receiver."""
        self.position = 0
        """The file's sample up to which blocks have been given out."""
        stamped = (self._stamped_lead(segment) for segment in recording.segments)
        leads = accumulate(stamped, max)  # time on a stream never runs back, though stamps may
        self._leads = {segment.first_sample: lead for segment, lead in zip(recording.segments, leads, strict=True)}

    @property
    def frequency_hz(self) -> float | None:
        """Of the channel at the start."""
        return self.frequency_at(0)

    @cached_property
    def is_retuned(self) -> bool:
        """Whether its captures lie on different frequencies."""
        return len({self.frequency_at(segment.first_sample) for segment in self.recording.segments}) > 1

    def frequency_at(self, file_sample: int, offset_hz: float | None = None) -> float | None:
        """Of this channel or the one at `offset_hz`. None where neither the file nor the user gives a carrier."""
        stated = self.recording.segment_at(file_sample).frequency_hz or self.recording.frequency_hz
        centre_hz = self.settings.frequency_hz or stated
        return centre_hz and centre_hz + (self.offset_hz if offset_hz is None else offset_hz)

    def file_sample(self, sample: int) -> int:
        """Where a sample of `blocks` lies in the file."""
        down, up = self.step.as_integer_ratio()
        return (2 * sample * down + up) // (2 * up)

    def seconds_at(self, file_sample: int) -> float:
        """Since the recording began, gaps included."""
        segment = self.recording.segment_at(file_sample)
        if segment.time_s is not None:
            return segment.time_s + (file_sample - segment.first_sample) / self.file_rate_hz
        return (file_sample + segment.stream_sample - segment.first_sample) / self.file_rate_hz

    def blocks(self, start: int = 0, *, with_lost_time: bool = False) -> Iterator[Block]:
        """From the file's sample `start`. `with_lost_time` makes the count jump at a gap, as the radio's did."""
        return (block for block, _ in self.placed_blocks(start, with_lost_time))

    def placed_blocks(self, start: int, with_lost_time: bool) -> Iterator[tuple[Block, int]]:
        """Each block with a sample of the file that lies in the same capture."""
        converter, place = Downconverter(self.reading), start
        for block, segment in self.recording.blocks(self.channels, start):
            if block.gap_before:
                yield from ((last, place) for last in converter.flush())
            place, self.position = block.first_sample, block.end_sample
            if with_lost_time:
                block = dataclasses.replace(block, first_sample=place + self._leads[segment.first_sample])
            converted = converter.process(block)
            self.invalid_samples = converter.invalid_samples
            yield from ((each, place) for each in converted)
        yield from ((last, place) for last in converter.flush())

    def _stamped_lead(self, segment: Segment) -> int:
        """How far the radio's time axis is ahead of the file's."""
        stream_sample = segment.stream_sample if segment.time_s is None else round(segment.time_s * self.file_rate_hz)
        return min(stream_sample - segment.first_sample, 1 << 60)


def _given(recording: Recording, settings: ReadSettings, default_rate_hz: float) -> Reading:
    """Unless told, the channel is 20 MHz wide if that fits, and else as wide as the sample rate."""
    stated = default_rate_hz if recording.sample_rate_hz is None else recording.sample_rate_hz
    rate = settings.sample_rate_hz or stated
    if not _RATES_HZ[0] <= rate <= _RATES_HZ[1]:
        raise RecordingError(f"{recording.name} states a sample rate of {rate:g} S/s; give it with --sample-rate")
    if not (settings.sample_rate_hz or recording.sample_rate_hz) and settings.search and recording.count:
        rate = max(rate, 2 * abs(settings.shift_hz or 0), settings.channel_width_hz or 0)  # a start for the search
    if abs(settings.shift_hz or 0) > rate / 2:
        raise SettingError(f"the shift must be within half the sample rate, {rate / 2e6:g} MHz either way")
    as_wide = recording.own.get("channel_width_hz") == rate or rate < OCCUPIED * STANDARD_SAMPLE_RATE_HZ
    width = settings.channel_width_hz or (rate if as_wide else STANDARD_SAMPLE_RATE_HZ)
    if rate < OCCUPIED * width:
        raise SettingError(
            f"{rate / 1e6:g} MS/s cannot hold a channel of {width / 1e6:g} MHz; "
            "check the sample rate and the channel's width"
        )
    return Reading(rate, width, 0.0 - (settings.shift_hz or 0), settings.swap_iq)


def _chosen_channels(recording: Recording, typed: str) -> tuple[int, ...]:
    name, available = recording.name, recording.channels
    if not typed:
        if recording.own and available == 2:  # the antennas of the link that made it
            return 0, 1
        if available > 1:
            log.info("%s has %d channels; reading channel 0. --channel picks another", name, available)
        return (0,)
    chosen = tuple(map(int, typed.split(","))) if re.fullmatch(r"\d{1,9}(\s*,\s*\d{1,9})?", typed) else ()
    if not chosen or max(chosen) >= available or len(set(chosen)) < len(chosen):
        has = "only channel 0" if available == 1 else f"channels 0 to {available - 1}, or a pair such as 0,1"
        remedy = "; --channels says how many a raw file has" if available == 1 and recording.relabelled else ""
        raise SettingError(f"{name} has no channel {typed}; it has {has}{remedy}")
    return chosen
