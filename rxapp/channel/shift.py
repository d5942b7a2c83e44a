"""Shifting a stream's spectrum, block by block."""

import dataclasses

import numpy as np

from rxapp.channel.rotation import knot_samples, rotation
from rxapp.common.block import Block
from tx_waveforms.arrays import Samples

_DC_PIECES = 16
_DC_MEMORY = 1 << 16  # samples


def shifted(block: Block, cycles_per_sample: float) -> Block:
    """`block` with its spectrum moved up. The phase follows `first_sample`, so blocks join without a step."""
    if not cycles_per_sample or not block.count:
        return block
    knots = knot_samples(block.first_sample, block.count)
    phasors = rotation(knots.astype(np.float64) * cycles_per_sample)[block.first_sample - knots[0] :][: block.count]
    with np.errstate(all="ignore"):
        return dataclasses.replace(block, samples=block.samples * phasors)


class DcMeter:
    """Follows a receiver's DC from block to block."""

    def __init__(self) -> None:
        self._dc = np.zeros(1, np.complex64)
        self._seen = 0

    def after(self, block: Block) -> Samples:
        """[branch, 1] or [1]"""
        if block.count:
            self._seen = max(min(self._seen + block.count, _DC_MEMORY), block.count)
            with np.errstate(all="ignore"):
                self._dc = self._dc + (_typical_mean(block.samples) - self._dc) * (block.count / self._seen)
        return self._dc


class Shifter:
    """Moves a receiver's spectrum up, without its DC: once moved, that would be a tone among the subcarriers."""

    def __init__(self, cycles_per_sample: float) -> None:
        self._cycles_per_sample = cycles_per_sample
        self._dc = DcMeter()

    def process(self, block: Block) -> Block:
        if not self._cycles_per_sample or not block.count:
            return block
        with np.errstate(all="ignore"):
            centred = dataclasses.replace(block, samples=block.samples - self._dc.after(block))
        return shifted(centred, self._cycles_per_sample)


def _typical_mean(samples: Samples) -> Samples:
    """[branch, 1] or [1]: the median of the means of several pieces, which a few bad samples do not move."""
    pieces = min(_DC_PIECES, samples.shape[-1])
    whole = samples[..., : samples.shape[-1] // pieces * pieces].reshape(*samples.shape[:-1], pieces, -1)
    weights = np.full(whole.shape[-1], 1 / whole.shape[-1], whole.dtype)
    if not np.isfinite(means := whole @ weights).all():
        means = np.nan_to_num(np.nan_to_num(whole, posinf=0, neginf=0) @ weights, posinf=0, neginf=0)
    middle = slice((pieces - 1) // 2, pieces // 2 + 1)
    real, imag = (np.sort(part)[..., middle].mean(axis=-1, keepdims=True) for part in (means.real, means.imag))
    return (real + 1j * imag).astype(np.complex64)
