"""What a tracker is given for a block frame, and the two steps that all work on blocks starts with."""

from dataclasses import dataclass

import numpy as np

from rxapp.trackers.base import AcquiredFrame, Floats, phasors
from tx_waveforms.arrays import Indices, Samples


@dataclass(slots=True, kw_only=True)
class BlockFrame(AcquiredFrame):
    """The inherited fields describe the first branch, with the first pilot block as the training symbol."""

    branches: Samples
    """[branch, sample]: like `samples`, each scaled so that its noise is `noise_var`."""
    pilot_windows: Indices
    """[pilot block]: like `windows`."""
    sections: int
    single_carrier: bool
    channels: Samples
    """[data block, branch, used subcarrier]: up to a common phase, and with the window's delay in it."""


def cut_blocks(branches: Samples, windows: Indices, size: int) -> Samples:
    """[block, branch, sample]"""
    return np.lib.stride_tricks.sliding_window_view(branches, size, axis=1).swapaxes(0, 1)[windows]


def turning(offsets: Floats, count: int, pivot: float) -> Samples:
    """[block, n]: exp(-j 2 pi v (n / count - pivot)) for each offset v, in subcarriers."""
    fractions = np.arange(count, dtype=np.float32) / count - np.float32(pivot)
    return phasors(np.outer((-2 * np.pi * offsets).astype(np.float32), fractions))


def subcarriers_of(blocks: Samples, offsets: Floats, bins: Indices, pivot: float = 0.5) -> Samples:
    """[block, branch, bin]: the unitary DFT after eq. 16. The phase stays as it is at `pivot` of a block."""
    derotated = blocks * turning(offsets, blocks.shape[-1], pivot)[:, None]
    return np.fft.fft(derotated, norm="ortho").take(bins, axis=-1).astype(np.complex64, copy=False)


def section_offsets(pilots: Samples, sections: int, noise_var: float, m: int = 1) -> tuple[Floats, Floats]:
    """The offset of each of `pilots` [block, branch, sample], and its variance (eq. 4 and 7).

    The unit is one cycle in a block. Sections `m` apart are compared, so the range is +-sections / 2m.
    """
    _, branches, size = pilots.shape
    lag = m * size // sections
    terms = size - lag
    R = np.vecdot(pilots[..., :terms], pilots[..., lag:]).sum(axis=1).astype(np.complex128)
    per_radian = sections / (2 * np.pi * m)

    # The noise of a sample that is in two products cancels to first order. Noise times noise does not.
    noise = noise_var / np.maximum(abs(R) / terms, 1e-3 * noise_var)
    angle_var = (min(lag, terms) * noise + terms * branches * noise**2 / 2) / terms**2
    return per_radian * np.angle(R), per_radian**2 * angle_var
