"""Progress on standard error: a bar in a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from rxapp.cli.output import note

_LOG_EVERY_S = 5.0


class ShowProgress(Protocol):
    def __call__(self, title: str, share: float, detail: str = "") -> None:
        """`share` runs from 0 to 1. The texts are plain, never markup."""


@contextmanager
def progress_bar() -> Iterator[ShowProgress]:
    if not sys.stderr.isatty():
        due = time.monotonic() + _LOG_EVERY_S

        def log(title: str, share: float, detail: str = "") -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + _LOG_EVERY_S
                note(f"{title}: {share:.0%}  {detail}".rstrip())

        yield log
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    texts = [TextColumn(field, markup=False) for field in ("{task.description}", "{task.fields[detail]}")]
    columns = (texts[0], BarColumn(24), TaskProgressColumn(), texts[1])
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1, detail="")
        yield lambda title, share, detail="": bar.update(task, description=title, completed=share, detail=detail)
