"""Working out a file's format from its contents."""

import math
from typing import IO

import numpy as np

from rxapp.recordings import mat, npy, wav
from rxapp.recordings.options import RAW_TYPES
from rxapp.recordings.recording import file_size, read_at
from rxapp.text import encoding_of

HEAD_BYTES = 1 << 16
_PROBES = 8
_RUN = 256  # bytes over which the level is taken as steady
_MIN_RUNS = 4
_MARGIN = 0.005
_NOISE = 0.995
_FOREIGN = {
    b"\x1f\x8b\x08": "compressed with gzip; unpack it",
    b"\xfd7zXZ\0": "compressed with xz; unpack it",
    b"PK\3\4": "a zip archive, such as .npz or .xlsx; unpack it, or save the samples as .npy or CSV",
    b"\x89HDF\r\n": "an HDF5 file; save the samples as .npy",
    b"\xd4\xc3\xb2\xa1": "a pcap file, which holds packets and no samples; open it with Wireshark",
    b"\x0a\x0d\x0d\x0a": "a pcapng file, which holds packets and no samples; open it with Wireshark",
}


def foreign_kind(head: bytes) -> str | None:
    """What a file is and what to do with it, where it is of a well-known kind that holds no raw samples."""
    return next((kind for magic, kind in _FOREIGN.items() if head.startswith(magic)), None)


def marked_format(head: bytes) -> str | None:
    """The format whose header `head` starts with."""
    marks = {
        "wav": head[:4] in wav.MAGICS and head[8:12] == b"WAVE",
        "npy": head.startswith(npy.MAGIC),
        "mat": head.startswith(mat.MAGIC),
        "sigmf": head[257:262] == b"ustar",
    }
    return next((name for name, marked in marks.items() if marked), None)


def _is_text(head: bytes) -> bool:
    """Mostly digits and separators, with no control characters."""
    text = head.decode(encoding_of(head), "ignore").rstrip("\x1a\0")
    digits, separators = (sum(map(text.count, kind)) for kind in ("0123456789", " ,;\t\r\n"))
    controls = sum(text.count(chr(code)) for code in range(32) if chr(code) not in "\t\r\n\f")
    return not controls and digits > 0 and separators > len(text) / 50 and digits + separators > len(text) / 2


def _probes(file: IO[bytes]) -> bytes:
    """Stretches from all through a file, each starting on a whole sample of any format."""
    size = file_size(file)
    if size <= _PROBES * HEAD_BYTES:
        return read_at(file, 0, size)
    return b"".join(read_at(file, size // _PROBES // _RUN * _RUN * n, HEAD_BYTES) for n in range(_PROBES))


def _cost(runs: np.ndarray, dtype: np.dtype) -> float:
    """The bits that it takes to describe [run, byte] as Gaussian I and Q of this type, over the bits they fill."""
    bits = 8 * dtype.itemsize
    stored = runs.view(dtype).reshape(len(runs), -1, 2)
    values = stored.astype(np.float64)
    spread = values.std(axis=1)
    level = np.sqrt(np.mean(spread**2, axis=1))[:, None, None]
    if dtype.kind == "f":
        step = np.where(stored == 0, level, abs(values)) * np.finfo(dtype).eps * 0.7
        tiny = (stored != 0) & (abs(stored) < np.finfo(dtype).tiny)
        each = np.where(tiny, np.inf, np.log2(1 + math.sqrt(2 * math.pi * math.e) * level / step))
    else:
        each = np.log2(1 + math.sqrt(2 * math.pi * math.e) * level)
    cost = np.minimum(np.nan_to_num(each, nan=2 * bits), 2 * bits).mean(axis=(1, 2)) / bits
    # I and Q have the same power. The two halves of a longer number have not.
    lopsided = spread.max(axis=1) > 3 * spread.min(axis=1) + (dtype.kind != "f")
    return float(np.where(lopsided, np.maximum(cost, 1.1), cost).mean())


def _raw_formats(data: bytes) -> list[str]:
    """The raw formats that `data` may be, the likeliest first. The right one describes it in the fewest bits."""
    runs = np.frombuffer(data, np.uint8, len(data) // _RUN * _RUN).reshape(-1, _RUN)
    runs = runs[(runs[:, 16:] != runs[:, :-16]).any(axis=1)]  # silence says nothing
    if len(runs) < _MIN_RUNS:
        return []
    with np.errstate(all="ignore"):
        costs = {name: _cost(runs, np.dtype(kind)) for name, kind in RAW_TYPES.items()}
    limit = min(min(costs.values()) + _MARGIN, _NOISE)
    return sorted((name for name in costs if costs[name] < limit), key=costs.__getitem__)


def likely_formats(file: IO[bytes], head: bytes = b"") -> list[str]:
    """The formats that the contents may have. Of a pipe, only the `head` is looked at."""
    head = head or read_at(file, 0, HEAD_BYTES)
    if evident := marked_format(head) or (_is_text(head) and "text"):
        return [evident]
    return _raw_formats(_probes(file) if file.seekable() else head)
