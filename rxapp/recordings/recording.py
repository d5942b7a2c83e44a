"""An open recording: where its samples lie in a file, and reading them as blocks."""

import io
import logging
import math
import re
import threading
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import IO, Any, NamedTuple, Self, cast

import numpy as np

from rxapp.common.block import Block
from rxapp.common.errors import RecordingError
from tx_waveforms.arrays import Samples

log = logging.getLogger(__name__)

BLOCK_SAMPLES = 1 << 17
MAX_SEGMENTS = 200_000
MAX_UNPACKED_BYTES, MAX_PACKING = 1 << 30, 100
"""A file may unpack to this much, or to this many times its size."""
_PROBES, _PROBE_SAMPLES = 16, 4096
_WILD = 1e6  # a few values this much larger than the rest must not push those out of range
_LEAST_EXPONENT = -20


class Axis(NamedTuple):
    """The I or the Q of one channel: value n is at byte `position` + n x `stride`."""

    dtype: np.dtype
    position: int
    stride: int


def interleaved(dtype: np.dtype, position: int = 0, channels: int = 1) -> list[Axis]:
    return [Axis(dtype, position + n * dtype.itemsize, 2 * channels * dtype.itemsize) for n in range(2 * channels)]


class Segment(NamedTuple):
    """The samples from `first_sample` of the file up to the next segment."""

    first_sample: int = 0
    stream_sample: int = 0
    """The same sample on the radio's time axis, which counts the samples that were lost."""
    gap_before: bool = False
    skipped_bytes: int = 0
    """Of headers, in this segment and those before it."""
    frequency_hz: float | None = None
    """Of the centre, where it is not the recording's."""
    time_s: float | None = None
    """Since the recording began, where a time stamp tells more than `stream_sample` does."""


def file_size(file: IO[bytes]) -> int:
    return file.seek(0, io.SEEK_END)


def read_at(file: IO[bytes], position: int, size: int) -> bytes:
    file.seek(position)
    return file.read(size)


def real_valued(name: str, evidence: str) -> RecordingError:
    return RecordingError(f"{name} is real-valued ({evidence}); record complex baseband, with both I and Q")


def too_many_segments(name: str) -> RecordingError:
    return RecordingError(f"{name} passes the limit of {MAX_SEGMENTS:,} segments; split it")


def check_unpacked(name: str, size: int, packed: int) -> None:
    if size > max(MAX_UNPACKED_BYTES, MAX_PACKING * packed):
        raise RecordingError(
            f"{name} unpacks to {size / 2**30:,.1f} GiB or more, past the limit of {MAX_UNPACKED_BYTES >> 30} GiB or "
            f"{MAX_PACKING} times its size; if you trust it, unpack it yourself or save it uncompressed"
        )


def chosen_variable(name: str, known: list[str], wanted: str, default: str = "") -> str:
    """The one of `known` that is wanted, by its whole name or its last part and in any case. Else the default."""
    listed = ", ".join(known[:12]) + ", \N{HORIZONTAL ELLIPSIS}" * (len(known) > 12)
    if not wanted:
        if len(known) > 1:
            log.warning("%s holds %s; reading %s. --variable picks another", name, listed, default or known[0])
        return default or known[0]
    lower = wanted.lower()
    parts = [each for each in known if lower in (re.split(r"[./]", each.lower())[-1], *each.lower().split(" and "))]
    for matches in (
        [each for each in known if each == wanted],
        [each for each in known if each.lower() == lower],
        parts,
    ):
        if len(matches) == 1:
            return matches[0]
    raise RecordingError(f"{name} has no single set of samples named {wanted!r}; choose one of {listed}")


def whole_samples(name: str, size: int, sample_size: int, promised: int = 0) -> int:
    """How many samples `size` bytes hold, with a warning where the file was cut."""
    count, rest = divmod(max(size, 0), sample_size)
    if 0 < count < promised:
        log.warning("%s is cut short: it holds %s of its %s samples", name, f"{count:,}", f"{promised:,}")
    elif count and rest:
        log.warning("%s is cut in the middle of a sample; its last %d bytes are left out", name, rest)
    return count


