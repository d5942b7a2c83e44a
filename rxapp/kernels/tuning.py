"""Shortcuts through numba's compiler and loader."""

import gc
from contextlib import suppress
from typing import Any

from numba.core import cpu, errors, event, types
from numba.core.runtime import rtsys

_CACHE_LINE = 64


def align_to_cache_lines() -> None:
    """numba aligns its arrays to 32 bytes, so that in half of them each vector of 64 bytes would span two lines."""
    cpu.CPUContext.get_preferred_array_alignment = lambda context, kind: _CACHE_LINE


def load_quickly(cache: Any) -> None:
    """Before it loads cached code, numba sets up its whole compiler and imports SciPy. Only a miss needs that."""

    def load_overload(signature: Any, target: Any) -> Any:
        rtsys.initialize(target)
        with suppress(OSError):
            return cache._load_overload(signature, target)

    if hasattr(cache, "_load_overload"):
        cache.load_overload = load_overload


def once_for_all_constants(dispatcher: Any) -> None:
    """numba compiles a function again for each constant that a kernel passes it. Do so only where it needs one."""
    for_these = dispatcher.get_call_template

    def for_any(arguments: Any, keywords: Any) -> Any:
        with suppress(errors.TypingError):
            return for_these(tuple(map(types.unliteral, arguments)), keywords)
        return for_these(arguments, keywords)

    dispatcher.get_call_template = for_any


class NoCollection(event.Listener):
    """The garbage collector would take a tenth of the compiler's time, to find almost nothing."""

    def __init__(self) -> None:
        self._was_on: list[bool] = []

    def on_start(self, _: Any) -> None:
        self._was_on.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: Any) -> None:
        if self._was_on and self._was_on.pop():
            gc.enable()
