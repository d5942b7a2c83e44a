"""What there is to compile, in pieces. A piece is compiled by rehearsing it on a few made-up frames."""

from pkgutil import resolve_name
from typing import Any, NamedTuple

from rxapp.settings.link import SIMULATED, LinkSettings
from rxapp.trackers.common.registry import TRACKERS, tracker_class
from tx_waveforms.waveform import DEFAULT_WAVEFORM

STAND_IN = "pilot"
"""The tracker that is ready first."""


class Piece(NamedTuple):
    kind: str
    """The function of `rehearsals` that it calls."""
    title: str
    changes: tuple[tuple[str, Any], ...] = ()
    """To the default settings."""

    def rehearse(self) -> None:
        resolve_name(f"rxapp.jobs.compile.rehearsals:{self.kind}")(LinkSettings().updated(dict(self.changes)))


FIRST = (Piece("detection", "detection"), Piece("decoding", "decoding", (("tracker", STAND_IN),)))
"""They can be compiled side by side, and all the others build on them."""
_SCREENING = Piece("screening", "the search past interference", (("tracker", STAND_IN),))
_TROUBLE = Piece("trouble", "the repair of failed frames", (("tracker", STAND_IN),))
_SIMULATOR = Piece("simulator", "the simulator", (("tracker", STAND_IN),))
_TOOLS = Piece("tools", "recordings, corrections and measurements", (("tracker", STAND_IN),))


def _tracker(name: str, waveform: str, parameters: dict[str, Any]) -> Piece:
    changes = {"waveform": waveform, "tracker": name} | {f"trackers.{name}.{k}": v for k, v in parameters.items()}
    return Piece("link", name if waveform == DEFAULT_WAVEFORM else f"{name} on {waveform}", tuple(changes.items()))


def needed_by(settings: LinkSettings) -> list[Piece]:
    """A user's own tracker is never rehearsed, as that would run it in a second process."""
    default = LinkSettings()
    pieces = list(FIRST)
    for name in settings.tracker_names:
        if name in TRACKERS:
            pieces.append(_tracker(name, settings.waveform, settings.tracker_parameters(name)))
    pieces.append(_SCREENING)
    if settings.updated({"tracker": ""}) == default:  # a clean link, which should come up at once
        return pieces
    if settings.rx_radio == SIMULATED and settings.correct == default.correct:
        return [*pieces, _TROUBLE, _SIMULATOR]
    return [*pieces, _TROUBLE, _TOOLS]


def everything() -> list[Piece]:
    """In the order in which a new user is likely to want them."""
    trackers = [_tracker(name, waveform, {}) for name in TRACKERS for waveform in tracker_class(name).waveforms]
    return [*FIRST, trackers[0], _SCREENING, _TROUBLE, _SIMULATOR, _TOOLS, *trackers[1:]]
