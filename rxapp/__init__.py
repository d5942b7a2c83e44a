"""A hardware-in-the-loop 802.11a receiver."""

from importlib import import_module
from typing import Any

# Each is imported on first use, which keeps the command line quick to start.
_EXPORTS = {
    "rxapp.bench.regress": ("regression_cases",),
    "rxapp.block": ("Block",),
    "rxapp.errors": ("RxappError",),
    "rxapp.parameters": ("Settings", "parameter"),
    "rxapp.receiver.frame": ("Frame",),
    "rxapp.receiver.stream": ("Receiver", "decode"),
    "rxapp.trackers.base": ("AcquiredFrame", "Tracker", "TrackResult"),
    "rxapp.trackers.equaliser": ("equalise",),
    "rxapp.trackers.registry": ("make_tracker",),
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'rxapp' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