@dataclass(eq=False)
class Recording:
    name: str
    file: IO[bytes]
    axes: list[Axis]
    """I and Q of the first channel, then of the second, and so on."""
    count: int | None
    """Of samples. None for a pipe."""
    sample_rate_hz: float | None = None
    frequency_hz: float | None = None
    start_time: float | None = None
    """In seconds since 1970."""
    segments: list[Segment] = field(default_factory=lambda: [Segment()])
    own: dict[str, Any] = field(default_factory=dict)
    """What rxapp stored about the link, if it made the recording."""
    format: str = ""
    paths: tuple[Path, ...] = ()
    """The files that it consists of."""
    unread: bytes = b""
    """Taken from a pipe, and not yet given out."""
    gain: float | None = None
    """The power of two that brings samples of any size into the receiver's range, and inside full scale."""
    scale: float = 1.0
    """What brings a converter's full scale to that of the type that holds it."""
    variables: tuple[str, ...] = ()
    """The arrays or recordings in the file that could be read."""
    variable: str = ""
    """The one that is."""
    sample_type: str = ""
    """The raw format that a label or a name gives the samples, and may be wrong about."""
    relabelled: "Callable[[str, int], Recording] | None" = None
    """Then: the same file as samples of another raw format, in this many channels."""
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.file.close()

    @property
    def channels(self) -> int:
        return len(self.axes) // 2

    @property
    def skipped_bytes(self) -> int:
        """Before the samples of a raw file."""
        return self.axes[0].position if self.format == self.sample_type else 0

    def become(self, other: "Recording") -> None:
        """Take over how `other`, a result of `relabelled`, lays out the samples."""
        self.format = other.format if self.format == self.sample_type else self.format
        self.axes, self.count, self.segments = other.axes, other.count, other.segments
        self.gain, self.sample_type = other.gain, other.sample_type

    def segment_at(self, sample: int) -> Segment:
        return self.segments[self._segment_index(sample) if len(self.segments) > 1 else 0]

    def read(self, start: int, count: int, channel: int = 0) -> Samples:
        """The samples from `start`, as far as there are any. It may be called from any thread, but not for a pipe."""
        blocks = self.blocks((channel,), max(start, 0), start + count) if self.count else ()
        return np.concatenate([np.zeros(0, np.complex64), *(block.samples for block, _ in blocks)])

    def blocks(
        self, channels: tuple[int, ...] = (0,), start: int = 0, stop: int | None = None, size: int = BLOCK_SAMPLES
    ) -> Iterator[tuple[Block, Segment]]:
        """From sample `start` on. A block counts in the file's own samples, and lies within its segment."""
        try:
            if self.count is None:
                yield from self._piped(channels)
                return
            if self.gain is None:
                self._probe(channels, self.count)
            stop = self.count if stop is None else min(stop, self.count)
            for n in range(self._segment_index(start), self._segment_index(stop) + 1):
                segment, following = self.segments[n], self.segments[n + 1 : n + 2]
                end = min([stop, *(later.first_sample for later in following)])
                for at in range(max(segment.first_sample, start), end, size):
                    values = self._values(channels, at, min(size, end - at), segment.skipped_bytes)
                    gap = segment.gap_before and at == segment.first_sample
                    yield Block(self._samples(values), at, gap), segment
        except OSError as error:
            raise RecordingError(f"cannot read {self.name}: {error.strerror}; check its disk") from error

    def _segment_index(self, sample: int) -> int:
        return max(bisect_right(self.segments, sample, key=attrgetter("first_sample")) - 1, 0)

    def _piped(self, channels: tuple[int, ...]) -> Iterator[tuple[Block, Segment]]:
        dtype, _, stride = self.axes[0]
        at = 0
        while True:
            if count := len(self.unread) // stride:
                pairs = np.frombuffer(self.unread, dtype, count * len(self.axes)).reshape(count, -1, 2)
                values = np.stack([pairs[:, channel].ravel() for channel in channels])
                self.unread = self.unread[count * stride :]
                yield Block(self._samples(values), at), self.segments[0]
                at += count
            if not (more := cast(io.BufferedReader, self.file).read1(BLOCK_SAMPLES * stride)):
                whole_samples(self.name, at * stride + len(self.unread), stride)
                return
            self.unread += more

    def _read(self, axis: Axis, start: int, count: int, skipped_bytes: int) -> np.ndarray:
        data = np.empty((count - 1) * axis.stride + axis.dtype.itemsize, np.uint8)
        with self._lock:
            self.file.seek(axis.position + start * axis.stride + skipped_bytes)
            size = cast(io.BufferedReader, self.file).readinto(data.data)
        if size < len(data):
            raise RecordingError(f"{self.name} became shorter while it was read; try again once it is written")
        return np.ndarray(count, axis.dtype, data.data, strides=axis.stride)

    def _values(self, channels: tuple[int, ...], start: int, count: int, skipped_bytes: int) -> np.ndarray:
        """[channel, I and Q of each sample], in the file's own type."""
        dtype, position, _ = self.axes[0]
        if self.axes == interleaved(dtype, position):
            return self._read(Axis(dtype, position, dtype.itemsize), 2 * start, 2 * count, skipped_bytes)[None]
        values = np.empty((len(channels), 2 * count), np.result_type(*(axis.dtype for axis in self.axes)))
        for row, channel in zip(values, channels, strict=True):
            row[0::2], row[1::2] = (self._read(self.axes[2 * channel + n], start, count, skipped_bytes) for n in (0, 1))
        return values

    def _probe(self, channels: tuple[int, ...], count: int) -> None:
        if self.own or self.axes[0].dtype.itemsize < 4:  # ours have the radio's scale, and short integers their own
            self.gain = None if self.axes[0].dtype.kind == "f" and not self.own else 1.0
            return
        end = self.segments[1].first_sample if self.segments[-1].skipped_bytes and self.segments[1:] else count
        size = min(_PROBE_SAMPLES, end)
        starts = np.linspace(0, end - size, min(_PROBES, -(-end // size)), dtype=np.int64)
        probes = [self._values(channels, int(at), size, self.segments[0].skipped_bytes) for at in starts]
        self.gain = _gain_for(np.hstack(probes))

    def _samples(self, values: np.ndarray) -> Samples:
        if self.gain is None:  # there has been nothing but silence
            self.gain = _gain_for(values)
        samples = _scaled(values, (self.gain or 1.0) * self.scale).view(np.complex64)
        return samples[0] if len(samples) == 1 else samples


def in_memory(samples: Samples, sample_rate_hz: float | None = None, frequency_hz: float | None = None) -> Recording:
    """One channel's samples as a recording."""
    file = io.BytesIO(samples.astype("<c8").tobytes())
    return Recording("the signal", file, interleaved(np.dtype("<f4")), len(samples), sample_rate_hz, frequency_hz)


def _scaled(values: np.ndarray, gain: float, dtype: type = np.float32) -> np.ndarray:
    """As floats, with an integer type's full scale at `gain`."""
    kind, size = values.dtype.kind, values.dtype.itemsize
    with np.errstate(all="ignore"):
        if kind == "f" and gain == 1:
            return values.astype(dtype, copy=False)
        half = 1.0 if kind == "f" else 2.0 ** (8 * size - 1)
        if kind == "i" and size < 4:
            return np.multiply(values, gain / half, dtype=dtype)
        scaled: np.ndarray = values.astype(dtype if size < 4 else np.float64)
        if kind == "u":
            scaled -= half
        scaled *= gain / half
        return scaled.astype(dtype, copy=False)


def _gain_for(values: np.ndarray) -> float | None:
    """None for silence. Tiny values are raised only part of the way: they may be what lies between the frames."""
    with np.errstate(invalid="ignore"):  # other formats' bytes hold signalling NaNs
        if not values.any():
            return None
    sizes = abs(_scaled(values, 1.0, np.float64))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not sizes.size:
        return None
    typical = float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2])
    peak = float(sizes[sizes <= _WILD * max(typical, 1.0)].max())
    exponent = math.frexp(peak)[1]
    return math.ldexp(0.5, -exponent) if peak > 1 else math.ldexp(1.0, min(max(_LEAST_EXPONENT - exponent, 0), 1000))
