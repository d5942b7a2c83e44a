"""What a link needs to know of a kind of frame, and the kinds there are."""

from abc import ABC, abstractmethod
from functools import cache
from pkgutil import resolve_name

from tx_waveforms import dot11a
from tx_waveforms.arrays import Bits, Samples
from tx_waveforms.modulation import map_bits
from tx_waveforms.numerology import DOT11A, Numerology, rate_of

DEFAULT_WAVEFORM = "802.11a"

WAVEFORMS = {
    DEFAULT_WAVEFORM: "tx_waveforms.waveform:Dot11a",
}


class Waveform(ABC):
    """Every waveform starts with the 802.11a preambles and SIGNAL, which carries the rate and length."""

    name: str
    numerology: Numerology

    @abstractmethod
    def modulate(self, psdu: bytes, rate_mbps: int, scrambler_seed: int) -> Samples:
        """The frame's samples."""

    @abstractmethod
    def sample_count(self, rate_mbps: int, length: int) -> int:
        """The frame's duration. Windowing may add one sample to what `modulate` returns."""

    @abstractmethod
    def bits_per_point(self, rate_mbps: int) -> int:
        """1, 2, 4 or 6."""

    @abstractmethod
    def channel_bits(self, psdu: bytes, rate_mbps: int, scrambler_seed: int) -> Bits:
        """The bits that are mapped to the data points, in their order: the basis of raw BER."""

    def data_points(self, psdu: bytes, rate_mbps: int, scrambler_seed: int) -> Samples:
        """[symbol, point]: what a perfect receiver's equaliser would put out."""
        points = map_bits(self.channel_bits(psdu, rate_mbps, scrambler_seed), self.bits_per_point(rate_mbps))
        return points.reshape(-1, len(self.numerology.data_bins))


class Dot11a(Waveform):
    name = DEFAULT_WAVEFORM
    numerology = DOT11A

    def modulate(self, psdu: bytes, rate_mbps: int, scrambler_seed: int) -> Samples:
        return dot11a.modulate(psdu, rate_mbps, scrambler_seed)

    def sample_count(self, rate_mbps: int, length: int) -> int:
        symbols = dot11a.data_symbol_count(rate_of(rate_mbps), length)
        return dot11a.HEADER_SAMPLES + symbols * DOT11A.symbol_length

    def bits_per_point(self, rate_mbps: int) -> int:
        return rate_of(rate_mbps).bits_per_point

    def channel_bits(self, psdu: bytes, rate_mbps: int, scrambler_seed: int) -> Bits:
        rate = rate_of(rate_mbps)
        return dot11a.encode(dot11a.scrambled_bits(psdu, rate, scrambler_seed), rate)


@cache
def waveform_named(name: str) -> Waveform:
    if name not in WAVEFORMS:
        raise ValueError(f"there is no waveform {name!r}; choose one of {', '.join(WAVEFORMS)}")
    return resolve_name(WAVEFORMS[name])()
