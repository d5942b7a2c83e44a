"""A running link: radios, receiver and meters, stepped one block at a time."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from rxapp.bench.program import FrameProgram
from rxapp.bench.shedding import LoadShedder
from rxapp.bench.summary import Summary
from rxapp.block import Block
from rxapp.errors import RadioError
from rxapp.measure.meter import Meter
from rxapp.measure.missed import Schedule
from rxapp.radios.base import Source, Transmitter, Tuning
from rxapp.radios.registry import open_radios
from rxapp.radios.simulated import SimulatedSource
from rxapp.receiver.frame import Frame
from rxapp.receiver.stream import Receiver
from rxapp.settings import LinkSettings
from rxapp.trackers.base import Floats

_SETTLING_S = 0.5  # for a real transmitter's first frame to reach the receiver's buffers
_FULL_SCALE = 0.99
_NOTHING = Block(np.zeros(0, np.complex64))
_RECEIVER_ONLY = ("tracker", "trackers.")


@dataclass(frozen=True)
class Step:
    block: Block
    frames: list[Frame]
    """Each frame once for each tracker."""


class Link:
    """Opens the radios muted, and listens. Nothing is sent until `transmit(True)`.

    Use it as a context manager, so that every way out turns the transmitter off. With `live`, simulated
    and replayed samples come no faster than real time, and load is shed as it is for real radios.
    """

    def __init__(self, settings: LinkSettings | None = None, *, live: bool = False) -> None:
        self.settings = settings or LinkSettings()
        self.live = live
        self.speed = 1.0
        """Of live samples that do not come from a real radio, relative to real time."""
        self.taps: list[Callable[[Step], None]] = []
        """Each is called with every step, as a recorder is."""
        self.transmitter: Transmitter | None = None
        self.source: Source | None = None
        self.program: FrameProgram | None = None
        """What is being sent."""
        self.ended = False
        """Whether a recording has run out."""
        self.tx_tuning: Tuning | None = None
        self.rx_tuning = Tuning(self.settings.frequency_hz, self.settings.sample_rate_hz)
        """As the radio read it back."""
        self._level_dbfs, self._clipped = math.nan, 0.0
        self._clock_s = 0.0  # the link's time at the end of the last block
        self._origin_s: float | None = None  # and at sample 0
        self._due = 0.0
        self.reconnect(restart=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Turn the transmitter off, and release both radios. The results stay."""
        with ExitStack() as closing:
            for radio in (
                self.source,
                self.transmitter,
            ):  # closed in reverse, and each whatever the other does
                if radio:
                    closing.callback(radio.close)
            self.transmitter = self.source = self.program = None

    def reconnect(self, restart: bool = False) -> None:
        """Open the radios anew, muted. The counts go on, unless told to `restart`."""
        with suppress(RadioError):  # the radio may be gone, which is why it is being opened again
            self.close()
        self.transmitter, self.source = open_radios(self.settings)
        self._infos = [radio.info if radio else None for radio in (self.transmitter, self.source)]
        self.ended = False
        try:
            self._configure()
            if restart:
                self.restart_counts()
            else:
                self._interrupt()
                self.receiver.counts.gaps += 1
            if self.source:
                self.source.start()
        except BaseException:
            self.close()
            raise

    def transmit(self, on: bool) -> None:
        """Start or stop sending test frames. Starting restarts the counts."""
        if self.transmitter is None:
            if on:
                raise RadioError("this link has no transmitter; name one with --tx")
            return
        self.program = None
        if not on:
            self.transmitter.stop()
            self._interrupt()
            for meter in self.meters.values():
                meter.missed.schedule = None
            return
        program = FrameProgram(self.settings)
        self.transmitter.start(program)
        self.program = program
        self.restart_counts()

    def apply(self, settings: LinkSettings) -> None:
        """Change any setting while running. The counts restart, and other radios start muted."""
        before, self.settings = self.settings, settings
        old, new = before.values(), settings.values()
        changed = {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}
        if (before.tx_radio, before.rx_radio) != (settings.tx_radio, settings.rx_radio):
            self.reconnect(restart=True)
        elif all(name.startswith(_RECEIVER_ONLY) for name in changed):
            self.restart_counts()
        else:
            try:
                self._retune()
            except BaseException:
                self.transmit(False)
                self.settings = before
                self._retune()
                raise

    def restart_counts(self) -> None:
        settings = self.settings
        self.receiver = Receiver(self.rx_tuning.sample_rate_hz, settings.make_trackers(), waveform=settings.waveform)
        self._shedder = LoadShedder(self.receiver)
        schedule = None
        if program := self.program:
            settling = round(_SETTLING_S * settings.sample_rate_hz) if self._is_real else 256
            schedule = Schedule(
                program.period,
                program.frame_samples,
                settings.rate_mbps,
                settings.length,
                program.cycle_frames,
                settling,
            )
        self.meters = {name: Meter(schedule) for name in self.receiver.trackers}
        self._counted_from_s = self._clock_s
        self._next_sample: int | None = None

    def step(self) -> Step:
        """Read one block and decode it. A radio's fault turns the transmitter off, and is raised."""
        try:
            if self.transmitter:
                self.transmitter.check()
            started = time.perf_counter()
            block = self._read()
        except BaseException:
            with suppress(RadioError):  # the fault that led here is the one to report
                self.transmit(False)
            raise
        if block is None:
            self.ended = True
            return self.finish()
        read_s = time.perf_counter() - started
        if not block.count:
            return Step(block, [])

        frames = []
        if self._next_sample is not None and (block.gap_before or block.first_sample != self._next_sample):
            frames = self._interrupt()
            self.receiver.counts.gaps += 1
        elapsed_s = self._advance_clock(block)
        self._measure_level(block)
        for meter in self.meters.values():
            meter.missed.listen(block.first_sample, block.end_sample)
        frames += self._metered(self.receiver.process(block))
        step = self._announce(Step(block, frames))
        if self._is_real or self.live:
            busy_s = time.perf_counter() - started - read_s
            self._shedder.account(busy_s, elapsed_s if self._is_real else max(elapsed_s / self.speed, read_s))
        if self.live and not self._is_real:
            self._due = max(self._due, started - 0.1) + elapsed_s / self.speed
            time.sleep(max(self._due - time.perf_counter(), 0))
        return step

    def finish(self) -> Step:
        """Decode what the last samples complete."""
        return self._announce(Step(_NOTHING, self._interrupt()))

    def run(self, seconds: float = math.inf, frames: float = math.inf) -> Iterator[Step]:
        """Step until the time is up, on the wall or in the samples, or until that many frames are counted.

        The wall clock starts with the first frame or after half a second of samples, so that compiling
        on a first run takes nothing away.
        """
        deadline, from_s = math.inf, self._clock_s
        while not self.ended and time.monotonic() < deadline and self._clock_s - from_s < seconds:
            step = self.step()
            yield step
            if deadline == math.inf and (step.frames or not step.block.count or self._clock_s - from_s > 0.5):
                deadline = time.monotonic() + seconds
            if frames < math.inf and self.summary().first.per.trials >= frames:
                break
        if not self.ended:
            yield self.finish()

    def seconds_at(self, samples: Floats | float) -> Floats | float:
        """The link's time at these samples of the last block's stream. It never runs backward."""
        return (self._origin_s or 0.0) + samples / self.rx_tuning.sample_rate_hz

    def true_offset_hz(self, frame: Frame) -> Floats | None:
        """[data symbol], for the simulator alone."""
        if isinstance(self.source, SimulatedSource) and self.program:
            return self.source.true_offset_hz(frame.symbol_samples, self.program.offset)
        return None

    def summary(self) -> Summary:
        counts = dataclasses.replace(self.receiver.counts)
        seconds = self._clock_s - self._counted_from_s
        return Summary(
            transmitter=self._infos[0],
            source=self._infos[1],
            transmitting=self.program is not None,
            frequency_hz=self.rx_tuning.frequency_hz,
            sample_rate_hz=self.rx_tuning.sample_rate_hz,
            seconds=seconds,
            captured=min(round(counts.samples / self.rx_tuning.sample_rate_hz / seconds, 6), 1.0)
            if seconds
            else math.nan,
            level_dbfs=self._level_dbfs,
            clipped=self._clipped,
            counts=counts,
            trackers={name: meter.measurement(counts.skipped) for name, meter in self.meters.items()},
        )

    @property
    def _is_real(self) -> bool:
        return self.source is not None and self.source.info.kind == "real"

    def _configure(self) -> None:
        settings = self.settings
        tuning = Tuning(settings.frequency_hz, settings.sample_rate_hz)
        self.rx_tuning, self._origin_s = tuning, None
        if self.transmitter:
            self.tx_tuning = self.transmitter.configure(dataclasses.replace(tuning, gain_db=settings.tx_gain_db))
        if isinstance(self.source, SimulatedSource):
            self.source.settings = settings.sim
        if self.source:
            wanted = Tuning(
                tuning.frequency_hz,
                tuning.sample_rate_hz,
                settings.rx_gain_db,
                settings.lo_offset_hz,
                settings.branches,
            )
            self.rx_tuning = self.source.configure(wanted)

    def _retune(self) -> None:
        transmitting = self.program is not None
        self.transmit(False)
        self._configure()
        if transmitting:
            self.transmit(True)
        else:
            self.restart_counts()

    def _read(self) -> Block | None:
        if self.source is None:
            time.sleep(0.05)
            return _NOTHING
        return self.source.read()

    def _advance_clock(self, block: Block) -> float:
        """Move the link's time to the end of `block`, and return by how much."""
        rate, before_s = self.rx_tuning.sample_rate_hz, self._clock_s
        if self._origin_s is None or self.seconds_at(block.first_sample + 1) < before_s:
            self._origin_s = before_s - block.first_sample / rate
        self._clock_s = self._origin_s + block.end_sample / rate
        self._next_sample = block.end_sample
        return self._clock_s - before_s

    def _measure_level(self, block: Block) -> None:
        axes = np.ascontiguousarray(block.samples[..., :16384]).view(np.float32).ravel()
        with np.errstate(all="ignore"):
            self._level_dbfs = float(10 * np.log10(2 * np.square(axes).mean() + 1e-20))
        self._clipped = float(np.mean(abs(axes) >= _FULL_SCALE))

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
