"""Link settings as TOML files."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from rxapp.errors import RecordingError, SettingError
from rxapp.settings import LinkSettings

FORMAT_VERSION = 1


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in table.items():
        values |= _flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return values


def load_preset(path: Path, base: LinkSettings | None = None) -> LinkSettings:
    try:
        values = _flattened(tomllib.loads(path.read_text("utf-8-sig")))
        values.pop("format_version", None)
        return (base or LinkSettings()).updated(values)
    except (OSError, ValueError) as error:
        raise SettingError(f"cannot use the preset {path}: {error}") from error


def save_preset(settings: LinkSettings, path: Path) -> None:
    table: dict[str, Any] = {"format_version": FORMAT_VERSION}
    for dotted, value in settings.values().items():
        *sections, key = dotted.split(".")
        inner = table
        for section in sections:
            inner = inner.setdefault(section, {})
        inner[key] = "none" if value is None else value
    try:
        path.write_text(tomli_w.dumps(table), "utf-8")
    except OSError as error:
        raise RecordingError(f"cannot save the preset {path}: {error.strerror}") from error
