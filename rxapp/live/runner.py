"""Opens, steps, changes and closes a link in the link's process, and tells the window how it stands."""

import dataclasses
import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from rxapp.common.errors import RadioError, RxappError
from rxapp.link.link import Link
from rxapp.link.warm_up import warm_up
from rxapp.live.analysis import TransmitterWatch
from rxapp.live.history import Mark
from rxapp.live.messages import Command, Filtered, Muted, Note, Opened, State, Status, Wishes, explain
from rxapp.live.monitor import Monitor
from rxapp.live.player import Player
from rxapp.live.recording import Keeper
from rxapp.radios import safety
from rxapp.radios.replay import ReplaySource
from rxapp.settings.link import LinkSettings
from rxapp.trackers.common.registry import TRACKERS

log = logging.getLogger(__name__)

UPDATES_PER_S = 30
_STRAINED_UPDATES_PER_S = 10  # the plots make way before frames are shed
MAX_IN_FLIGHT = 3
"""Updates that the window has not taken yet. Beyond them, updates are dropped and the link runs on."""
_NAP_S = 0.01
_BETWEEN_LOOPS_S = 0.5  # in which the whole recording's counts can be read


class _Run(NamedTuple):
    link: Link
    monitor: Monitor
    keeper: Keeper
    watch: TransmitterWatch


