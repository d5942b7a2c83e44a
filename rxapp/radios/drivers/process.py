"""The parent's end of a driver's process. `child` describes the messages."""

import itertools
import logging
import os
import pickle
import queue
import re
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import IO, Any, Self

from rxapp.common.errors import RadioError

log = logging.getLogger(__name__)
output_log = logging.getLogger(f"{__name__}.output")
"""At the level DEBUG, it gets what each process printed, as that is closed."""

ANSWER_S = 30.0
"""How long a driver may take over a request before it counts as hung."""
OPENING_S = 120.0
"""Some devices load their FPGA as they open."""
CLOSING_S = 15.0
_OUTPUT_BYTES = 1 << 16
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_COMPLAINT = re.compile(r"^\[(?:WARNING|ERROR|CRITICAL|FATAL)\] *(.*(?:\n+(?!\[|Traceback).+){0,5})", re.MULTILINE)


def _widen(pipe: IO[bytes] | None) -> None:
    """Through Linux's usual 64 KiB, a block of samples takes a hundred switches between the processes."""
    if sys.platform == "linux" and pipe:
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 1 << 20)


class DriverProcess:
    """`kind` is a `Driver` class as `module:name`, and `label` goes before each message.

    Threads do all the reading and writing, so Ctrl-C cannot leave half a message in a pipe.
    """

    def __init__(self, kind: str, label: str) -> None:
        self.label = label
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 (until `close`)
        # In a session of its own, it outlives whatever ends the parent's process group, and then mutes.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "rxapp.radios.drivers.child", kind],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._output,
            env=os.environ
            | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.pid = self._process.pid
        self._numbers = itertools.count()
        self._requests: queue.SimpleQueue[tuple[Any, ...] | None] = queue.SimpleQueue()
        self._waiting: dict[int, Future[Any]] = {}
        self._fault: str | None = None
        self._reader = threading.Thread(target=self._read, args=(self._process.stdout,), daemon=True)
        self._reader.start()
        _widen(self._process.stdout)
        threading.Thread(target=self._write, args=(self._process.stdin,), daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, target: str, method: str, *arguments: Any, timeout_s: float | None = None) -> Any:
        return self.answer(self.ask(target, method, *arguments), timeout_s)

    def ask(self, target: str, method: str, *arguments: Any) -> Future[Any]:
        """Without waiting for the `answer`. A target takes its requests in their order."""
        number = next(self._numbers)
        reply = self._waiting[number] = Future()
        if not self._fault:
            self._requests.put((number, target, method, arguments))
        elif self._waiting.pop(number, None):
            reply.set_exception(RadioError(self._fault))
        return reply

    def answer(self, reply: Future[Any], timeout_s: float | None = None) -> Any:
        try:
            return reply.result(timeout_s or ANSWER_S)
        except TimeoutError:
            self._fault = self._fault or "its driver hung; unplug the radio, plug it in again and reconnect"
            self._process.kill()
            raise RadioError(f"{self.label}: {self._fault}") from None
        except RadioError as error:
            raise type(error)(f"{self.label}: {error}") from None

    def close(self) -> None:
        """The process mutes the radio, releases it and ends."""
        self._fault = self._fault or "it is closed; reconnect"
        self._requests.put(None)
        self._reader.join(CLOSING_S)
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):  # stuck in the operating system's USB code
            self._process.wait(CLOSING_S)
        if output := self.output():
            output_log.debug("%s printed:\n%s", self.label, output)
        self._output.close()

    def output(self) -> str:
        """The end of what the driver and its libraries have printed."""
        with suppress(ValueError):  # closed meanwhile
            self._output.seek(max(self._output.seek(0, os.SEEK_END) - _OUTPUT_BYTES, 0))
            return _COLOUR.sub("", self._output.read().decode(errors="replace")).strip()
        return ""

    def complaints(self) -> list[str]:
        """The last warnings and errors in `output`. UHD tells of missing firmware nowhere else."""
        return list(dict.fromkeys(" ".join(text.split()) for text in _COMPLAINT.findall(self.output())))[-3:]

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:  # the reader reports a process that has ended
            while request := self._requests.get():
                pickle.dump(request, pipe, pickle.HIGHEST_PROTOCOL)
                pipe.flush()

    def _read(self, pipe: IO[bytes]) -> None:
        with suppress(EOFError, pickle.UnpicklingError), pipe:
            while True:
                number, result = pickle.load(pipe)
                if number is None:
                    log.log(result[0], "%s: %s", self.label, result[1])
                elif reply := self._waiting.pop(number, None):
                    (reply.set_exception if isinstance(result, RadioError) else reply.set_result)(result)
        self._fault = self._fault or self._last_words()
        for number in list(self._waiting):
            if reply := self._waiting.pop(number, None):
                reply.set_exception(RadioError(self._fault))

    def _last_words(self) -> str:
        status = self._process.wait()
        details = ", ".join([f"status {status}", *self.output()[-300:].splitlines()[-1:]])
        return f"its driver {'crashed' if status else 'was ended'} ({details}); reconnect"
