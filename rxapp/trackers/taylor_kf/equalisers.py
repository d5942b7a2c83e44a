"""The paper's two receivers (section 4), on many blocks at once. Offsets are in subcarriers."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rxapp.kernels.jit import kernel
from rxapp.trackers.common.base import Floats, Weights, phasors
from rxapp.trackers.common.block_frame import derotated, subcarriers_of
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.blocks import despread, spread
from tx_waveforms.modulation import axis_levels

_TINY = 1e-12


@kernel
def _nearest(points: Samples, levels: Weights) -> Samples:
    decided, top, spacing = np.empty_like(points), levels[-1], levels[1] - levels[0]
    seen, chosen = points.ravel().view(np.float32), decided.ravel().view(np.float32)
    for i in range(len(seen)):
        chosen[i] = np.rint((min(max(seen[i], -top), top) + top) / spacing) * spacing - top
    return decided


class KnownPoints(NamedTuple):
    places: Indices
    values: Samples
    """[block, place]"""


@dataclass(frozen=True)
class DataBlocks:
    branches: Samples
    """[branch, sample]"""
    windows: Indices
    """[block]: where each begins."""
    bins: Indices
    """The used ones, from the lowest frequency to the highest."""
    channels: Samples
    """[block, branch, used subcarrier]"""
    noise_var: float
    bits_per_point: int
    known: KnownPoints | None
    """To find each block's phase by. Without them, `channels` must hold it."""
    pivot: float = 0.5
    """How far through a block that phase is meant."""

    def subcarriers(self, offsets: Floats) -> Samples:
        """[block, branch, used subcarrier]: Y, with `offsets` removed."""
        return subcarriers_of(self.branches, self.windows, offsets, self.bins, self.pivot)

    def decisions(self, points: Samples) -> Samples:
        """Eq. 23 and 24."""
        decided = _nearest(np.ascontiguousarray(points, np.complex64), axis_levels(self.bits_per_point))
        if self.bits_per_point == 1:
            decided.imag = 0
        if self.known:
            decided[:, self.known.places] = self.known.values
        return decided


class Pass(NamedTuple):
    """What one iteration of the IB-DFE puts out."""

    points: Samples
    decisions: Samples
    variances: Floats
    """[block]: of the points' errors."""
    offsets: Floats
    """[block]: the predicted offset plus the decision-directed corrections."""
    offset_variances: Floats


def _power(values: Samples) -> Weights:
    return values.real**2 + values.imag**2


def _mean_power(values: np.ndarray) -> Floats:
    """[block]"""
    return np.vecdot(values, values).real.astype(np.float64) / values.shape[1]


def _unturn(points: Samples, ideal: Samples) -> Samples:
    """[block, 1]: the phasor that takes out the mean phase of `points` against `ideal`."""
    return phasors(-np.angle(np.vecdot(ideal, points)))[:, None]


def zero_forcing(blocks: DataBlocks, offsets: Floats) -> tuple[Samples, Weights]:
    """[block, used subcarrier]: the points of OFDM blocks (eq. 17), and their weights."""
    Y, H = blocks.subcarriers(offsets), blocks.channels
    matched, gain = (Y * H.conj()).sum(axis=1), _power(H).sum(axis=1) + _TINY
    if blocks.known:
        matched *= _unturn(matched[:, blocks.known.places], blocks.known.values)
        matched *= _unturn(matched, blocks.decisions(matched * (1 / gain)))
    return matched * (1 / gain), gain / blocks.noise_var


