"""The body of an 802.11a frame, or of an n or ac frame that builds on it: cutting it into symbols, and decoding it."""

import math
from collections.abc import Collection, Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from rxapp.kernels.jit import kernel
from rxapp.kernels.maths import SIZE
from rxapp.receiver.acquire.clock import clock_error
from rxapp.receiver.acquire.header import Header
from rxapp.receiver.acquire.later import later_mode
from rxapp.receiver.decode import demap, list_decoding, recode
from rxapp.receiver.decode.error_free import read_nearest
from rxapp.receiver.decode.prospects import prospects
from rxapp.receiver.decode.viterbi import viterbi
from rxapp.receiver.formats.base import Cut, Cuts, Decoded, FrameFormat
from rxapp.receiver.formats.bodies import (
    HT_TRAINING,
    Code,
    body_of,
    code_of,
    data_symbols,
    legacy_symbols,
    legacy_training,
)
from rxapp.receiver.formats.cutting import condition, moved_windows
from rxapp.receiver.formats.ht import short_guard_backoff, train
from rxapp.trackers.common.base import AcquiredFrame, Floats, TrackResult, Weights
from rxapp.trackers.common.batch import FrameBatch, TrackBatch
from tx_waveforms import aggregates, coding, dot11a, ht, mac
from tx_waveforms.arrays import Bits, Indices, Samples
from tx_waveforms.numerology import DOT11A, Rate
from tx_waveforms.waveform import DOT11AC

_PLACE = np.dtype(
    [(name, "i8") for name in ("first", "samples", "symbols", "backoff")]
    + [("dc", "c16"), ("scale", "f8"), ("offset", "f8"), ("noise_var", "f8")]
)
_MEASURED = np.dtype([(name, "f8") for name in ("power", "clock_error", "clock_std")])
_EXTENT = np.dtype([(name, "i8") for name in ("symbols", "octets", "bits")])  # `bits` run to the end of the tail
_READ = np.dtype([("seed", "i8"), ("error_power", "f8")])


@kernel
def _cut(
    raw: Samples, places: np.ndarray, starts: Indices, pilots: Samples, measured: np.ndarray
) -> tuple[Samples, Indices, Floats]:
    """Cut frames out of `raw`, and fill in what is `measured`. Returns their samples, windows and delays end to end."""
    size = count = 0
    for place in places:
        size, count = size + place.samples, count + place.symbols
    samples, windows, delays = np.empty(size, np.complex64), np.empty(count, np.int64), np.empty(count)
    at = row = 0
    for i in range(len(places)):
        place, found = places[i], measured[i]
        own, rows = samples[at : at + place.samples], slice(row, row + place.symbols)
        end = starts[place.symbols - 1] + SIZE
        found.power = condition(
            raw[place.first : place.first + place.samples], place.dc, place.scale, place.offset, end, own
        )
        for n in range(place.symbols):
            windows[row + n] = starts[n] - place.backoff
        found.clock_error, found.clock_std = clock_error(own, windows[rows], pilots, place.noise_var)
        moved, left = moved_windows(starts[: place.symbols], place.backoff, found.clock_error)
        for n in range(place.symbols):
            windows[row + n], delays[row + n] = moved[n], left[n]
        at, row = at + place.samples, row + place.symbols
    return samples, windows, delays


@kernel
def _decode(
    points: Samples,
    weights: Weights,
    extents: np.ndarray,
    code: Code,
    error_free: Indices,
    nearest_bits: Bits,
    octets: NDArray[np.uint8],
    sent: Samples,
    read: np.ndarray,
) -> None:
    """Decode frames that are joined end to end, into `octets` [frame, octet] and the points that they are `sent` as.

    Those that are `error_free` have their `nearest_bits` and their points from `read_nearest`.
    """
    row = 0
    for i in range(len(extents)):
        extent, found = extents[i], read[i]
        own, psdu = slice(row, row + extent.symbols), octets[i, : extent.octets]
        seen, ideal = points[own], sent[own]
        bits = nearest_bits[own.start * code.bits_per_symbol : own.stop * code.bits_per_symbol]
        if not (error_free[i] and recode.ends_as_it_should(bits, extent.bits)):
            soft = demap.soft_bits(seen, weights[own], code.unit, code.positions, 2 * code.bits_per_symbol)
            bits = viterbi(soft, extent.bits)
            recode.reencode(bits, recode.seed_of(bits), code.positions, code.bits_per_symbol, code.points, ideal)
        found.seed = recode.descramble(bits, psdu)
        found.error_power = demap.mean_square_error(seen, ideal)
        row += extent.symbols


