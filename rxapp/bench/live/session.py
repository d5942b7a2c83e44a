"""All that the window can ask of a link. It runs in the link's process, between the link's steps."""

import dataclasses
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rxapp.bench import doctor
from rxapp.bench.link import Link
from rxapp.bench.live import player
from rxapp.bench.live.history import Mark
from rxapp.bench.live.messages import Command, Found, Inspected, Note, Opened, State, Status, explain
from rxapp.bench.live.monitor import Monitor
from rxapp.errors import RadioError, RxappError
from rxapp.radios.replay import ReplaySource
from rxapp.settings import LinkSettings

log = logging.getLogger(__name__)

UPDATES_PER_S = 30
_MAX_IN_FLIGHT = 3
_NAP_S = 0.01


class Session:
    """A simulated transmitter starts by itself. A real one starts on `transmit(True)` alone."""

    def __init__(self, send: Callable[[Any], None]) -> None:
        self._send = send
        self._settings = LinkSettings()
        self._state: State = "stopped"
        self._link: Link | None = None
        self._monitor: Monitor | None = None
        self._search: threading.Thread | None = None
        self._paused = False
        self._done = self._in_flight = self._dropped = 0
        self._update_due = self._step_due = 0.0
        self._speeds: dict[str, float] = {}  # of the last recording, by its name

    @property
    def stepping(self) -> bool:
        """A pause holds a recording still. Radios run on."""
        return self._state == "running" and not (self._paused and self._replay)

    def obey(self, command: Command) -> None:
        if command.name == "update_taken":
            self._in_flight -= 1
            return
        try:
            getattr(self, command.name)(*command.arguments)
        except Exception as error:
            self._report(error)
        self._done = command.serial
        self._send_status()

    def step(self) -> None:
        try:
            link = self._open_link()
            if (early_s := self._step_due - time.monotonic()) > 0:
                time.sleep(min(early_s, _NAP_S))
            elif replay := self._replay:
                sample_s = player.prepare(replay, link.rx_tuning.sample_rate_hz, self._speed(replay))
                self._step_due = max(self._step_due, time.monotonic() - _NAP_S) + link.step().block.count * sample_s
            else:
                link.step()
            if link.ended:
                link.transmit(False)
                self._state = "ended"
                self._send_update(complete=True)
                self._send_status()
            elif (now := time.monotonic()) >= self._update_due:
                self._update_due = max(self._update_due + 1 / UPDATES_PER_S, now - 1 / UPDATES_PER_S)
                self._send_update()
        except Exception as error:
            self._fail(error)

    def close(self) -> None:
        """Release the radios. The results stay."""
        self._state = "stopped"
        if self._link:
            self._link.close()

    # The commands.

    def open(self, settings: LinkSettings) -> None:
        with suppress(RxappError):  # the last radios may be gone, which is why others are chosen
            self.close()
        self._settings, self._link, self._monitor = settings, None, None
        self._paused, self._dropped = False, 0
        self._step_due = 0.0
        self._send(Opened())
        self._link = Link(settings, live=True)
        self._link.live = not self._replay
        self._link.wait = self._wait  # type: ignore[attr-defined]
        self._settings = self._link.settings  # a recording brings its waveform
        self._monitor = Monitor(self._link)
        self._resume(self._link, restart=True)

    def stop(self) -> None:
        self.close()
        self._send_update(complete=True)

    def reconnect(self) -> None:
        """After a fault. The counts go on."""
        link = self._open_link()
        link.reconnect()
        self._mark("reconnected")
        self._resume(link, restart=False)

    def apply(self, settings: LinkSettings, what: str) -> None:
        """`what` names the change on the plots."""
        if self._state == "stopped":
            self._settings = settings
        elif self._state != "running":
            self.open(settings)
        else:
            link = self._open_link()
            try:
                link.apply(settings)
            finally:
                self._restarted(what if link.settings == settings else "refused")

    def transmit(self, on: bool) -> None:
        if on:
            self._running_link().transmit(True)
            self._restarted("transmitter on")
        elif self._link and self._link.program:
            self._link.transmit(False)
            self._mark("transmitter off")

    def restart_counts(self) -> None:
        self._running_link().restart_counts()
        self._restarted("counts restarted")

    def search_gain(self) -> None:
        log.info("Searching for the receive gain…")
        gain_db = self._running_link().search_gain()
        self._restarted("gain search")
        log.info("The receive gain is now %g dB.", gain_db or 0)

    def find_radios(self) -> None:
        """It takes seconds, so the link runs on meanwhile."""

        def search() -> None:
            findings = list(doctor.find_radios())
            radios = [finding.text.partition("  ")[0] for finding in findings if finding.ok]
            self._send(Found(radios, "\n".join(finding.text for finding in findings)))

        if not (self._search and self._search.is_alive()):
            log.info("Searching for radios…")
            self._search = threading.Thread(target=search, daemon=True)
            self._search.start()

    def pause(self, on: bool) -> None:
        self._paused = on
        if self._monitor:
            self._monitor.hold(on)
            if on:
                self._send_update(complete=True)

    def inspect(self, number: int) -> None:
        self._send(Inspected(self._monitor.inspect(number) if self._monitor else None))

    def only(self, transmitter: str) -> None:
        if self._monitor:
            self._monitor.only(transmitter)
            self._mark(transmitter or "all transmitters")
            self._send_update(complete=True)

    def seek(self, seconds: float) -> None:
        if self._state == "stopped":
            self.open(self._settings)
        if replay := self._replay:
            replay.seek(seconds)
            self._state, self._open_link().ended, self._step_due = "running", False, 0.0
            self._mark(f"to {seconds:.4g} s")
            self._send(player.playback(replay, self._speed(replay)))

    def set_speed(self, speed: float) -> None:
        self._speeds, self._step_due = {self._settings.rx_radio: speed}, 0.0

    def set_loop(self, on: bool) -> None:
        """Unlike other settings, it restarts nothing."""
        self._settings = self._settings.updated({"replay.loop": on})
        if replay := self._replay:
            link = self._open_link()
            link.settings, replay.loop = self._settings, on
            if on and link.ended:
                self.seek(0)

    @property
    def _replay(self) -> ReplaySource | None:
        return self._link.source if self._link and isinstance(self._link.source, ReplaySource) else None

    def _speed(self, replay: ReplaySource) -> float:
        return self._speeds.get(self._settings.rx_radio) or player.opening_speed(replay)

    def _wait(self, seconds: float) -> None:
        """In place of the link's own sleep, so that commands are heard meanwhile."""
        self._step_due = time.monotonic() + seconds

    def _open_link(self) -> Link:
        if self._link is None:
            raise RxappError("no link is open; press Start")
        return self._link

    def _running_link(self) -> Link:
        if self._state != "running":
            raise RxappError("the link is not running; press Start")
        return self._open_link()

    def _resume(self, link: Link, restart: bool) -> None:
        self._state = "running"
        if link.transmitter and link.transmitter.info.kind == "simulated":
            link.transmit(True, restart)

    def _fail(self, error: Exception) -> None:
        self._state = "failed"
        with suppress(RxappError):  # the fault that led here is the one to report
            self._open_link().close()
        self._send_status()
        self._report(error)

    def _report(self, error: Exception) -> None:
        reconnect = self._state == "failed" and isinstance(error, RadioError)
        self._send(Note(explain(error), logging.ERROR, reconnect=reconnect))

    def _mark(self, text: str) -> None:
        if self._monitor:
            self._send(Mark(self._monitor.seconds, text))

    def _restarted(self, why: str) -> None:
        self._settings = self._open_link().settings
        if self._monitor:
            self._monitor.restart()
        self._mark(why)

    def _send_update(self, complete: bool = False) -> None:
        if self._in_flight >= _MAX_IN_FLIGHT and not complete:
            self._dropped += 1
        elif self._monitor:
            self._send(dataclasses.replace(self._monitor.update(complete), dropped=self._dropped))
            self._in_flight += 1
            if replay := self._replay:
                self._send(player.playback(replay, self._speed(replay)))

    def _send_status(self) -> None:
        status = Status(self._settings, self._state, self._done)
        if link := self._link:
            summary = link.summary()
            status = dataclasses.replace(
                status,
                transmitting=summary.transmitting,
                transmitter=summary.transmitter,
                source=summary.source,
                tx_tuning=link.tx_tuning,
                rx_tuning=link.rx_tuning if summary.source else None,
            )
        self._send(status)
