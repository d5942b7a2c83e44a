"""What is known of one radio, as a TOML document that people can read and edit."""

import dataclasses
import hashlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import tomli_w

from calibration.records import converted, within

FORMAT_VERSION = 1
_HEADING = "# A radio's calibration profile, from `rxapp calibrate`. Apply it with --correct.\n"


class ProfileError(ValueError):
    """A profile that is malformed, out of range, or of a newer format."""


@dataclass(frozen=True)
class Crystal:
    ppm: float = within(-1000, 1000)
    """Positive when this radio is the faster."""
    relative_to: str = ""
    """The serial of the radio that is taken to be right. It may be this one's."""
    uncertainty_ppm: float = within(0, math.inf, 0.0)
    xo_correction: int | None = within(1e6, 1e9, None)
    """A Pluto's setting, at which `ppm` holds."""
    measured: str = ""


@dataclass(frozen=True)
class FrontEnd:
    """One direction of a radio, at one frequency and gain."""

    frequency_hz: float = within(1, math.inf)
    gain_db: float | None = None
    iq_gain_db: float = within(-12, 12, 0.0)
    iq_phase_deg: float = within(-60, 60, 0.0)
    dc_db: float | None = within(-200, 40, None)
    """A receiver's DC, relative to full scale; or a transmitter's LO leakage, relative to its frames."""
    dc_phase_deg: float = 0.0
    measured: str = ""


@dataclass(frozen=True)
class Stability:
    """Of this radio and its `peer` together."""

    peer: str = ""
    drift_ppm_per_min: float | None = None
    linewidth_hz: float | None = None
    allan_tau_s: tuple[float, ...] = ()
    allan_deviation_ppm: tuple[float, ...] = ()
    suggested: tuple[str, ...] = ()
    """Trackers' process noises, each as NAME=VALUE."""
    measured: str = ""


@dataclass(frozen=True)
class Profile:
    serial: str
    name: str = ""
    crystal: Crystal | None = None
    receiver: FrontEnd | None = None
    transmitter: FrontEnd | None = None
    stability: Stability | None = None

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        """From a parsed TOML document."""
        values = dict(table)
        if "format_version" not in values:
            raise ProfileError(f"it has no format_version; begin it with the line format_version = {FORMAT_VERSION}")
        try:
            if (version := converted(values.pop("format_version"), int, "format_version")) <= FORMAT_VERSION:
                return converted(values, cls)
        except ValueError as error:
            raise ProfileError(str(error)) from error
        raise ProfileError(f"its format is version {version}, and this rxapp reads up to {FORMAT_VERSION}; upgrade it")

    def to_toml(self) -> str:
        table = dataclasses.asdict(self, dict_factory=lambda items: {k: v for k, v in items if v is not None})
        return _HEADING + tomli_w.dumps({"format_version": FORMAT_VERSION} | table)


def file_name(serial: str) -> str:
    """A name that is safe on every system, and differs for each serial."""
    plain = re.sub(r"[^a-z0-9_-]", "_", serial.lower())[:64]
    if plain != serial:
        plain += "-" + hashlib.sha256(serial.encode(errors="replace")).hexdigest()[:8]
    return f"{plain}.toml"
