"""Dataclasses from parsed TOML or JSON, with every key, type and range checked."""

import dataclasses
import difflib
import math
import types
import typing
from collections.abc import Mapping
from functools import cache
from typing import Any

_hints = cache(typing.get_type_hints)


def within(low: float, high: float, default: Any = dataclasses.MISSING) -> Any:
    """A field with a range."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


def converted(value: Any, kind: Any, name: str = "") -> Any:
    """`value` as a dataclass, a tuple, text or a number. A `ValueError` names the key that is at fault."""
    if isinstance(kind, types.UnionType):
        return None if value is None else converted(value, typing.get_args(kind)[0], name)
    if dataclasses.is_dataclass(kind):
        if not isinstance(value, Mapping):
            raise ValueError(f"{name} must be a table, not {value!r}")
        return _record(value, kind, f"{name}." if name else "")
    if typing.get_origin(kind) is tuple:
        if not isinstance(value, list):
            raise ValueError(f"{name} must be a list in square brackets, not {value!r}")
        return tuple(converted(item, typing.get_args(kind)[0], name) for item in value)
    if kind is str:
        if not isinstance(value, str | int):
            raise ValueError(f"{name} must be text in quotes, not {value!r}")
        return str(value)
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        example = "a whole number" if kind is int else "a plain number, such as -1.5"
        raise ValueError(f"{name} must be {example}, not {value!r}")
    return kind(number)


def _record(table: Mapping[str, Any], cls: Any, prefix: str) -> Any:
    fields = {field.name: field for field in dataclasses.fields(cls)}
    values = {}
    for key, value in table.items():
        if key not in fields:
            close = difflib.get_close_matches(key.lower(), fields, n=1)
            remedy = f"did you mean {close[0]!r}?" if close else f"the keys there are {', '.join(fields)}"
            raise ValueError(f"there is no key {prefix + key!r}; {remedy}")
        values[key] = converted(value, _hints(cls)[key], prefix + key)
        limits = fields[key].metadata.get("range")
        if limits and values[key] is not None and not limits[0] <= values[key] <= limits[1]:
            raise ValueError(f"{prefix}{key} must be from {limits[0]:g} to {limits[1]:g}, not {value}")
    for key, field in fields.items():
        if key not in values and field.default is dataclasses.MISSING:
            raise ValueError(f"{prefix}{key} is missing")
    return cls(**values)
