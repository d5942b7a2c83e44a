"""Detecting, timing and reading one frame after another in a single call, for as long as none is in doubt."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.kernels.jit import helper, kernel
from rxapp.kernels.maths import SIZE
from rxapp.kernels.vector import largest, load, power, store
from rxapp.receiver.acquire import detect
from rxapp.receiver.acquire.detect import CHUNK, Statistics
from rxapp.receiver.acquire.header import NO_FRAME, Header, read_header
from rxapp.receiver.acquire.timing import find_long_preamble
from tx_waveforms.arrays import Samples

BEFORE = 20 * CHUNK
"""How far back from a candidate its frame may start."""
AFTER = 36 * CHUNK
"""How far ahead of a candidate the symbols that name its standard may reach."""
SAME_FRAME = 2 * CHUNK
"""One preamble can give two candidates, whose frames then start closer than this."""
COLOURED = 1.5
"""The colour beyond which a candidate that came to nothing may be a frame under narrowband interference."""

NONE, SCREENED, PEAKED, FAILED = range(4)
"""The doubts about a candidate: none; the view differs about it; a noisy header whose channel has a peak; and a bad
header, or none where the candidate is `COLOURED`."""

_NOISY = 0.05  # the share of noise
_PEAK = 2.2  # a flat channel gives 1.1
_MOST = 64  # headers in one call

_READ = np.dtype(
    [(name, "i8") for name in ("chunk", "start", "backoff", "rate_mbps", "length")]
    + [("offset", "f8"), ("offset_std", "f8"), ("dc", "c16"), ("scale", "f8"), ("noise_var", "f8"), ("thermal", "f8")]
)


class Rows(NamedTuple):
    """Candidates are detected in the `screened` view, which has these `statistics`, and read in `samples`."""

    samples: Samples
    screened: Samples
    statistics: Statistics
    max_offset: float
    is_wary: bool
    """Of interference. Else there are no doubts."""


class Found(NamedTuple):
    sure: list[tuple[int, Header]]
    """Each with the chunk after its candidate."""
    chunk: int
    """From which the search goes on."""
    doubt: int
    """About the candidate just before that, which is then left to the caller, with its header and its colour."""
    header: Header | None
    colour: float


@helper
def _differ(samples: Samples, view: Samples, chunk: int) -> bool:
    for at in range(chunk * CHUNK - BEFORE, chunk * CHUNK + AFTER, CHUNK):
        apart = load(samples, at, CHUNK) - load(view, at, CHUNK)
        if largest(abs(apart.real) + abs(apart.imag)) > 0:
            return True
    return False


@helper
def _doubt(rows: Rows, read: np.void, channel: Samples, colour: float) -> int:
    if _differ(rows.samples, rows.screened, read["chunk"]):
        return SCREENED
    if read["rate_mbps"] == NO_FRAME:
        return FAILED if colour > COLOURED else NONE
    if read["noise_var"] > _NOISY and largest(power(load(channel, 0, SIZE))) > _PEAK * _PEAK:
        return PEAKED
    return NONE if read["rate_mbps"] else FAILED


@kernel
def _read_on(
    rows: Rows,
    chunk: int,
    stop: int,
    earliest: int,
    state: NDArray[np.complex128],
    reads: np.ndarray,
    channels: Samples,
) -> tuple[int, int, int, float]:
    """Returns the count of sure `reads`, the chunk reached, the doubt about the next read, and its colour."""
    samples, (_, _, correlations, energies) = rows.samples, rows.statistics
    count, doubt, colour = 0, NONE, 1.0
    while count < len(reads):
        chunk, colour = detect.next_candidate(rows.screened, rows.statistics, chunk, stop, state)
        if chunk == stop:
            break
        correlation, energy, read = np.complex128(correlations[chunk]), np.float64(energies[chunk]), reads[count]
        chunk += 1
        start, backoff, offset = find_long_preamble(
            samples, chunk * CHUNK, correlation, energy, colour, rows.max_offset
        )
        read.chunk, read.start, read.backoff, read.rate_mbps = chunk, start, backoff, NO_FRAME
        if start >= earliest:
            fields = read_header(samples[start:], backoff, offset, state)
            read.rate_mbps, read.length, read.offset, read.offset_std, read.dc, read.scale, read.noise_var = fields[:7]
            store(channels, count * SIZE, load(fields[7], 0, SIZE))
            read.thermal = fields[8]
        doubt = _doubt(rows, read, channels[count], colour) if rows.is_wary else NONE
        if doubt:
            break
        if read.rate_mbps != NO_FRAME:
            count, earliest = count + 1, start + SAME_FRAME
            detect.forget_background(state)
    return count, chunk, doubt, colour


def read_on(rows: Rows, base: int, chunk: int, stop: int, earliest: int, state: NDArray[np.complex128]) -> Found:
    """From `chunk` toward `stop`, for frames that start at `earliest` or later. The rows begin at `base`."""
    reads, channels = np.empty(_MOST, _READ), np.empty((_MOST, SIZE), np.complex64)
    count, chunk, doubt, colour = _read_on(rows, chunk, stop, max(earliest - base, 0), state, reads, channels)
    found = [
        (after, Header._make([base + start, *fields, channel, thermal, None, None]))
        for (after, start, *fields, thermal), channel in zip(
            reads[: count + bool(doubt)].tolist(), channels, strict=False
        )
    ]
    last = found.pop()[1] if doubt else None
    return Found(found, chunk, doubt, last if last and last.rate_mbps != NO_FRAME else None, colour)
