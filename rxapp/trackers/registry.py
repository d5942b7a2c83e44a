"""The trackers by name. A new one takes a file of its own and a line in `TRACKERS`."""

from collections.abc import Mapping, Sequence
from pkgutil import resolve_name
from typing import Any

from rxapp.errors import SettingError
from rxapp.parameters import unknown_name
from rxapp.trackers.base import Tracker
from tx_waveforms.waveform import DEFAULT_WAVEFORM

TRACKERS = {
    "soft-kalman": "rxapp.trackers.soft_kalman:SoftKalman",
    "preamble": "rxapp.trackers.preamble:Preamble",
    "pilot": "rxapp.trackers.pilot:Pilot",
}

DEFAULT_TRACKERS = {DEFAULT_WAVEFORM: "soft-kalman"}
"""By waveform."""


def tracker_names() -> list[str]:
    return list(TRACKERS)


def tracker_class(name: str) -> type[Tracker]:
    if name not in TRACKERS:
        raise unknown_name("tracker", name, tracker_names())
    return resolve_name(TRACKERS[name])


def make_tracker(name: str, **parameters: Any) -> Tracker:
    """A new tracker. Parameter values may be text."""
    cls = tracker_class(name)
    return cls(cls.Parameters().updated(parameters))


def why_not(name: str, cls: type[Tracker], waveform: str) -> str | None:
    """Why a tracker does not apply to `waveform`, or None where it does."""
    return None if waveform in cls.waveforms else f"{name} does not apply to {waveform} frames: it needs {cls.needs}"


def make_trackers(
    choice: str | Tracker | Sequence[str] | Mapping[str, Tracker] | None, waveform: str
) -> dict[str, Tracker]:
    """The chosen trackers by name, checked against `waveform`. No choice gives the waveform's default."""
    if isinstance(choice, Tracker):
        path = f"{type(choice).__module__}:{type(choice).__name__}"
        trackers = {next((n for n, known in TRACKERS.items() if known == path), type(choice).__name__): choice}
    elif choice and isinstance(choice, Mapping):
        trackers = dict(choice)
    else:
        names = [choice] if isinstance(choice, str) else choice or [DEFAULT_TRACKERS[waveform]]
        trackers = {name: make_tracker(name) for name in names}
    for name, tracker in trackers.items():
        if reason := why_not(name, type(tracker), waveform):
            raise SettingError(f"{reason}; try {DEFAULT_TRACKERS[waveform]}")
    return trackers
