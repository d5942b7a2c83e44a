"""A running link: radios, receiver and meters, stepped one block at a time."""

import dataclasses
import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from rxapp.common.block import Block
from rxapp.common.cores import receiver_workers
from rxapp.common.errors import RadioError
from rxapp.link.clock import LinkClock
from rxapp.link.corrections import Corrections
from rxapp.link.diagnosis import CLIPPING
from rxapp.link.rig import Rig
from rxapp.link.shedding import LoadShedder
from rxapp.link.summary import Summary
from rxapp.link.traffic import FrameProgram
from rxapp.link.warm_up import warm_up
from rxapp.measure.meter import Meter
from rxapp.measure.missed import Schedule
from rxapp.radios.base import Source, Transmitter, Tuning
from rxapp.radios.level import Level
from rxapp.radios.replay import ReplaySource
from rxapp.radios.simulated import SimulatedSource
from rxapp.receiver.acquire.header import Header
from rxapp.receiver.frame import Frame
from rxapp.receiver.stream import Receiver
from rxapp.settings.link import LinkSettings
from rxapp.trackers.common.base import Floats

log = logging.getLogger(__name__)

_SETTLING_S = 0.5  # for a real transmitter's first frame to reach the receiver's buffers
_NOTHING = Block(np.zeros(0, np.complex64))
_RECEIVER_ONLY = ("tracker", "trackers.", "decoder", "clean")


@dataclass(frozen=True)
class Step:
    block: Block
    frames: list[Frame]
    """Each frame once for each tracker."""