class Runner:
    """A simulated transmitter starts by itself. A real one starts on `transmit(True)` alone."""

    def __init__(self, send: Callable[[Any], None]) -> None:
        self._send = send
        self._settings = LinkSettings()
        self._state: State = "stopped"
        self._run: _Run | None = None
        self._warm: set[tuple[str, str]] = set()
        self._player: Player | None = None
        self._paused = False
        self._wishes = Wishes()
        self._radios = threading.RLock()  # held while a command may be using them
        self._muted_by = 0  # the serial number of the last command that overtook others
        self._reconnected = False  # so the next start of the transmitter keeps the counts
        self._done = self._in_flight = self._dropped = 0
        self._update_due = self._step_due = 0.0
        self._speeds: dict[str, float] = {}  # of the last recording, by its name

    @property
    def stepping(self) -> bool:
        """A pause holds a recording still. Radios run on."""
        return self._state == "running" and not (self._paused and self._player)

    def obey(self, command: Command) -> None:
        if command.name == "update_taken":
            self._in_flight -= 1
            return
        with self._radios:
            try:
                self._catch_up()
                getattr(self, command.name)(*command.arguments)
            except Exception as error:
                self._report(error)
            self._done = command.serial
            self._send_status()

    def overtake(self, serial: int) -> None:
        """From another thread: mute now, if a compilation or a tracker keeps that command waiting."""
        with self._radios, suppress(RadioError):  # the window hears nothing then, and ends this process
            transmitter = self._run.link.transmitter if self._run else None
            if self._done < serial and transmitter and transmitter.info.kind == "real":
                self._muted_by = max(self._muted_by, serial)
                transmitter.stop()
                self._send(Muted(serial) if not safety.may_be_on() else self._status())

    def step(self) -> None:
        link, _, keeper, _ = self._opened()
        try:
            if (early_s := self._step_due - time.monotonic()) > 0:
                time.sleep(min(early_s, _NAP_S))
                if link.ended:
                    return
            elif link.ended and self._settings.replay.loop:
                self.seek(0)
            elif self._player:
                self._step_due = max(self._step_due, time.monotonic() - _NAP_S) + self._player.step()
            else:
                link.step()
            if link.ended and self._player and self._player.is_file and self._settings.replay.loop:
                self._step_due = time.monotonic() + _BETWEEN_LOOPS_S
                self._send_update(complete=self._in_flight < MAX_IN_FLIGHT)
            elif link.ended:
                link.transmit(False)
                self._state = "ended"
                self._send_update(complete=True)
            elif (now := time.monotonic()) >= self._update_due:
                period_s = 1 / (_STRAINED_UPDATES_PER_S if link.is_strained else UPDATES_PER_S)
                self._update_due = max(self._update_due + period_s, now - period_s)
                self._send_update()
            if link.ended or (keeper.recorder and keeper.recorder.fault):
                keeper.stop_recording()
                self._send_status()
        except Exception as error:
            self._fail()
            self._report(error)

    def close(self, state: State = "stopped") -> None:
        """Release the radios, and finish any recording. The results stay."""
        self._state = state
        if run := self._run:
            with self._radios, ExitStack() as closing:
                closing.callback(run.keeper.stop_recording)
                closing.callback(run.link.close)
                run.link.transmit(False)
                self._send_status()  # at once, as the window waits to hear that the transmitter is off

    # The commands that run the link. `Session` has the others.

    def open(self, settings: LinkSettings) -> None:
        with suppress(RxappError):  # the last radios may be gone, which is why others are chosen
            self.close()
        if self._player:
            self._player.close_overview()
        self._settings, self._run, self._player, self._paused = settings, None, None, False
        self._dropped, self._step_due = 0, 0.0
        self._send(Opened())
        self._send_status()
        if settings.rx_radio.startswith("file:"):
            log.info("Reading the recording, and searching for how it decodes…")
        try:
            link = Link(settings, live=True)
            self._run = _Run(link, Monitor(link), Keeper(link), TransmitterWatch(link, self._wishes.method))
            self._run.monitor.wishes = self._wishes
            self._settings = link.settings  # a recording brings its waveform
            if isinstance(link.source, ReplaySource):
                self._player = Player(link, link.source, self._send)
                self._send(Note(""))  # its findings travel with the status
                self._player.speed = self._speeds.get(settings.rx_radio, self._player.speed)
            link.live, link.wait = not self._player, self._wait
            self._state = "running"
            self._send_status()  # the radios have their names while a first run compiles
            self._warm_up(link.settings)
            self._resume(link, restart=True)
        except Exception:
            self._fail()
            raise

    def stop(self) -> None:
        self.close()
        self._send_update(complete=True)

    def reconnect(self) -> None:
        """After a fault. The counts go on."""
        if self._run is None or self._player:
            self.open(self._settings)
        else:
            self._run.link.reconnect()
            self._mark("outage")
            self._run.monitor.pass_outage()
            self._mark("reconnected")
            self._resume(self._run.link, restart=False)

    def apply(self, settings: LinkSettings, what: str) -> None:
        """`what` names the change on the plots."""
        if self._state == "stopped":
            self._settings = settings
        elif self._state != "running":
            self.open(settings)
        else:
            link = self._opened().link
            self._warm_up(settings)
            try:
                link.apply(settings)
            except Exception:
                what = "refused"
                if link.source or link.transmitter:
                    self._resume(link, restart=True)
                else:
                    self._fail()
                raise
            finally:
                self._restarted(what)
                if self._player:
                    self._player.close_overview()

    def transmit(self, on: bool) -> None:
        if on and self._done + 1 < self._muted_by:
            return  # it was taken back while it waited
        if on:
            self._running().link.transmit(True, restart=not self._reconnected)
            if self._reconnected:
                self._mark("transmitter on")
            else:
                self._restarted("transmitter on")
            self._reconnected = False
        elif self._run and self._run.link.program:
            self._run.link.transmit(False)
            self._mark("transmitter off")

    def seek(self, seconds: float) -> None:
        """The counts and the plots start again, or a frame that plays twice would count twice."""
        if self._state == "stopped":
            self.open(self._settings)
        if player := self._player:
            link, monitor, *_ = self._opened()
            player.source.seek(seconds)
            self._state, link.ended, self._step_due = "running", False, 0.0
            link.restart_counts()
            self._restart_watchers()
            monitor.continue_at(player.source.position_s)
            self._send(Filtered(monitor.seconds))
            player.send_playback()

    # What they share.

    def _catch_up(self) -> None:
        """Let the link know that its transmitter was stopped behind its back."""
        if self._done < self._muted_by:
            self.transmit(False)

    def _wait(self, seconds: float) -> None:
        """In place of the link's own sleep, so that commands are heard meanwhile."""
        self._step_due = time.monotonic() + seconds

    def _opened(self) -> _Run:
        if self._run is None:
            raise RxappError("no link is open; press Start")
        return self._run

    def _running(self) -> _Run:
        if self._state != "running":
            raise RxappError("the link is not running; press Start")
        return self._opened()

    def _warm_up(self, settings: LinkSettings) -> None:
        """A user's tracker has not been rehearsed, and its first run would count as its CPU time."""
        needed = {(settings.waveform, name) for name in settings.tracker_names if name not in TRACKERS}
        if not needed <= self._warm:
            self._radios.release()
            try:
                warm_up(settings)
            finally:
                self._radios.acquire()
            self._warm |= needed
            self._catch_up()

    def _resume(self, link: Link, restart: bool) -> None:
        self._state, self._reconnected = "running", not restart
        if link.transmitter and link.transmitter.info.kind == "simulated":
            link.transmit(True, restart)

    def _fail(self) -> None:
        with suppress(RxappError):  # the fault that led here is the one to report
            self.close("failed")
        self._send_status()

    def _report(self, error: Exception) -> None:
        reconnect = self._state == "failed" and isinstance(error, RadioError)
        self._send(Note(explain(error), logging.ERROR, reconnect=reconnect))

    def _mark(self, text: str) -> None:
        self._send(Mark(self._opened().monitor.seconds, text))

    def _restarted(self, why: str) -> None:
        self._settings = self._opened().link.settings
        self._restart_watchers()
        self._mark(why)

    def _restart_watchers(self) -> None:
        _, monitor, keeper, watch = self._opened()
        monitor.restart()
        keeper.restart()
        watch.restart(self._wishes.method)

    def _send_update(self, complete: bool = False) -> None:
        if self._in_flight >= MAX_IN_FLIGHT and not complete:
            self._dropped += 1
        elif self._run:
            self._send(dataclasses.replace(self._run.monitor.update(complete), dropped=self._dropped))
            self._in_flight += 1
            if (complete or not self._paused) and (analysis := self._run.watch.analysis(complete)):
                self._send(analysis)
            if self._player:
                self._player.send_playback()

    def _send_status(self) -> None:
        self._send(self._status())

    def _status(self) -> Status:
        status = Status(self._settings, self._state, self._done, may_be_on=tuple(safety.may_be_on()))
        if self._run:
            link, _, keeper, _ = self._run
            summary = link.summary()
            status = dataclasses.replace(
                status,
                transmitting=summary.transmitting,
                transmitter=summary.transmitter,
                source=summary.source,
                tx_tuning=link.tx_tuning,
                rx_tuning=link.rx_tuning if summary.source else None,
                carrier_hz=link.carrier_hz,
                interpretation=self._player.interpretation() if self._player else None,
                recording=str(keeper.recorder.path) if keeper.recorder else "",
            )
        return status
