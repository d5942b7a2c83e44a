"""Jobs that threads work through while the caller goes on, with their results kept in order."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

Result = TypeVar("Result")


def _done_here(job: Callable[[], Result]) -> Future[Result]:
    future: Future[Result] = Future()
    future.set_result(job())
    return future


class Backlog(Generic[Result]):
    """The caller is one of the `workers`: rather than wait for the others, it takes a job that they have not begun."""

    def __init__(self, workers: int) -> None:
        self._pool = ThreadPoolExecutor(workers - 1) if workers > 1 else None
        self._depth = 3 * (workers - 1)  # enough that no thread runs dry while the caller is busy
        self._jobs: deque[tuple[Callable[[], Result], Future[Result]]] = deque()

    def add(self, job: Callable[[], Result], at_once: bool = False) -> None:
        self._jobs.append((job, self._pool.submit(job) if self._pool and not at_once else _done_here(job)))

    def take(self, everything: bool) -> list[Result]:
        """The results that are next in order: of all jobs, or else of enough to keep the backlog short."""
        results = []
        while self._jobs:
            oldest = self._jobs[0][1]
            if not oldest.done():
                if not everything and len(self._jobs) <= self._depth:
                    break
                if self._help():
                    continue
            self._jobs.popleft()
            results.append(oldest.result())
        return results

    def _help(self) -> bool:
        for at, (job, future) in enumerate(self._jobs):
            if future.cancel():
                self._jobs[at] = job, _done_here(job)
                return True
        return False
