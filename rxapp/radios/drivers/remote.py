"""Real radios as the rest of the program sees them."""

import dataclasses
import logging
import math
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from rxapp.common.block import Block
from rxapp.common.errors import RadioError, SettingError
from rxapp.radios import safety
from rxapp.radios.base import Program, Radio, Range, Source, Transmitter, Tuning
from rxapp.radios.drivers.base import Direction
from rxapp.radios.drivers.process import OPENING_S, DriverProcess
from rxapp.radios.drivers.worker import Worker
from rxapp.radios.level import Level

log = logging.getLogger(__name__)

SILENT_S = 15.0
"""How long a receiver may deliver nothing before that is a fault."""
STOPPING_S = 8.0
_CHECK_S = 0.5
_LONG_CYCLE_S = 0.25
_PIECE_S = 0.05
_PIECES_AHEAD = 10
_RESTARTING = {"start", "stop", "flush", "configure", "set_xo_correction"}  # no samples from before these are read


class _Device:
    """One open device, which lasts until each of its directions has been closed."""

    def __init__(self, kind: str, prefix: str, address: str, directions: list[Direction]) -> None:
        self._named = kind, prefix, address
        self.open_directions = set(directions)
        self.process = DriverProcess(kind, f"{prefix}:{address}")
        try:
            self.process.call("device", "open", address, directions, timeout_s=OPENING_S)
            if "tx" in directions:
                self._confirm_off()
        except BaseException as error:
            complaints = self.process.complaints()
            self.process.close()
            if complaints and isinstance(error, RadioError):
                raise RadioError(f"{error}. Its driver says: {'; '.join(complaints)}") from None
            raise

    def mute_afresh(self) -> None:
        """For when the driver has crashed or lost its connection. Opening a device mutes it."""
        self.process.close()
        _Device(*self._named, ["tx"]).process.close()

    def _confirm_off(self) -> None:
        label, serial = self.process.label, self.process.call("tx", "info").serial
        safety.doubt(label, serial)
        self.process.call("tx", "confirm_off")
        safety.confirm_off(label, serial)


class _RemoteRadio(Radio):
    _direction: Direction

    def __init__(self, device: _Device) -> None:
        self._device = device
        self.info = self._call("info")

    def configure(self, tuning: Tuning) -> Tuning:
        applied = self._call("configure", tuning)
        self.info = self._call("info")
        return applied

    def details(self) -> dict[str, str]:
        return self._call("details")

    def xo_correction(self) -> int | None:
        return self._call("xo_correction")

    def set_xo_correction(self, hz: int | None) -> None:
        self._call("set_xo_correction", hz)

    def close(self) -> None:
        try:
            self.stop()
        finally:
            self._device.open_directions.discard(self._direction)
            if not self._device.open_directions:
                self._device.process.close()

    def _call(self, method: str, *arguments: Any, timeout_s: float | None = None) -> Any:
        return self._device.process.call(self._direction, method, *arguments, timeout_s=timeout_s)


class RemoteSource(_RemoteRadio, Source):
    """Each block crosses from the driver's process while the one before it is decoded."""

    _direction = "rx"

    def __init__(self, device: _Device) -> None:
        super().__init__(device)
        self._level = Level()
        self._captured_s: Range | None = None
        self._started = False
        self._silent_s = 0.0
        self._ahead: Future[Any] | None = None

    def _call(self, method: str, *arguments: Any, timeout_s: float | None = None) -> Any:
        if method in _RESTARTING:
            self._ahead = None
        return super()._call(method, *arguments, timeout_s=timeout_s)

    def start(self) -> None:
        self._call("start")
        self._started, self._silent_s = True, 0.0

    def stop(self) -> None:
        if self._started:
            self._started = False
            with suppress(RadioError):  # a receiver that has gone has stopped
                self._call("stop")

    def flush(self) -> None:
        self._call("flush")

    def read(self) -> Block:
        began, process = time.monotonic(), self._device.process
        reply, self._ahead = self._ahead or process.ask("rx", "read"), None
        if arrived := process.answer(reply):
            self._ahead = process.ask("rx", "read")
            block, self._level, self._captured_s = arrived
            self._silent_s = 0.0
            return block
        self._silent_s += self._started * min(time.monotonic() - began, 1.0)
        if self._silent_s > SILENT_S:
            label = self._device.process.label
            raise RadioError(f"{label}: no samples have come for {SILENT_S:g} s; check its cable, then reconnect")
        return Block(np.zeros(0, np.complex64))

    def level(self, block: Block) -> Level:
        return self._level

    def captured_s(self) -> Range | None:
        return self._captured_s


