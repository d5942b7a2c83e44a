"""A thread that can be stopped, and whose failure is kept for whoever asks next."""

import threading
from collections.abc import Callable


class Worker:
    """Starts at once. `work` is given an event, and returns soon after it is set."""

    def __init__(self, work: Callable[[threading.Event], None]) -> None:
        self._stopping = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def check(self) -> None:
        if self._error:
            raise self._error

    def stop(self, wait: bool = True) -> None:
        self._stopping.set()
        if wait:
            self._thread.join()

    def _run(self, work: Callable[[threading.Event], None]) -> None:
        try:
            work(self._stopping)
        except Exception as error:
            self._error = error