def _extent(header: Header, symbols: int) -> tuple[int, int, int]:
    """A record of `_EXTENT`. 802.11ac has its tail after the padding."""
    length = header.mode.length if header.mode else header.length
    if header.mode and header.mode.standard == DOT11AC:
        return symbols, length, symbols * header.mode.rate.data_bits_per_symbol
    return symbols, length, dot11a.SERVICE_BITS + 8 * length + coding.TAIL_BITS


def _checked(psdu: bytes, seed: int, sent: Samples, error_power: float, header: Header) -> Decoded:
    if not (header.mode and header.mode.aggregate):
        return Decoded(psdu, mac.fcs_ok(psdu), seed, sent, error_power)
    spans = aggregates.mpdu_spans([psdu], header.mode.padding)
    good = [span for span in spans if mac.fcs_ok(psdu[slice(*span)])]
    return Decoded(psdu, len(good) == len(spans), seed, sent, error_power, good)


def _judge(failed: Decoded, points: Samples, weights: Weights, rate: Rate, header: Header) -> None:
    """Any one MPDU of an aggregate may have been luckier than the rest."""
    found = prospects(points, weights, rate.bits_per_point)
    failed.error_power = found.error_power
    failed.hopeless = not (header.mode and header.mode.aggregate) and found.is_hopeless(rate, len(failed.psdu))


