"""A queue of pieces, each compiled in a process of its own. The caller goes on, and finds them in the cache."""

import hashlib
import json
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

import llvmlite.binding
import numba

import rxapp
import tx_waveforms
from rxapp.common.cores import usable_cores
from rxapp.jobs.compile.pieces import FIRST, STAND_IN, Piece, everything, needed_by
from rxapp.kernels.jit import NotCompiled, cache_folder, without_compiling
from rxapp.receiver.acquire.detect import zero_invalid
from rxapp.settings.link import SIMULATED, LinkSettings
from tx_waveforms.waveform import DEFAULT_WAVEFORM

log = logging.getLogger(__name__)

_MAX_PROCESSES = 4  # each takes up to 400 MB


class _Running(NamedTuple):
    process: subprocess.Popen[bytes]
    errors: IO[bytes]


def _start(piece: Piece, gently: bool) -> _Running:
    errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed when the process has ended)
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __package__, json.dumps(piece)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=errors,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0) * gently,
        start_new_session=True,  # Ctrl-C is the caller's to handle
    )
    if gently and hasattr(os, "setpriority"):
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
    return _Running(process, errors)


def _receipt() -> Path:
    """The file that says that everything has been compiled, of this source and for this processor."""
    machine = numba.__version__, sys.version, numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    digest = hashlib.sha256(repr(machine).encode())
    for package in (rxapp, tx_waveforms):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return cache_folder(zero_invalid) / f"compiled-{digest.hexdigest()[:16]}"


class Compiler:
    """Call `poll` now and then, and `close` at the end. No method waits for a compilation."""

    def __init__(self) -> None:
        self.radios_in_use = False
        """While it is set, only what `ready` has asked for is compiled, and at the lowest priority."""
        self.failures: dict[Piece, str] = {}
        """These count as done: their kernels are compiled when they are first used."""
        self._slots = min(usable_cores(), _MAX_PROCESSES)
        self._asked: list[Piece] = []
        self._later: list[Piece] = []
        self._running: dict[Piece, _Running] = {}
        self._done: set[Piece] = set()
        self._wants_everything = False

    def ready(self, settings: LinkSettings) -> bool:
        """Whether a link with these settings runs without compiling. If not, what it lacks is compiled next."""
        self._asked = [piece for piece in needed_by(settings) if not self._is_compiled(piece)]
        self.poll()
        return not self._asked

    def stand_in(self, settings: LinkSettings) -> LinkSettings | None:
        """For a first start: the same simulated link, uncleaned, with the tracker that is ready first, once it is."""
        usable = settings.rx_radio == SIMULATED and settings.waveform == DEFAULT_WAVEFORM
        is_ready = usable and self._done.issuperset(FIRST)
        return settings.updated({"tracker": STAND_IN, "clean": False}) if is_ready else None

    def compile_everything(self, *, in_background: bool = True) -> None:
        if in_background and _receipt().exists():
            return
        self._wants_everything = True
        (self._later if in_background else self._asked).extend(everything())

    @property
    def waiting_for(self) -> list[str]:
        """The titles of what has been asked for and is not ready."""
        return [piece.title for piece in self._asked]

    @property
    def at_work_on(self) -> list[str]:
        return [piece.title for piece in self._running]

    def poll(self) -> None:
        for piece, running in list(self._running.items()):
            if running.process.poll() is not None:
                self._finish(piece)
        self._asked, self._later = self._undone(self._asked), self._undone(self._later)
        self._begin(self._asked, self._slots, gently=self.radios_in_use)
        if self.radios_in_use:
            self._stop(set(self._running) - set(self._asked))
        elif not self._asked:
            self._begin(self._later, max(self._slots - 1, 1), gently=True)
        if self._wants_everything and self._done.issuperset(everything()):
            self._wants_everything = False
            if not self.failures:
                with suppress(OSError):
                    _receipt().touch()

    def close(self) -> None:
        self._asked, self._later = [], []
        self._stop(set(self._running))

    def _undone(self, pieces: list[Piece]) -> list[Piece]:
        return [piece for piece in pieces if piece not in self._done]

    def _is_compiled(self, piece: Piece) -> bool:
        """Trying it also loads it, so that the link need not."""
        if piece not in self._done and piece not in self._asked and piece not in self._running:
            with suppress(NotCompiled), without_compiling():
                piece.rehearse()
                self._done.add(piece)
        return piece in self._done

    def _begin(self, pieces: list[Piece], slots: int, gently: bool) -> None:
        pieces = [piece for piece in pieces if piece in FIRST] or pieces
        for piece in pieces[:slots]:
            if piece not in self._running and piece not in self._done:
                try:
                    self._running[piece] = _start(piece, gently)
                except OSError as error:
                    self._fail(piece, str(error))

    def _finish(self, piece: Piece) -> None:
        errors = self._running[piece].errors
        if status := self._running[piece].process.returncode:
            errors.seek(0)
            self._fail(piece, "".join(errors.read().decode(errors="replace").splitlines()[-1:]) or f"status {status}")
        self._done.add(piece)
        self._stop([piece])

    def _fail(self, piece: Piece, reason: str) -> None:
        self.failures[piece] = reason
        self._done.add(piece)
        log.warning("%s could not be compiled ahead (%s), so its first use will be slow", piece.title, reason)

    def _stop(self, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            process, errors = self._running.pop(piece)
            with process, errors:
                process.kill()
