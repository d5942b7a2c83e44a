"""How the sample- and symbol-rate loops are compiled."""

import hashlib
import logging
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from rxapp.kernels import tuning

log = logging.getLogger(__name__)

# Every liberty but the assumption that no value is NaN or infinite.
_OPTIONS = {"fastmath": {"contract", "arcp", "nsz", "afn", "reassoc"}, "error_model": "numpy"}
_PACKAGES = ("rxapp", "tx_waveforms")
_FROM = re.compile(r"^from ([\w.]+) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)
_kernels: set[Any] = set()
_thread = threading.local()


class NotCompiled(BaseException):
    """No handler of a tracker's or a radio's faults must take it for one."""


def kernel(function: Callable[..., Any], release_gil: bool = True) -> Any:
    """Compile `function` on first use, release the GIL while it runs, and cache it on disk.

    It must not return a NamedTuple: Ctrl-C at that moment would crash the process.
    """
    dispatcher = numba.njit(function, nogil=release_gil, cache=True, no_cfunc_wrapper=True, **_OPTIONS)
    # numba's cache watches the function's own file alone, and would serve stale code after an edit
    # or an upgrade of anything that the function calls.
    index = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if index is not None:
        index._source_stamp = _stamp(function.__module__)
        tuning.load_quickly(dispatcher._cache)
    tuning.once_for_all_constants(dispatcher)
    _kernels.add(dispatcher)
    return dispatcher


def brief_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that keeps the GIL, as it is done sooner than another thread would wake up to take it."""
    return kernel(function, release_gil=False)


def helper(function: Callable[..., Any]) -> Any:
    """A step of a kernel. It is inlined there, allocates nothing, and cannot be called from Python."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(function, forceinline=True, _nrt=False, **wrappers, **_OPTIONS)
    tuning.once_for_all_constants(dispatcher)
    return dispatcher


@contextmanager
def without_compiling() -> Iterator[None]:
    """In this thread, a kernel that is not in the cache raises `NotCompiled`."""
    _thread.refuses = True
    try:
        yield
    finally:
        _thread.refuses = False


def loaded() -> set[str]:
    """Each kernel that this process has used, with its arguments' types."""
    return {f"{each.__module__}.{each.__name__}{types}" for each in _kernels for types in each.signatures}


def cache_folder(dispatcher: Any) -> Path:
    return Path(dispatcher.stats.cache_path)


@contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C that lands while numba hands back a tuple of arrays comes out as SystemError. Turn it back."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__cause__ or cause.__context__
        if cause is None:
            raise
        raise KeyboardInterrupt from None


@cache
def _imports(name: str) -> frozenset[str]:
    """The modules of this project that module `name` takes names from. Its text tells, the same in every process."""
    found = set()
    for module, listed, inline in _FROM.findall(_source(name).decode()):
        if module.partition(".")[0] in _PACKAGES:
            found.add(module)
            if _file(module).name == "__init__.py":
                found |= {f"{module}.{each}" for each in re.findall(r"\w+", listed or inline)}
    return frozenset(module for module in found if _file(module).is_file())


@cache
def _stamp(name: str) -> str:
    """A digest of the source of module `name` and of all that it depends on."""
    seen: set[str] = set()
    queue = {name}
    while queue:
        seen |= queue
        queue = set().union(*map(_imports, queue)) - seen
    return hashlib.sha256(b"".join(map(_source, sorted(seen)))).hexdigest()


@cache
def _file(name: str) -> Path:
    top, *rest = name.split(".")
    if not rest:
        return Path(str(sys.modules[top].__file__))
    below = _file(top).parent.joinpath(*rest)
    return below / "__init__.py" if below.is_dir() else below.with_suffix(".py")


@cache
def _source(name: str) -> bytes:
    return _file(name).read_bytes()


class _Progress(event.Listener):
    """Logs each compilation, so that the terminal and the window can show why a first run is slow."""

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if dispatcher in _kernels:
            if getattr(_thread, "refuses", False):
                raise NotCompiled(dispatcher.__name__)
            module = dispatcher.__module__.removeprefix("rxapp.")
            log.info("Compiling %s.%s (first run only)", module, dispatcher.__name__.lstrip("_"))

    def on_end(self, compilation: Any) -> None:
        """The start is all that is reported."""


tuning.align_to_cache_lines()
event.register("numba:compile", tuning.NoCollection())
event.register("numba:compile", _Progress())
