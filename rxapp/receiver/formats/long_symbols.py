"""What the formats of the papers' waveforms share: sample-clock tracking, and decoding."""

import math

import numpy as np

from rxapp.kernels.jit import kernel
from rxapp.kernels.maths import angle_of, cis, norm
from rxapp.receiver.acquire.clock import MAX_ERROR, PRIOR_STD
from rxapp.receiver.acquire.header import Header
from rxapp.receiver.formats.base import Decoded, FrameFormat, format_named
from rxapp.trackers.common.base import AcquiredFrame, Floats, TrackResult, phasors
from tx_waveforms import coding, dot11a, mac
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.long_symbols import Repacked, whiten
from tx_waveforms.modulation import hard_bits, map_bits, nearest_points
from tx_waveforms.numerology import DOT11A, Numerology
from tx_waveforms.waveform import DEFAULT_WAVEFORM

_TINY = 1e-30
_MAX_PAIRS = 32
_MOVING = 1000  # how much more a smooth residual counts than a rough one
_FADING_TILT = 1.0  # the variance of the tilt that fading gives the phases, over that of the amplitudes
_GRID_SAMPLES = 0.4  # the step of the first search, as the timing that it makes between two symbols


def symbol_starts(numerology: Numerology, count: int) -> Indices:
    """Where the guard intervals of the symbols after the header end, if the clocks agree."""
    return dot11a.HEADER_SAMPLES + numerology.guard + numerology.symbol_length * np.arange(count)


@kernel
def _clock_step(turned: Samples, radians: Floats) -> tuple[float, float]:
    """A least-squares slope of the phase in the rows of `turned`, each about its mean.

    Also its variance, as the subcarriers' scatter shows it.
    """
    pulls, stiffness, coherent = np.zeros(radians.shape[1]), np.zeros(radians.shape[1]), 0.0
    for branch in range(len(turned)):
        for pair in range(len(radians)):
            mean, weight, moment = 0j, 0.0, 0.0
            for k in range(len(pulls)):
                size = np.sqrt(norm(turned[branch, pair, k])) + _TINY
                mean, weight, moment = mean + turned[branch, pair, k], weight + size, moment + size * radians[pair, k]
            unturn, centre = cis(-angle_of(mean)), moment / weight
            for k in range(len(pulls)):
                value, lever = turned[branch, pair, k] * unturn, radians[pair, k] - centre
                pulls[k] += lever * value.imag
                stiffness[k] += lever * lever * (np.sqrt(norm(value)) + _TINY)
                coherent += lever * lever * value.real
    step = pulls.sum() / stiffness.sum()
    # Noise is rough across the subcarriers. A smooth residual is a moving channel, whose delays drift too.
    scatter = rough = last = 0.0
    for k in range(len(pulls)):
        residual = pulls[k] - step * stiffness[k]
        scatter, rough, last = scatter + residual**2, rough + (k > 0) * (residual - last) ** 2, residual
    return step, (scatter + _MOVING * max(scatter - rough, 0.0)) / max(coherent, _TINY) ** 2


def _moments(values: np.ndarray) -> tuple[float, float]:
    """The mean and the variance, at a third of the cost of NumPy's own on so few values."""
    centred = values - (mean := float(values.sum()) / len(values))
    return mean, float(centred @ centred) / len(values)


def _fading_variance(matched: Samples, frequencies: Floats, starts: Indices) -> float:
    """Fading turns the pilots as fast as it changes their amplitudes, and a clock error cannot be told from that.

    Noise changes them too, but not in the same way early and late in the frame.
    """
    if (part := len(starts) // 4) == 0:
        return 0.0
    quarters = abs(matched[:, : 4 * part]).reshape(len(matched), 4, part, -1).sum(axis=2)
    quarters /= np.sqrt(np.vecdot(quarters, quarters) / quarters.shape[-1])[..., None] + _TINY
    agreement = ((quarters[:, 1] - quarters[:, 0]) * (quarters[:, 3] - quarters[:, 2])).ravel()
    mean, variance = _moments(agreement)
    change = max(abs(mean) - 2 * math.sqrt(variance / len(agreement)), 0.0)
    return _FADING_TILT * change / (float(2 * np.pi * (starts[part] - starts[0])) ** 2 * _moments(frequencies)[1])


def clock_error(matched: Samples, frequencies: Floats, starts: Indices) -> tuple[float, float]:
    """How much faster the transmitter's clock is, as a fraction, and the deviation of that.

    `matched` [branch, symbol, pilot] is what was received times the conjugate of what was sent, in the
    nominal windows at `starts`. `frequencies` are the pilots', in cycles per sample. Between two symbols
    the error turns each pilot in proportion to its frequency. Symbols ever farther apart refine it, for
    as long as the channel stays still enough for them to do better.
    """
    count = len(starts)
    error, variance, lag = 0.0, np.inf, 1
    while True:
        first = np.arange(0, count - lag, -(-(count - lag) // _MAX_PAIRS))
        products = matched[:, first + lag] * matched[:, first].conj()
        apart = starts[first + lag] - starts[first]
        radians = 2 * np.pi * np.outer(apart, frequencies)
        trial = error
        if lag == 1 and (reach := int(MAX_ERROR * apart.max() / _GRID_SAMPLES)):
            grid = np.linspace(-MAX_ERROR, MAX_ERROR, 2 * reach + 3)
            turns = phasors((-grid[:, None, None] * radians).astype(np.float32))
            trial = grid[abs(np.einsum("bnk,gnk->gbn", products, turns)).sum(axis=(1, 2)).argmax()]
        for _ in range(2):
            turned = np.ascontiguousarray(products * phasors((-trial * radians).astype(np.float32)), np.complex64)
            step, step_variance = _clock_step(turned, radians)
            trial += step
        if step_variance < variance:
            error, variance = trial, step_variance
        if lag >= 2 * count // 3:
            variance += _fading_variance(matched, frequencies, starts)
            gain = PRIOR_STD**2 / (PRIOR_STD**2 + variance)
            return float(min(max(error * gain, -MAX_ERROR), MAX_ERROR)), PRIOR_STD * math.sqrt(1 - gain)
        lag = min(6 * lag, 2 * count // 3)


class RepackedFormat(FrameFormat):
    waveform: Repacked

    def __init__(self, waveform: Repacked) -> None:
        super().__init__(waveform)
        self._dot11a = format_named(DEFAULT_WAVEFORM)

    def decode(self, frame: AcquiredFrame, track: TrackResult, header: Header) -> Decoded:
        waveform, bits_per_point = self.waveform, frame.bits_per_point
        count = waveform.stream_length(header.rate_mbps, header.length)
        points = waveform.unpacked(track.points, count)
        if waveform.coded:
            shape = (-1, len(DOT11A.data_bins))
            weights = waveform.unpacked(track.weights, count)
            stream = TrackResult(points.reshape(shape), weights.reshape(shape), track.cfo_hz)
            decoded = self._dot11a.decode(frame, stream, header)
            psdu, seed = decoded.psdu, decoded.scrambler_seed
            sent = waveform.packed_points(decoded.points.ravel(), bits_per_point)
        else:
            bits = hard_bits(points, bits_per_point)[: 8 * header.length]
            psdu, seed = coding.to_octets(whiten(bits)), 0
            sent = map_bits(waveform.packed(bits, bits_per_point), bits_per_point).reshape(track.points.shape)
        fcs_ok = mac.fcs_ok(psdu)
        errors = track.points - (sent if fcs_ok else nearest_points(track.points, bits_per_point))
        return Decoded(psdu, fcs_ok, seed, sent, float(np.vdot(errors, errors).real) / errors.size)
