"""The search for headers along one row of samples: detect, time and read, past interference where there is any."""

from collections.abc import Iterator

import numpy as np

from rxapp.receiver.acquire import candidates, detect, timing
from rxapp.receiver.acquire.candidates import AFTER, BEFORE, SAME_FRAME, Found, Rows
from rxapp.receiver.acquire.detect import CHUNK
from rxapp.receiver.acquire.header import NO_FRAME, Header, read_header
from rxapp.receiver.clean import screen
from tx_waveforms import dot11a
from tx_waveforms.arrays import Samples
from tx_waveforms.numerology import DOT11A

_NOTICEABLE = 0.05  # of a header's energy
_SMOOTH = 0.36  # a frame at 0 dB gives 0.6, and noise 0.12
_SMOOTH_IN_FADES = 0.26
_NEARBY = np.arange(-4, 10)  # chunks
_SURE = 0.25  # the share of noise under which a header is believed although the screened view does not bear it out

_Candidate = tuple[int, complex, float, float]  # where it ends, its correlation, its energy and its colour


def _noise(header: Header) -> float:
    return header.noise_var / header.scale**2


def _is_clearer(clear: Header, plain: Header | None) -> bool:
    if plain is None or (plain.rate_mbps, plain.length) != (clear.rate_mbps, clear.length):
        return True
    return _noise(clear) < 0.4 * _noise(plain)


def _has_smooth_channel(header: Header, least: float = _SMOOTH) -> bool:
    """By the phases alone. Interference can match the long symbol on its own few subcarriers, but not on the rest."""
    channel = header.channel[DOT11A.used_bins]
    phases = channel / (abs(channel) + 1e-20)
    return sum(float(abs(np.vdot(phases[:-lag], phases[lag:]))) for lag in (1, 2)) > 2 * least * len(phases)


class Search:
    """Given `screen_rate_hz`, it detects in the screened view. A header still comes from the samples where it can."""

    def __init__(self, max_offset: float, screen_rate_hz: float | None) -> None:
        self._max_offset, self._screen_rate_hz = max_offset, screen_rate_hz
        self._state = np.zeros(detect.STATE_SIZE, np.complex128)
        self._earliest_start = -(1 << 62)

    def run(
        self, samples: Samples, base: int, position: int, k: int, stop: int
    ) -> Iterator[tuple[int, Header, Samples]]:
        """Each header, good or bad, after its chunk and before the samples that it was read from.

        `samples` begin at `base` on the stream's time axis, and at `position` on the grid.
        """
        screening = self._screen_rate_hz is not None
        view, statistics = (
            screen.screened(samples, position) if screening else (samples, detect.chunk_statistics(samples))
        )
        rows = Rows(samples, view, statistics, self._max_offset, screening)
        while k < stop:
            found = candidates.read_on(rows, base, k, stop, self._earliest_start, self._state)
            for after, sure in found.sure:
                self._earliest_start = sure.start_sample + SAME_FRAME
                yield after, sure, samples
            k, (header, source) = found.chunk, self._settle(rows, base, position, found)
            if header:
                self._earliest_start = header.start_sample + SAME_FRAME
                detect.forget_background(self._state)
                yield k, header, source

    def _settle(self, rows: Rows, base: int, position: int, found: Found) -> tuple[Header | None, Samples]:
        """The header of the candidate that is in doubt, if any, and the samples that it was read from."""
        _, k, doubt, header, colour = found
        samples, source, (_, _, correlations, energies) = rows.samples, rows.samples, rows.statistics
        if doubt == candidates.NONE:
            return None, samples
        if doubt == candidates.SCREENED:
            candidate = k * CHUNK, complex(correlations[k - 1]), float(energies[k - 1]), colour
            header, source = self._second_look(header, samples, rows.screened, base, candidate)
        elif doubt == candidates.PEAKED and header and not _has_smooth_channel(header, _SMOOTH_IN_FADES):
            header = None
        if not header.rate_mbps if header else colour > candidates.COLOURED and doubt != candidates.SCREENED:
            again, notched = self._look_closer(header, samples, base, position, k)
            if again and again.rate_mbps:
                return again, notched
        return header, source

    def _read(self, samples: Samples, base: int, candidate: _Candidate) -> Header | None:
        start, backoff, offset = timing.find_long_preamble(samples, *candidate, self._max_offset)
        if start < 0 or base + start < self._earliest_start:
            return None
        header = Header(base + start, backoff, *read_header(samples[start:], backoff, offset, self._state))
        return None if header.rate_mbps == NO_FRAME else header

    def _look_closer(
        self, failed: Header | None, samples: Samples, base: int, position: int, k: int
    ) -> tuple[Header | None, Samples]:
        """Notch about a candidate that failed. The probes miss what is little stronger than the frame, and as new."""
        near = slice(k * CHUNK - BEFORE - screen.AHEAD, k * CHUNK + AFTER + screen.AHEAD)
        view = np.empty(near.stop, np.complex64)
        view[near], (_, _, correlations, energies) = screen.screened(samples[near], position + near.start, True)
        chunks = k - near.start // CHUNK + _NEARBY
        metrics = abs(correlations[chunks]) / (energies[chunks] + 1e-36)
        if metrics.max() < detect.THRESHOLD:
            return None, samples
        best = int(chunks[metrics.argmax()])
        candidate = near.start + (best + 1) * CHUNK, complex(correlations[best]), float(energies[best]), 1.0
        return self._second_look(failed, samples, view, base, candidate)

    def _second_look(
        self, plain: Header | None, samples: Samples, view: Samples, base: int, candidate: _Candidate
    ) -> tuple[Header | None, Samples]:
        clear = self._read(view, base, candidate)
        if not (either := clear or plain):
            return None, samples
        span = slice(either.start_sample - base, either.start_sample - base + dot11a.HEADER_SAMPLES)
        lost = (samples[span] - view[span]) * either.scale
        if np.vdot(lost, lost).real < _NOTICEABLE * dot11a.HEADER_SAMPLES:
            return (plain if plain and _has_smooth_channel(plain) else None), samples
        clear, plain = (header if header and _has_smooth_channel(header) else None for header in (clear, plain))
        if clear and clear.rate_mbps and _is_clearer(clear, plain):
            return clear._replace(obstacle=screen.removed(samples[span], view[span], self._screen_rate_hz or 0)), view
        if plain and (plain.noise_var < _SURE or (clear and clear.rate_mbps)):
            return plain, samples
        return (clear if clear and clear.noise_var < _SURE else None), view