class RemoteTransmitter(_RemoteRadio, Transmitter):
    """Repeats a cycle of the program wherever there is one, since that needs no feeding. Otherwise it streams."""

    _direction = "tx"

    def __init__(self, device: _Device) -> None:
        super().__init__(device)
        self._tuning = Tuning(math.nan, math.nan)
        self._program: Program | None = None
        self._feeder: Worker | None = None
        self._checked = -math.inf

    def configure(self, tuning: Tuning) -> Tuning:
        """Any change but that of the gain is made muted."""
        tuning = dataclasses.replace(tuning, lo_offset_hz=0.0, branches=1)
        program = self._program if dataclasses.replace(self._tuning, gain_db=tuning.gain_db) != tuning else None
        if program:
            self.stop()
        applied = super().configure(tuning)
        self._tuning = tuning
        if program:
            self.start(program)
        return applied

    def start(self, program: Program) -> None:
        self.stop()
        max_count, can_stream = self._call("limits")
        if can_stream:  # a long cycle is slow to load, and a stream keeps a slow offset exact
            max_count = min(max_count, round(_LONG_CYCLE_S * self._tuning.sample_rate_hz))
        try:
            cycle = program.cycle(max_count)
        except SettingError:
            if not can_stream:
                raise
            cycle = None
        self._program = program
        try:
            if cycle is None:
                self._stream(program)
            else:
                self._call("loop", cycle)
        except BaseException:
            self.stop()
            raise

    def check(self) -> None:
        if self._feeder:
            self._feeder.check()
        if time.monotonic() > self._checked + _CHECK_S:
            self._call("check")
            self._checked = time.monotonic()

    def sent_throughout(self, span_s: Range) -> bool:
        return self._program is None or self._call("sent_throughout", span_s)

    def stop(self) -> None:
        if self._program is None:
            return
        label = self._device.process.label
        safety.doubt(label, self.info.serial)
        feeder, self._feeder = self._feeder, None
        if feeder:
            feeder.stop(wait=False)
        try:
            self._call("stop", timeout_s=STOPPING_S)
            safety.confirm_off(label, self.info.serial)
        except RadioError:
            with suppress(RadioError):
                self._device.mute_afresh()
            if label in safety.may_be_on():
                log.warning("%s cannot be reached to turn it off; if it still has power, unplug that", label)
        self._program = None
        if feeder:
            feeder.stop()

    def _stream(self, program: Program) -> None:
        """A piece ends between frames, so a late one costs time and no frame."""
        periods = math.ceil(_PIECE_S * self._tuning.sample_rate_hz / program.period)
        count = program.period * (periods + (periods * program.period) % 2)
        piece_s = count / self._tuning.sample_rate_hz

        def feed(stopping: threading.Event) -> None:
            waiting = 0
            while not stopping.wait(max(waiting - _PIECES_AHEAD, 0) * piece_s):
                waiting = self._call("feed", program.read(count))

        self._call("stream", [program.read(count) for _ in range(_PIECES_AHEAD // 2)])
        self._feeder = Worker(feed)


def open_remote(
    kind: str, prefix: str, tx_address: str | None, rx_address: str | None
) -> tuple[Transmitter | None, Source | None]:
    """`kind` is the `Driver` class as `module:name`. The directions share a device if their addresses are equal."""
    addresses: dict[Direction, str | None] = {"tx": tx_address, "rx": rx_address}
    devices: dict[str, _Device] = {}
    with ExitStack() as on_failure:
        for address in addresses.values():
            if address is not None and address not in devices:
                directions = [direction for direction in addresses if addresses[direction] == address]
                devices[address] = _Device(kind, prefix, address, directions)
                on_failure.callback(devices[address].process.close)
        transmitter = None if tx_address is None else RemoteTransmitter(devices[tx_address])
        source = None if rx_address is None else RemoteSource(devices[rx_address])
        on_failure.pop_all()
    return transmitter, source
