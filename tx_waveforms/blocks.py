"""Block frames (Pedrosa, Dinis and Nunes, section 2), as OFDM and as single carrier.

After the 802.11a header come blocks of 1,024 samples, each behind a cyclic prefix. Every `period`th
block, from the first, is a pilot block of `sections` equal parts, and one more closes the frame.

The paper fills the band and knows each block's phase. Here a data block has 800 points, which leaves
the band's edges to the radios' filters, and every 25th of them is known, which gives the phase.
"""

from functools import cached_property, lru_cache

import numpy as np

from tx_waveforms import dot11a
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.long_symbols import Repacked, known_points
from tx_waveforms.numerology import Numerology
from tx_waveforms.waveform import BLOCK_OFDM, SC_FDE

SIZE = 1024
GUARD = 64
SECTIONS = (2, 4, 8, 16)
MIN_PERIOD, MAX_PERIOD = 2, 32
DEFAULT_SECTIONS, DEFAULT_PERIOD = 8, 4

_EDGE = 400
_KNOWN_EVERY = 25
_known = lru_cache(maxsize=8)(known_points)


def _numerology(subcarriers: list[int]) -> Numerology:
    known = subcarriers[_KNOWN_EVERY // 2 :: _KNOWN_EVERY]
    return Numerology(SIZE, GUARD, tuple(k for k in subcarriers if k not in known), tuple(known))


def pilot_spectrum(sections: int, subcarriers: Indices) -> Samples:
    """[bin]: those of `subcarriers` that are multiples of `sections`, with the energy of all of them."""
    chosen = subcarriers[subcarriers % sections == 0]
    spectrum = np.zeros(SIZE, np.complex64)
    spectrum[chosen] = known_points("pilot block", len(chosen)) * np.sqrt(len(subcarriers) / len(chosen))
    return spectrum


def _rotated(values: np.ndarray, first: int) -> np.ndarray:
    return np.concatenate([values[..., first:], values[..., :first]], axis=-1)


def spread(points: Samples) -> Samples:
    """The subcarriers, from the lowest to the highest, of a single carrier's `points` [..., time]."""
    return _rotated(np.fft.fft(points, norm="ortho"), (points.shape[-1] + 1) // 2)


def despread(subcarriers: Samples) -> Samples:
    """The inverse of `spread`."""
    return np.fft.ifft(_rotated(subcarriers, subcarriers.shape[-1] // 2), norm="ortho").astype(np.complex64, copy=False)


class Blocks(Repacked):
    """With a single carrier, the numerology's data and pilot subcarriers give the points' order in time."""

    single_carrier: bool

    def __init__(self, sections: int = DEFAULT_SECTIONS, period: int = DEFAULT_PERIOD, coded: int = True) -> None:
        if sections not in SECTIONS:
            raise ValueError(f"a pilot block has {', '.join(map(str, SECTIONS))} sections, not {sections}")
        if not MIN_PERIOD <= period <= MAX_PERIOD:
            raise ValueError(f"the pilot period is {MIN_PERIOD} to {MAX_PERIOD} blocks, not {period}")
        self.sections, self.period, self.coded = sections, period, bool(coded)
        self.options = {"sections": sections, "period": period, "coded": int(self.coded)}

    @cached_property
    def pilot_block(self) -> Samples:
        """[bin]. DC is left empty, for a transmitter's LO leakage would spoil it."""
        return pilot_spectrum(self.sections, np.setdiff1d(np.arange(-_EDGE, _EDGE + 1), [0]))

    @cached_property
    def pilot_block_subcarriers(self) -> Indices:
        return np.sort(self.numerology.subcarriers[self.pilot_block != 0])

    def pilots(self, blocks: int) -> Samples:
        """[data block, pilot]: the known points."""
        return _known("block pilots", blocks * len(self.numerology.pilot_bins)).reshape(blocks, -1)

    def is_pilot(self, rate_mbps: int, length: int) -> np.ndarray:
        """[block]"""
        pilot = np.zeros(self._block_count(rate_mbps, length), bool)
        pilot[:: self.period] = pilot[-1] = True
        return pilot

    def _block_count(self, rate_mbps: int, length: int) -> int:
        data = self.data_symbol_count(rate_mbps, length)
        return data + -(-data // (self.period - 1)) + 1

    def data_spectra(self, points: Samples) -> Samples:
        """[data block, bin] for a frame's `points` [data block, point]."""
        numerology = self.numerology
        data = np.zeros((len(points), SIZE), np.complex64)
        data[:, numerology.data_bins] = points
        data[:, numerology.pilot_bins] = self.pilots(len(points))
        if self.single_carrier:
            data[:, numerology.used_bins] = spread(data[:, numerology.used_bins])
        return data

    def modulate(self, psdu: bytes, rate_mbps: int, scrambler_seed: int) -> Samples:
        is_pilot = self.is_pilot(rate_mbps, len(psdu))
        spectra = np.tile(self.pilot_block, (len(is_pilot), 1))
        spectra[~is_pilot] = self.data_spectra(self.data_points(psdu, rate_mbps, scrambler_seed))
        return self.framed(spectra, rate_mbps, len(psdu))

    def sample_count(self, rate_mbps: int, length: int) -> int:
        return dot11a.HEADER_SAMPLES + self._block_count(rate_mbps, length) * self.numerology.symbol_length


class BlockOfdm(Blocks):
    name = BLOCK_OFDM
    numerology = _numerology([k for k in range(-_EDGE, _EDGE + 1) if k])
    single_carrier = False


class ScFde(Blocks):
    name = SC_FDE
    numerology = _numerology(list(range(-_EDGE, _EDGE)))
    single_carrier = True
