"""The flags that export frames, shared by `decode` and `run`."""

import functools
from pathlib import Path
from typing import Any

import click

from rxapp.cli.options import Command
from rxapp.errors import SettingError
from rxapp.recordings.options import PIPE

OUTPUT = click.Path(path_type=Path, readable=False, allow_dash=True)
_KINDS = {
    "pcap": "Write the frames for Wireshark; - is standard output.",
    "csv": "Write a row for each frame.",
    "npz": "Write per-symbol traces and channel estimates.",
}


def is_piped(exports: dict[str, Path]) -> bool:
    """Whether an export takes standard output."""
    return PIPE in map(str, exports.values())


def export_options(command: Command) -> Command:
    """Add --force and a flag for each kind of export, and pass those given on as `exports`."""

    @click.option("--force", is_flag=True, help="Overwrite files.")
    @functools.wraps(command)
    def wrapper(*arguments: Any, **options: Any) -> Any:
        exports = {kind: path for kind in _KINDS if (path := options.pop(kind))}
        if options["as_json"] and is_piped(exports):
            raise SettingError("--json takes standard output; export to a file, or leave out --json")
        return command(*arguments, exports=exports, **options)

    for kind, help in reversed(_KINDS.items()):
        wrapper = click.option(f"--{kind}", metavar="OUT", type=OUTPUT, help=help)(wrapper)
    return wrapper