class Dot11aFormat(FrameFormat):
    def examine(self, samples: Samples, header: Header, standards: Collection[str]) -> Header:
        if header.rate_mbps != 6 or not (mode := later_mode(samples[0], header)):
            return header
        return header._replace(mode=mode if mode.standard in standards else mode._replace(symbols=0))

    def kind(self, header: Header) -> Hashable:
        mode = header.mode
        return (mode.standard, mode.mcs, mode.short_guard, not mode.symbols) if mode else header.rate_mbps

    def sample_count(self, header: Header) -> int:
        if header.mode and header.mode.symbols:
            return header.mode.sample_count
        return dot11a.HEADER_SAMPLES + legacy_symbols(header.rate_mbps, header.length) * DOT11A.symbol_length

    def modulate(self, header: Header, psdu: bytes, scrambler_seed: int) -> Samples:
        if header.mode:
            return ht.modulate_psdu(header.mode, psdu, scrambler_seed)
        return dot11a.modulate(psdu, header.rate_mbps, scrambler_seed)

    def cut(self, samples: Samples, header: Header, sample_rate_hz: float) -> Cut:
        (frame,), (power,) = self.cut_many(samples, [(0, samples.shape[1])], [header], sample_rate_hz)
        return frame, power

    def cut_many(
        self, samples: Samples, spans: Sequence[tuple[int, int]], headers: Sequence[Header], sample_rate_hz: float
    ) -> Cuts:
        body = body_of(headers[0])
        layout, training, is_legacy = body.rate.numerology, body.training_symbols, body.rate.numerology is DOT11A
        if layout.guard < DOT11A.guard:
            each = zip(spans, headers, strict=True)
            headers = [h._replace(backoff=short_guard_backoff(samples[0, first:], h)) for (first, _), h in each]
        places = [
            (*span, training + data_symbols(h), h.backoff, h.dc, h.scale, h.offset, h.noise_var)
            for span, h in zip(spans, headers, strict=True)
        ]
        measured = np.empty(len(places), _MEASURED)
        joined, windows, delays = _cut(samples[0], np.array(places, _PLACE), body.starts, body.pilots, measured)
        frames, at, row = FrameBatch((), (joined, windows, delays)), 0, 0
        for header, place, (_, error, error_std) in zip(headers, places, measured.tolist(), strict=True):
            size, count = place[1:3]
            own = slice(row, row := row + count)
            frame = AcquiredFrame(
                numerology=layout,
                sample_rate_hz=sample_rate_hz,
                start_sample=header.start_sample,
                samples=joined[at : (at := at + size)],
                windows=windows[own],
                delays=delays[own],
                training=legacy_training(header.rate_mbps, header.length) if is_legacy else HT_TRAINING,
                pilots=body.pilots[training:count],
                bits_per_point=body.rate.bits_per_point,
                channel=header.channel,
                noise_var=header.noise_var,
                cfo_hz=header.offset * sample_rate_hz,
                cfo_std_hz=header.offset_std * sample_rate_hz,
                clock_ppm=error * 1e6,
                waveform=body.waveform,
                clock_std_ppm=error_std * 1e6,
                channel_symbols=body.channel_symbols,
            )
            frames.append(frame)
        if not is_legacy:
            train(frames)
        return Cuts(frames, measured["power"].tolist())

    def decode(self, frame: AcquiredFrame, track: TrackResult, header: Header) -> Decoded:
        if header.is_only_named:
            return Decoded(b"", False, 0, track.points, math.nan)
        return self.decode_many([frame], [track], [header])[0][0]

    def decode_many(
        self, frames: Sequence[AcquiredFrame], tracks: Sequence[TrackResult], headers: Sequence[Header]
    ) -> tuple[list[Decoded], Samples]:
        rate = body_of(headers[0]).rate
        extents = [_extent(header, len(track.points)) for track, header in zip(tracks, headers, strict=True)]
        joined = TrackBatch.of(tracks)
        points, weights = joined.points, joined.weights
        if points.shape[1] != len(rate.numerology.data_bins) or any(
            bits > symbols * rate.data_bits_per_symbol for symbols, _, bits in extents
        ):
            raise ValueError("these points are not the whole frame that its header states")  # kernels check no bounds
        octets = np.empty((len(extents), max(length for _, length, _ in extents)), np.uint8)
        code, records, read = code_of(rate), np.array(extents, _EXTENT), np.empty(len(extents), _READ)
        error_free, sent = records["symbols"].copy(), np.empty_like(points)
        bits = np.empty(len(points) * code.bits_per_symbol, np.uint8)
        read_nearest(points, error_free, rate, bits, sent)
        _decode(points, weights, records, code, error_free, bits, octets, sent, read)
        results, row = [], 0
        for i, ((symbols, length, _), (seed, error)) in enumerate(zip(extents, read.tolist(), strict=True)):
            own = slice(row, row := row + symbols)
            decoded = _checked(octets[i, :length].tobytes(), seed, sent[own], error, headers[i])
            if not decoded.fcs_ok:
                _judge(decoded, points[own], weights[own], rate, headers[i])
            results.append(decoded)
        return results, sent

    def rescue(self, track: TrackResult, header: Header) -> Decoded | None:
        rate, mode = body_of(header).rate, header.mode
        code, (_, length, count) = code_of(rate), _extent(header, len(track.points))
        soft = demap.soft_bits(track.points, track.weights, code.unit, code.positions, 2 * code.bits_per_symbol)
        bits, octets = viterbi(soft, count), np.empty(length, np.uint8)
        seed = recode.descramble(bits, octets)
        psdu, scale = octets.tobytes(), demap.soft_per_nat(track.weights, code.unit)
        if mode and mode.aggregate:
            mended = list_decoding.mend_parts(soft, bits, psdu, aggregates.mpdu_spans([psdu], mode.padding), scale)
        else:
            mended = list_decoding.mend(soft, bits, psdu, scale)
        if not mended:
            return None
        sent = np.empty_like(track.points)
        recode.descramble(bits, octets)
        recode.reencode(bits, seed, code.positions, code.bits_per_symbol, code.points, sent)
        decoded = _checked(octets.tobytes(), seed, sent, 0.0, header)
        if decoded.fcs_ok:
            decoded.error_power = demap.mean_square_error(track.points, sent)
        else:
            _judge(decoded, track.points, track.weights, rate, header)
        return decoded
