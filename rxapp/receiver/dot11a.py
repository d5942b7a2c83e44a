"""The body of an 802.11a frame: cutting it into symbols, and decoding it."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from rxapp.jit import brief_kernel, kernel
from rxapp.receiver import demap, detours, recode
from rxapp.receiver.acquire import SIGNAL_START, Header
from rxapp.receiver.clock import clock_error
from rxapp.receiver.formats import Decoded, FrameFormat
from rxapp.receiver.timing import LONG_START
from rxapp.receiver.viterbi import viterbi
from rxapp.simd.maths import LANE, SIZE, cis, norm, phasor
from rxapp.simd.vector import load, power, store, total
from rxapp.trackers.base import AcquiredFrame, Floats, TrackResult, Weights
from tx_waveforms import coding, dot11a, mac
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.modulation import axis_levels, constellation, nearest_points
from tx_waveforms.numerology import DOT11A, RATES

_TRAINING = 3
_PILOTS = np.concatenate([np.tile(dot11a.LONG_SPECTRUM[DOT11A.pilot_bins], (2, 1)), dot11a.PILOTS])
_STARTS = np.array([LONG_START, LONG_START + SIZE, *(SIGNAL_START + 80 * np.arange(len(dot11a.PILOTS)))])


@kernel
def condition(raw: Samples, dc: complex, scale: float, offset: float, count: int) -> tuple[Samples, float]:
    """`raw` without its DC and its `offset` in cycles per sample, scaled; and the power of `count` samples."""
    samples = np.empty(len(raw), np.complex64)
    ramp = phasor(load(LANE, 0, SIZE) * -offset) * scale
    turn, step = 1 + 0j, cis(-2 * np.pi * offset * SIZE)
    energy = 0.0
    whole = count - count % SIZE
    for at in range(0, whole, SIZE):
        x = (load(raw, at, SIZE) - dc) * (ramp * turn)
        store(samples, at, x)
        energy += total(power(x))
        turn *= step
    turn, step = turn * scale, cis(-2 * np.pi * offset)
    for at in range(whole, len(raw)):
        samples[at] = (raw[at] - dc) * turn
        energy += norm(samples[at]) * (at < count)
        turn *= step
    return samples, energy / count


@kernel
def moved_windows(starts: Indices, backoff: int, error: float) -> tuple[Indices, Floats]:
    """FFT windows that follow a clock `error` from the long preamble on, and the delays left in them."""
    windows, delays = np.empty(len(starts), np.int64), np.empty(len(starts))
    for n in range(len(starts)):
        start = starts[n] - error * (starts[n] - LONG_START - SIZE // 2)
        windows[n] = int(start + 0.5) - backoff
        delays[n] = start - windows[n]
    return windows, delays


# A call into a kernel costs microseconds, so a frame's steps are gathered into a few.


@brief_kernel
def _cut(
    raw: Samples,
    dc: complex,
    scale: float,
    offset: float,
    backoff: int,
    noise_var: float,
    starts: Indices,
    pilots: Samples,
) -> tuple[Samples, float, float, Indices, Floats]:
    samples, mean_power = condition(raw, dc, scale, offset, starts[-1] + SIZE)
    nominal = np.empty(len(starts), np.int64)
    for n in range(len(starts)):
        nominal[n] = starts[n] - backoff
    error = clock_error(samples, nominal, pilots, noise_var)
    windows, delays = moved_windows(starts, backoff, error)
    return samples, mean_power, error, windows, delays


@kernel
def _decode(
    points: Samples,
    weights: Weights,
    sizes: Indices,
    unit: float,
    positions: Indices,
    bits_per_symbol: int,
    labelled: Samples,
) -> tuple[NDArray[np.uint8], Indices, Samples, Floats]:
    """Decode frames that are joined end to end. `sizes` has each one's counts of symbols and of octets.

    Returns the PSDUs, the scrambler's seeds, the points that they would be sent as, and the mean squared errors.
    """
    octets, sent = np.empty((len(sizes), dot11a.MAX_LENGTH), np.uint8), np.empty(points.shape, np.complex64)
    seeds, errors = np.empty(len(sizes), np.int64), np.empty(len(sizes))
    row = 0
    for i in range(len(sizes)):
        own, length = slice(row, row + sizes[i, 0]), sizes[i, 1]
        soft = demap.soft_bits(points[own], weights[own], unit, positions, 2 * bits_per_symbol)
        bits = viterbi(soft, dot11a.SERVICE_BITS + 8 * length + coding.TAIL_BITS)
        seeds[i] = recode.descramble(bits, octets[i, :length])
        recode.reencode(bits, seeds[i], positions, bits_per_symbol, labelled, sent[own])
        errors[i] = demap.mean_square_error(points[own], sent[own])
        row += sizes[i, 0]
    return octets, seeds, sent, errors


@lru_cache(maxsize=256)
def _training(rate_mbps: int, length: int) -> Samples:
    signal = dot11a.signal_spectrum(RATES[rate_mbps], length)
    return np.array([dot11a.LONG_SPECTRUM, dot11a.LONG_SPECTRUM, signal])


class Dot11aFormat(FrameFormat):
    def cut(self, samples: Samples, header: Header, sample_rate_hz: float) -> tuple[AcquiredFrame, float]:
        rate = RATES[header.rate_mbps]
        symbols = 0 if header.later_standard else dot11a.data_symbol_count(rate, header.length)
        conditioned, mean_power, error, windows, delays = _cut(
            samples[0],
            header.dc,
            header.scale,
            header.offset,
            header.backoff,
            header.noise_var,
            _STARTS[: _TRAINING + symbols],
            _PILOTS,
        )
        frame = AcquiredFrame(
            numerology=DOT11A,
            sample_rate_hz=sample_rate_hz,
            start_sample=header.start_sample,
            samples=conditioned,
            windows=windows,
            delays=delays,
            training=_training(header.rate_mbps, header.length),
            pilots=_PILOTS[_TRAINING : _TRAINING + symbols],
            bits_per_point=rate.bits_per_point,
            channel=header.channel,
            noise_var=header.noise_var,
            cfo_hz=header.offset * sample_rate_hz,
            cfo_std_hz=header.offset_std * sample_rate_hz,
            clock_ppm=error * 1e6,
        )
        return frame, mean_power

    def decode(self, frame: AcquiredFrame, track: TrackResult, header: Header) -> Decoded:
        return self.decode_many([frame], [track], [header])[0]

    def decode_many(
        self, frames: Sequence[AcquiredFrame], tracks: Sequence[TrackResult], headers: Sequence[Header]
    ) -> list[Decoded]:
        rate = RATES[headers[0].rate_mbps]
        sizes = [(len(track.points), header.length) for track, header in zip(tracks, headers, strict=True)]
        points, weights = np.concatenate([t.points for t in tracks]), np.concatenate([t.weights for t in tracks])
        octets, seeds, sent, errors = _decode(points, weights, np.array(sizes), *_code(rate.mbps))
        results, row = [], 0
        for i, ((symbols, length), seed, error) in enumerate(zip(sizes, seeds.tolist(), errors.tolist(), strict=True)):
            psdu, own = octets[i, :length].tobytes(), slice(row, row := row + symbols)
            if not (fcs_ok := mac.fcs_ok(psdu)):
                error = demap.mean_square_error(points[own], nearest_points(points[own], rate.bits_per_point))
            results.append(Decoded(psdu, fcs_ok, seed, sent[own], error))
        return results

    def rescue(self, track: TrackResult, header: Header) -> Decoded | None:
        unit, positions, bits_per_symbol, labelled = _code(header.rate_mbps)
        soft = demap.soft_bits(track.points, track.weights, unit, positions, 2 * bits_per_symbol)
        bits = viterbi(soft, dot11a.SERVICE_BITS + 8 * header.length + coding.TAIL_BITS)
        octets, sent = np.empty(header.length, np.uint8), np.empty_like(track.points)
        seed = recode.descramble(bits, octets)
        if not detours.mend(soft, bits, octets.tobytes(), demap.soft_per_nat(track.weights, unit)):
            return None
        recode.descramble(bits, octets)
        recode.reencode(bits, seed, positions, bits_per_symbol, labelled, sent)
        psdu = octets.tobytes()
        return Decoded(psdu, mac.fcs_ok(psdu), seed, sent, demap.mean_square_error(track.points, sent))


@cache
def _code(rate_mbps: int) -> tuple[float, Indices, int, Samples]:
    """The constellation's lowest positive level, the code positions, the data bits of a symbol, and the points."""
    rate = RATES[rate_mbps]
    unit = float(abs(axis_levels(rate.bits_per_point)).min())
    return unit, demap.code_positions(rate), rate.data_bits_per_symbol, constellation(rate.bits_per_point)