@kernel
def _log_odds(axes: Weights, levels: Weights, variances: Floats) -> Weights:
    """Of the nearest level against the one beyond the nearest threshold, and 30 at most."""
    odds, spacing, last = np.empty_like(axes), levels[1] - levels[0], np.float32(len(levels) // 2 - 1)
    for n in range(len(axes)):
        slope = np.float32(2 * spacing / variances[n])
        for k in range(axes.shape[1]):
            threshold = min(max(np.rint(axes[n, k] / spacing), -last), last) * spacing
            odds[n, k] = min(abs(axes[n, k] - threshold) * slope, np.float32(30))
    return odds


def correlation(points: Samples, variances: Floats, bits_per_point: int) -> Floats:
    """[block]: rho of eq. 20, from the chance that each axis of each point belongs to the next level."""
    levels = axis_levels(bits_per_point)
    spacing = levels[1] - levels[0]
    axes = points.real if bits_per_point == 1 else points.view(np.float32)
    odds = np.exp(_log_odds(np.ascontiguousarray(axes, np.float32), levels, np.asarray(variances, float)))
    return 1 - spacing**2 / 2 * (1 / (1 + odds)).sum(axis=1).astype(np.float64) / points.shape[1]


def remaining_offsets(points: Samples, decisions: Samples) -> tuple[Floats, Floats]:
    """[block]: delta v of eq. 26 and 27; and its variance where that of the points' errors is 1.

    Multiplying by the conjugate decisions is the paper's division for QPSK, and is less noisy for QAM.
    """
    count = points.shape[1]
    lag = 2 * count // 3
    bare = points * decisions.conj()
    per_radian = count / (2 * np.pi * lag)
    xi = np.vecdot(bare[:, :-lag], bare[:, lag:])
    kurtosis = _mean_power(decisions * decisions)
    return per_radian * np.angle(xi).astype(np.float64), per_radian**2 / (count - lag) * kurtosis


@kernel
def _filtered(
    matched: Samples, gain: Weights, fed_back: Samples, rho: Floats, noise_var: float
) -> tuple[Samples, Floats]:
    """Eq. 18, from `matched` = conj(H) Y and `gain` = |H|^2; and the expected variance of each block's errors."""
    blocks, count = gain.shape
    filtered, variances, f = np.empty_like(matched), np.empty(blocks), np.empty(count, np.float32)
    for n in range(blocks):
        trust, doubt, noise = np.float32(rho[n]), np.float32(1 - rho[n] ** 2), np.float32(noise_var)
        gamma = variance = np.float32(0)
        for k in range(count):
            f[k] = np.float32(1) / (noise + doubt * gain[n, k])  # eq. 19 is F = conj(H) f
            gamma += f[k] * gain[n, k] / np.float32(count)  # eq. 22
        for k in range(count):
            forward = f[k] / gamma  # which keeps the points on their own scale
            interference = forward * gain[n, k] - np.float32(1)
            B = trust * interference  # eq. 21
            filtered[n, k] = forward * matched[n, k] - B * fed_back[n, k]
            variance += noise * forward * forward * gain[n, k] + doubt * interference * interference
        variances[n] = variance / count
    return filtered, variances


def ib_dfe(blocks: DataBlocks, offsets: Floats) -> Iterator[Pass]:
    """The iterations of the equaliser for single-carrier blocks, without end (fig. 5).

    Each correction of the offset is also taken out of the next iteration's input. Else the feedback,
    which has no offset, would not match the interference that it is to cancel.
    """
    conjugates = blocks.channels.conj().astype(np.complex64, copy=False)
    gain, rho = np.ascontiguousarray(_power(conjugates).sum(axis=1) + _TINY), np.zeros(len(offsets))
    fed_back = np.zeros(gain.shape, np.complex64)
    unturned = np.ones((len(offsets), 1), np.complex64)
    starts = np.arange(0, gain.size, gain.shape[1])
    for iteration in itertools.count():
        matched = np.ascontiguousarray((blocks.subcarriers(offsets) * conjugates).sum(axis=1) * unturned)
        filtered, expected = _filtered(matched, gain, fed_back, rho, float(blocks.noise_var))
        points = despread(filtered)

        if blocks.known and not iteration:
            turn = _unturn(points[:, blocks.known.places], blocks.known.values)
            points, unturned = points * turn, unturned * turn
        decisions = blocks.decisions(points)
        correction, unit_variance = remaining_offsets(points, decisions)
        points = derotated(points.reshape(1, -1), starts, gain.shape[1], correction, blocks.pivot)[:, 0]  # eq. 28
        offsets = offsets + correction
        if blocks.known:
            turn = _unturn(points, decisions)
            points, unturned = points * turn, unturned * turn
        decisions = blocks.decisions(points)

        variances = np.maximum(expected, _mean_power(points - decisions))
        yield Pass(points, decisions, variances, offsets, variances * unit_variance)
        rho = correlation(points, variances, blocks.bits_per_point)
        fed_back = spread(decisions)