class Link:
    """Opens the radios muted, and listens. Nothing is sent until `transmit(True)`.

    Use it as a context manager, so that every way out turns the transmitter off. With `live`, simulated
    and replayed samples come no faster than real time. They wait for the receiver, so only a real radio sheds load.
    """

    def __init__(self, settings: LinkSettings | None = None, *, live: bool = False) -> None:
        self.settings = settings or LinkSettings()
        self.live = live
        self.speed = 1.0
        """Of live samples that do not come from a real radio, relative to real time."""
        self.wait: Callable[[float], object] = time.sleep
        """Waits out the seconds by which those samples are early."""
        self.taps: list[Callable[[Step], None]] = []
        """Each is called with every step, as a recorder is."""
        self.ended = False
        """Whether a recording has run out."""
        self._clock = LinkClock()
        self._level = Level()
        self._due = 0.0
        self._warm_for: tuple[str, ...] = ()
        self._rig = Rig(self.settings)
        try:
            self._begin()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def transmitter(self) -> Transmitter | None:
        return self._rig.transmitter

    @property
    def source(self) -> Source | None:
        return self._rig.source

    @property
    def program(self) -> FrameProgram | None:
        """What is being sent."""
        return self._rig.program

    @property
    def tx_tuning(self) -> Tuning | None:
        """As the radio read it back."""
        return self._rig.tx_tuning

    @property
    def rx_tuning(self) -> Tuning:
        """As the radio read it back."""
        return self._rig.rx_tuning

    @property
    def carrier_hz(self) -> float | None:
        """None for a recording that states none."""
        return self.rx_tuning.frequency_hz if self._rig.carrier_known else None

    @property
    def corrections(self) -> Corrections:
        return self._rig.corrections

    @property
    def is_strained(self) -> bool:
        """Whether it is falling behind a real radio, so that other work should make way."""
        return self._shedder.is_strained

    def close(self) -> None:
        """Turn the transmitter off, and release both radios. The results stay."""
        self._rig.close()

    def reconnect(self, restart: bool = False) -> None:
        """Open the radios anew, muted. The counts go on, unless told to `restart`."""
        with suppress(RadioError):  # the radio may be gone, which is why it is being opened again
            self.close()
        self._end_stretch()
        self._rig, self.ended = Rig(self.settings), False
        self._clock.rebase()
        if restart:
            self._begin()
        else:
            self.receiver.counts.gaps += 1

    def transmit(self, on: bool, restart: bool = True) -> None:
        """Start or stop sending test frames. Starting restarts the counts, unless told not to."""
        if not on:
            was_on = self.program is not None
            self._mute()
            if was_on and self.source:  # or the frame that was cut off would count as an error
                with suppress(RadioError):  # the next step reports it
                    self.source.flush()
            return
        with self._muting_on_failure():
            self._end_stretch()
            self._rig.transmit()
            if restart:
                self.restart_counts()
            else:
                self._expect(self._schedule())

    def search_gain(self) -> float | None:
        """Set `rx_gain_db` so that what is on the air now nearly fills the converter. The counts restart."""
        with self._muting_on_failure():
            gain_db = self._rig.search_gain()
            self.settings = dataclasses.replace(self.settings, rx_gain_db=gain_db)
            self.restart_counts()
        return gain_db

    def apply(self, settings: LinkSettings) -> None:
        """Change any setting while running. The counts restart, and other radios start muted.

        Where a radio refuses, the settings stay as they were, and the transmitter is off.
        """
        before, self.settings = self.settings, settings
        old, new = before.values(), settings.values()
        changed = {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}
        other_radios = (before.tx_radio, before.rx_radio) != (settings.tx_radio, settings.rx_radio)
        if other_radios or not (self.source or self.transmitter):
            self.reconnect(restart=True)
        elif all(name.startswith(_RECEIVER_ONLY) for name in changed):
            self.restart_counts()
        else:
            try:
                self._retune(transmit=self.program is not None)
            except BaseException:
                self.settings = before
                with suppress(RadioError):  # the refusal is the fault to report
                    self._retune(transmit=False)
                raise

    def restart_counts(self) -> None:
        settings = self.settings
        if self._rig.is_real and self._warm_for != (needed := (settings.full_waveform, *settings.tracker_names)):
            warm_up(settings)
            self._warm_for = needed
            if self.source:
                self.source.flush()
        rate_hz = self.rx_tuning.sample_rate_hz
        workers = receiver_workers() if self._rig.is_real else 1  # the simulator has its own thread
        self.receiver = Receiver(rate_hz, workers=workers, **settings.receiver_options())
        self.receiver.on_skip = self._skipped
        self._shedder = LoadShedder(self.receiver)
        self.schedule = self._schedule()
        """How the test frames come, where this link or a recording knows."""
        self.meters = {name: Meter(self.schedule) for name in self.receiver.trackers}
        self._counted_s = 0.0
        self._next_sample: int | None = None
        self._warned_of_clipping = False

    def step(self) -> Step:
        """Read one block and decode it. Any fault turns the transmitter off, and is raised."""
        with self._muting_on_failure():
            if self.transmitter:
                self.transmitter.check()
            started = time.perf_counter()
            block = self._read()
            if block is None:
                self.ended = True
                return self.finish()
            if not block.count:
                return Step(block, [])
            read_s = time.perf_counter() - started
            elapsed_s = self._clock.advance(block, self.rx_tuning.sample_rate_hz)
            self._counted_s += elapsed_s if self._counted_s else block.count / self.rx_tuning.sample_rate_hz
            step = self._announce(Step(block, self._decode(block)))
            self._keep_pace(started, read_s, elapsed_s)
            return step

    def finish(self) -> Step:
        """Decode what the last samples complete."""
        return self._announce(Step(_NOTHING, self._interrupt()))

    def run(self, seconds: float = math.inf, frames: float = math.inf) -> Iterator[Step]:
        """Step until the time is up, on the wall or in the samples, or until that many frames are counted.

        The wall clock starts with the first frame or after half a second of samples, so that compiling
        on a first run takes nothing away.
        """
        deadline, from_s, elapsed_s = math.inf, None, 0.0
        while not self.ended and time.monotonic() < deadline and elapsed_s < seconds:
            step = self.step()
            if step.block.count:
                from_s = float(self.seconds_at(step.block.first_sample)) if from_s is None else from_s
                elapsed_s = self._clock.now_s - from_s
            yield step
            if deadline == math.inf and (step.frames or not step.block.count or elapsed_s > 0.5):
                deadline = time.monotonic() + seconds
            if frames < math.inf and self.summary().first.per.trials >= frames:
                break
        if not self.ended:
            yield self.finish()

    def seconds_at(self, samples: Floats | float) -> Floats | float:
        """The link's time at these samples of the last block's stream. It never runs backward."""
        return self._clock.seconds_at(samples)

    def true_offset_hz(self, frame: Frame) -> Floats | None:
        """[data symbol], for the simulator alone."""
        if isinstance(self.source, SimulatedSource) and self.program:
            return self.source.true_offset_hz(self.corrections.radio_samples(frame.symbol_samples), self.program.offset)
        return None

    def summary(self) -> Summary:
        counts = dataclasses.replace(self.receiver.counts)
        captured_s = counts.samples / self.receiver.sample_rate_hz
        return Summary(
            transmitter=self._rig.tx_info,
            source=self._rig.rx_info,
            transmitting=self.program is not None,
            frequency_hz=self.carrier_hz or math.nan,
            sample_rate_hz=self.rx_tuning.sample_rate_hz,
            seconds=self._counted_s,
            captured=min(round(captured_s / self._counted_s, 6), 1.0) if self._counted_s else math.nan,
            level_dbfs=self._level.power_dbfs,
            clipped=self._level.clipped,
            counts=counts,
            trackers={name: meter.measurement() for name, meter in self.meters.items()},
            corrections=self.corrections.labels,
            troubles=tuple(self.receiver.troubles.values()),
        )

    @contextmanager
    def _muting_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            with suppress(RadioError):  # the fault that led here is the one to report
                self._mute()
            raise

    def _mute(self) -> None:
        was_on = self.program is not None
        self._rig.mute()
        if was_on:
            self._end_stretch()

    def _retune(self, transmit: bool) -> None:
        self._mute()
        self._rig.configure(self.settings)
        self._clock.rebase()
        if transmit:
            self.transmit(True)
        else:
            self.restart_counts()

    def _begin(self) -> None:
        if isinstance(self.source, ReplaySource):
            self.settings = self.source.as_recorded(self.settings)
        self.restart_counts()

    def _schedule(self) -> Schedule | None:
        if isinstance(self.source, ReplaySource) and (recorded := self.source.schedule):
            return Schedule(**recorded)
        if not (program := self.program):
            return None
        settings = self.settings
        settling = round(_SETTLING_S * settings.sample_rate_hz) if self._rig.is_real else 256
        return Schedule(
            program.period,
            program.frame_samples,
            settings.mbps,
            settings.length,
            program.cycle_frames,
            settling,
            settings.mpdus,
        )

    def _expect(self, schedule: Schedule | None) -> None:
        self.schedule = schedule
        for meter in self.meters.values():
            meter.missed.schedule = schedule

    def _end_stretch(self) -> None:
        """No more test frames are due."""
        if frames := self._interrupt():
            self._announce(Step(_NOTHING, frames))
        if self._rig.tx_info:
            self._expect(None)

    def _read(self) -> Block | None:
        if self.source is None:
            time.sleep(0.05)
            return _NOTHING
        block = self.source.read()
        if block is None or not block.count:
            return block
        if self.transmitter and (span_s := self.source.captured_s()) and not self.transmitter.sent_throughout(span_s):
            return _NOTHING  # so the transmitter's pause is a gap, and no lost frames
        self._level = self.source.level(block)
        if self._level.clipped > CLIPPING and self._rig.is_real and not self._warned_of_clipping:
            self._warned_of_clipping = True
            log.warning("the receiver is clipping at a gain of %g dB; lower either gain", self.rx_tuning.gain_db)
        return self.corrections.received(block)

    def _decode(self, block: Block) -> list[Frame]:
        frames = []
        if self._next_sample is not None and (block.gap_before or block.first_sample != self._next_sample):
            frames = self._interrupt()
            self.receiver.counts.gaps += 1
        self._next_sample = block.end_sample
        for meter in self.meters.values():
            meter.missed.listen(block.first_sample, block.end_sample)
        try:
            return frames + self._metered(self.receiver.process(block))
        except KeyboardInterrupt:  # the frames that it cuts off are not lost ones
            self.receiver.flush()
            for meter in self.meters.values():
                meter.missed.abandon(block.first_sample)
            raise

    def _keep_pace(self, started: float, read_s: float, elapsed_s: float) -> None:
        if self._rig.is_real:
            captured_s = self.source.captured_s() if self.source else None
            behind_s = time.monotonic() - captured_s[1] if captured_s else math.inf
            self._shedder.account(time.perf_counter() - started - read_s, elapsed_s, behind_s)
        elif self.live:
            self._due = max(self._due, started - 0.1) + elapsed_s / self.speed
            self.wait(max(self._due - time.perf_counter(), 0))

    def _skipped(self, header: Header) -> None:
        for meter in self.meters.values():
            meter.skip(header.start_sample, header.rate_mbps, header.length, header.mode)

    def _metered(self, frames: list[Frame]) -> list[Frame]:
        for frame in frames:
            self.meters[frame.tracker].add(frame)
        return frames

    def _interrupt(self) -> list[Frame]:
        frames = self._metered(self.receiver.flush())
        for meter in self.meters.values():
            meter.missed.interrupt()
        self._next_sample = None
        return frames

    def _announce(self, step: Step) -> Step:
        for tap in self.taps:
            tap(step)
        return step
