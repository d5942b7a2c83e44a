"""A view of the stream without narrowband interference and impulses, in which to find and read headers.

Frames are never cut from it. It lies on a grid that is fixed to the stream, and each of its samples depends on those
within `BEHIND` and `AHEAD` alone. Where a sparse probe sees nothing amiss, it is the stream itself.
"""

import numpy as np
from numpy.typing import NDArray

from rxapp.kernels.jit import brief_kernel, helper
from rxapp.kernels.maths import SIZE, fft, log
from rxapp.kernels.vector import largest, load, power, shuffle, total
from rxapp.receiver.acquire import detect
from rxapp.receiver.acquire.detect import CHUNK, Singles, Statistics
from rxapp.receiver.clean import smoothing
from rxapp.receiver.clean.notch import BLOCK, HOP, notch
from rxapp.receiver.clean.trouble import IMPULSES, NARROWBAND, Trouble, decibels
from tx_waveforms.arrays import Indices, Samples

PROBE_EVERY = 512
BEHIND = 1536
AHEAD = 640

_BLOCKS_OF_PROBE = np.arange(-3, 10)  # those that one probe turns the notch on for
_LEAST_SHARE = 0.24
_PEAKED = 20.0  # the strongest four bins of a probe over the typical four; multipath seldom gives as much
_SPIKE = 4.0  # a chunk's energy over its neighbours'
_SPIKE_REACH = 4
_SIDES = np.array([[-4, -3, -2], [2, 3, 4]])

_next, _next_but_one = (shuffle(range(step, SIZE + step)) for step in (1, 2))
_HANN = (np.sin(np.pi * (np.arange(SIZE) + 0.5) / SIZE) ** 2).astype(np.float32)
_INNER = (abs((np.arange(SIZE) + 1.5 + SIZE // 2) % SIZE - SIZE // 2) < 25).astype(np.float32)


@brief_kernel
def _peaked_probes(samples: Samples, first: int) -> Indices:
    """The positions, from `first` on, of the probes whose spectrum has a peak. DC is none."""
    found, count = np.empty(len(samples) // PROBE_EVERY + 1, np.int64), 0
    for at in range(first, len(samples) - SIZE + 1, PROBE_EVERY):
        x, window = load(samples, at, SIZE), load(_HANN, 0, SIZE)
        mean = total(x * window) * (2 / SIZE)
        spectrum = power(fft((x - mean) * window))
        pairs = spectrum + _next(spectrum, spectrum)
        fours = pairs + _next_but_one(pairs, pairs)
        peak, energy = largest(fours), total(spectrum) + 1e-9 * (mean.real**2 + mean.imag**2) + 1e-36
        if peak > _LEAST_SHARE * energy:
            inner = load(_INNER, 0, SIZE)
            if np.exp(total(log(fours * (1 / peak) + 1e-4) * inner) / total(inner)) < 1 / _PEAKED:
                found[count] = at
                count += 1
    return found[:count]


@helper
def _median_of_three(values: Singles, first: int) -> float:
    a, b, c = values[first], values[first + 1], values[first + 2]
    return max(min(a, b), min(max(a, b), c))


@brief_kernel
def _spikes(energies: Singles) -> NDArray[np.bool_]:
    """[chunk]: whether it stands far above the chunks a little before it, and those a little after."""
    found = np.zeros(len(energies), np.bool_)
    for i in range(len(energies) - 2 * _SPIKE_REACH):
        before, after = _median_of_three(energies, i), _median_of_three(energies, i + _SPIKE_REACH + 2)
        found[i + _SPIKE_REACH] = energies[i + _SPIKE_REACH] * np.float32(1 / _SPIKE) > max(before, after)
    return found


def _notched(samples: Samples, centres: Indices) -> Samples:
    view = samples.copy()
    centres = centres[(centres >= BLOCK) & (centres <= len(samples) - BLOCK)]
    for run in np.split(centres, np.flatnonzero(np.diff(centres) > HOP) + 1) if len(centres) else ():
        notch(samples, run[0], run[-1], view)
    return view


def _blank(view: Samples, energies: Singles, chunks: Indices) -> None:
    around = np.sort(energies[chunks[:, None, None] + _SIDES], axis=2)[:, :, 1].max(axis=1) / CHUNK
    at = chunks[:, None] * CHUNK + np.arange(-CHUNK // 2, CHUNK + CHUNK // 2)
    view[at[smoothing.power(view[at]) > _SPIKE * around[:, None]]] = 0


def screened(samples: Samples, position: int, everywhere: bool = False) -> tuple[Samples, Statistics]:
    """The view of `samples`, which begin a whole number of chunks into the grid at `position`, and its statistics."""
    view = samples
    if everywhere:
        view = _notched(samples, np.arange(-position % HOP, len(samples), HOP))
    elif len(probes := _peaked_probes(samples, -position % PROBE_EVERY)):
        view = _notched(samples, np.unique(probes[:, None] + HOP * _BLOCKS_OF_PROBE))
    statistics = detect.chunk_statistics(view)
    if (spikes := _spikes(statistics[1])).any():
        view = view.copy() if view is samples else view
        _blank(view, statistics[1], np.flatnonzero(spikes))
        statistics = detect.chunk_statistics(view)
    return view, statistics


def removed(samples: Samples, view: Samples, sample_rate_hz: float) -> Trouble:
    """What the view of a header lacks."""
    lost = (samples - view).astype(np.complex128)
    powers, signal = smoothing.power(lost), float(np.var(view.astype(np.complex128))) + 1e-60
    strong = powers[powers >= 0.1 * powers.max()]
    if len(strong) <= 2 * CHUNK:
        return Trouble(IMPULSES, decibels(strong.mean() / signal))
    hertz = np.angle(np.vdot(lost[:-1], lost[1:])) / (2 * np.pi) * sample_rate_hz
    return Trouble(NARROWBAND, decibels(strong.mean() / signal), float(hertz))
