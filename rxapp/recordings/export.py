"""Decoded frames as records, and in files: CSV, pcap and .npz."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from operator import itemgetter
from pathlib import Path
from typing import IO, Any, Self

from rxapp.receiver.clean.trouble import listed
from rxapp.receiver.frame import Frame
from rxapp.recordings import pcap
from rxapp.recordings.output import check_free, create, writing
from rxapp.recordings.traces import Traces

Record = dict[str, Any]

_MEASURES = ("cfo_hz", "clock_ppm", "snr_db", "evm_db", "power_dbfs")
_FIRST = ("start_sample", "time_s", "tracker", "rate_mbps", "length", "fcs_ok", "unsupported", *_MEASURES, "psdu_hex")
COLUMNS = (
    *_FIRST,
    "rescued",
    "clock_std_ppm",
    "frequency_hz",
    "channel_offset_hz",
    "standard_evm_db",
    "power_dbm",
    "standard",
    "mcs",
    "short_guard",
    "mpdu",
    "features",
    "cleaned",
    "troubles",
)
"""New ones go last, for the scripts that count columns."""

_JSON_KEYS = [name for name in COLUMNS if name != "psdu_hex"]
_JSON_LINE = "{" + "".join(f'"{name}": %s, ' for name in _JSON_KEYS) + '"psdu_hex": "%s"}'
_json_values = itemgetter(*_JSON_KEYS)


def _rounded(value: float, steps: int) -> float | None:
    """To one part in `steps`. Asking `round` for decimals would take it through text."""
    return round(scaled) / steps if math.isfinite(scaled := float(value) * steps) else None


def frame_record(frame: Frame, start_sample: int, time_s: float, frequency_hz: float | None = None) -> Record:
    """The `COLUMNS` of a frame at this place in its file or stream, with None for what is unknown."""
    mode = frame.mode
    return {
        "start_sample": int(start_sample),
        "time_s": round(time_s, 9),
        "tracker": frame.tracker,
        "rate_mbps": frame.rate_mbps,
        "length": frame.length,
        "fcs_ok": frame.fcs_ok,
        "unsupported": frame.unsupported,
        "cfo_hz": _rounded(frame.cfo_hz, 100),
        "clock_ppm": _rounded(frame.clock_ppm, 10_000),
        "snr_db": _rounded(frame.snr_db, 100),
        "evm_db": _rounded(frame.evm_db, 100),
        "power_dbfs": _rounded(frame.power_dbfs, 100),
        "psdu_hex": frame.psdu.hex(),
        "rescued": frame.rescued,
        "clock_std_ppm": _rounded(frame.clock_std_ppm, 10_000),
        "frequency_hz": frequency_hz,
        "channel_offset_hz": frame.channel_offset_hz,
        "standard_evm_db": _rounded(frame.standard_evm_db, 100),
        "power_dbm": None,
        "standard": frame.standard,
        "mcs": frame.mcs,
        "short_guard": mode.short_guard if mode and mode.mcs is not None else None,
        "mpdu": frame.mpdu if mode and mode.aggregate and not frame.unsupported else None,
        "features": frame.features,
        "cleaned": frame.cleaned,
        "troubles": listed(frame.troubles) if frame.troubles else None,
    }


def with_level(record: Record, level_offset_db: float | None) -> Record:
    """Fill in `power_dbm`, where the user has given the offset."""
    if level_offset_db is not None and record["power_dbfs"] is not None:
        record["power_dbm"] = round(record["power_dbfs"] + level_offset_db, 2)
    return record


def json_lines(records: Sequence[Record]) -> str:
    """As `json.dumps` of each, with `psdu_hex` last. Encoding the keys and the octets would cost more than the rest."""
    flat = [value for record in records for value in _json_values(record)]
    values, width = json.dumps(flat, separators=("\n", ""))[1:-1].split("\n"), len(_JSON_KEYS)
    return "\n".join(
        [_JSON_LINE % (*values[n * width : (n + 1) * width], record["psdu_hex"]) for n, record in enumerate(records)]
    )


def defused(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    risky = isinstance(cell, str) and (cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@")))
    return f"'{cell}" if risky else cell


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """None becomes an empty cell."""
    text = io.StringIO()
    csv.writer(text).writerows(map(defused, row) for row in rows)
    return text.getvalue()


class Exports:
    """Writes frames to the files that are named, by kind: pcap, csv or npz. The first two keep up with each call."""

    def __init__(self, paths: dict[str, Path], force: bool = False) -> None:
        check_free(paths.values(), force)
        self._paths = paths
        self._files: dict[str, IO[bytes]] = {}
        self._traces: Traces | None = None
        with ExitStack() as self._closing:
            for kind, path in paths.items():
                self._files[kind] = create(path, force)
                self._closing.callback(self._close, kind)
            self._put("pcap", pcap.FILE_HEADER)
            self._put("csv", csv_text([COLUMNS]).encode())
            self._traces = Traces(self._files["npz"]) if "npz" in paths else None
            self._closing = self._closing.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def write(self, frames: Sequence[Frame], records: Sequence[Record], start_time: float) -> None:
        """`start_time` is when each record's `time_s` was zero. The pcap takes the first tracker's frames."""
        if "pcap" in self._files:
            packets = [
                pcap.packet(frame, start_time, record["time_s"], record["frequency_hz"])
                for frame, record in zip(frames, records, strict=True)
                if frame.tracker == frames[0].tracker and not frame.unsupported
            ]
            self._put("pcap", b"".join(packets))
        if "csv" in self._files:
            self._put("csv", csv_text(record.values() for record in records).encode())
        if self._traces:
            with writing(self._paths["npz"]):
                for frame, record in zip(frames, records, strict=True):
                    if not frame.unsupported:
                        self._traces.add(frame, record)

    def _put(self, kind: str, data: bytes) -> None:
        if kind in self._files and data:
            with writing(self._paths[kind]):
                self._files[kind].write(data)
                self._files[kind].flush()

    def _close(self, kind: str) -> None:
        with writing(self._paths[kind]), self._files[kind]:
            if kind == "npz" and self._traces:
                self._traces.close()
