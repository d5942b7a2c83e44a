"""The body of an 802.11a frame: cutting it into symbols, and decoding it."""

from functools import cache, lru_cache

import numpy as np

from rxapp.jit import kernel
from rxapp.receiver import demap, detours, recode
from rxapp.receiver.acquire import SIGNAL_START, Header
from rxapp.receiver.clock import clock_error
from rxapp.receiver.formats import Decoded, FrameFormat
from rxapp.receiver.timing import LONG_START
from rxapp.receiver.viterbi import Soft, viterbi
from rxapp.simd.maths import LANE, SIZE, cis, norm, phasor
from rxapp.simd.vector import load, power, store, total
from rxapp.trackers.base import AcquiredFrame, Floats, TrackResult
from tx_waveforms import coding, dot11a, mac
from tx_waveforms.arrays import Bits, Indices, Samples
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


@lru_cache(maxsize=256)
def _training(rate_mbps: int, length: int) -> Samples:
    signal = dot11a.signal_spectrum(RATES[rate_mbps], length)
    return np.array([dot11a.LONG_SPECTRUM, dot11a.LONG_SPECTRUM, signal])


class Dot11aFormat(FrameFormat):
    def cut(self, samples: Samples, header: Header, sample_rate_hz: float) -> tuple[AcquiredFrame, float]:
        rate = RATES[header.rate_mbps]
        symbols = 0 if header.later_standard else dot11a.data_symbol_count(rate, header.length)
        count = dot11a.HEADER_SAMPLES + symbols * DOT11A.symbol_length
        conditioned, mean_power = condition(samples[0], header.dc, header.scale, header.offset, count)
        starts = _STARTS[: _TRAINING + symbols]
        error = clock_error(conditioned, starts - header.backoff, _PILOTS, header.noise_var)
        windows, delays = moved_windows(starts, header.backoff, error)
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
        return _decoded(_likeliest(track, header)[1], track, header)

    def rescue(self, track: TrackResult, header: Header) -> Decoded | None:
        soft, bits = _likeliest(track, header)
        psdu = recode.descramble(bits, header.length)[0].tobytes()
        if detours.mend(soft, bits, psdu, demap.soft_per_nat(track.weights, _unit(header.rate_mbps))):
            return _decoded(bits, track, header)
        return None


@cache
def _unit(rate_mbps: int) -> float:
    """The lowest positive level of the constellation."""
    return float(abs(axis_levels(RATES[rate_mbps].bits_per_point)).min())


def _likeliest(track: TrackResult, header: Header) -> tuple[Soft, Bits]:
    rate = RATES[header.rate_mbps]
    positions = demap.code_positions(rate)
    soft = demap.soft_bits(track.points, track.weights, _unit(rate.mbps), positions, 2 * rate.data_bits_per_symbol)
    return soft, viterbi(soft, dot11a.SERVICE_BITS + 8 * header.length + coding.TAIL_BITS)


def _decoded(bits: Bits, track: TrackResult, header: Header) -> Decoded:
    rate = RATES[header.rate_mbps]
    octets, seed = recode.descramble(bits, header.length)
    psdu = octets.tobytes()
    fcs_ok = mac.fcs_ok(psdu)
    positions, labelled = demap.code_positions(rate), constellation(rate.bits_per_point)
    points = recode.reencode(bits, seed, positions, rate.data_bits_per_symbol, labelled)
    ideal = points if fcs_ok else nearest_points(track.points, rate.bits_per_point)
    return Decoded(psdu, fcs_ok, seed, points, demap.mean_square_error(track.points, ideal))
