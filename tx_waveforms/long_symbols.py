"""What the papers' waveforms share: 802.11a's coded points, or uncoded ones, packed into longer symbols."""

import hashlib
import math
from functools import cache, cached_property

import numpy as np

from tx_waveforms import coding, dot11a
from tx_waveforms.arrays import Bits, Indices, Samples
from tx_waveforms.modulation import map_bits
from tx_waveforms.numerology import DOT11A, rate_of
from tx_waveforms.waveform import Dot11a, Waveform

# Neighbouring coded bits are three points apart, which this stride makes the golden section of a symbol.
_STRIDE = 0.127


@cache
def _sequence(purpose: str) -> Bits:
    return coding.to_bits(hashlib.shake_128(f"rxapp {purpose}".encode()).digest(2 * dot11a.MAX_LENGTH))


def known_points(purpose: str, count: int) -> Samples:
    """Pseudo-random QPSK, the same on every machine."""
    return map_bits(coding.repeat_to(_sequence(purpose), 2 * count), 2)


def whiten(bits: Bits) -> Bits:
    """Scramble or descramble an uncoded frame. The sequence is fixed, so that no bit error can spread."""
    return bits ^ _sequence("whitening")[: len(bits)]


class Repacked(Waveform):
    """A stream of points fills the symbols, in a spread order and with known padding at its end."""

    coded = True

    @cached_property
    def places(self) -> Indices:
        """Where in its symbol each successive point of the stream goes."""
        count = len(self.numerology.data_bins)
        stride = next(s for s in range(math.ceil(_STRIDE * count), count) if math.gcd(s, count) == 1)
        return np.arange(count) * stride % count

    @cached_property
    def _stream_places(self) -> Indices:
        """The inverse of `places`."""
        return np.argsort(self.places)

    def bits_per_point(self, rate_mbps: int) -> int:
        return rate_of(rate_mbps).bits_per_point

    def stream_length(self, rate_mbps: int, length: int) -> int:
        """In points."""
        if self.coded:
            return dot11a.data_symbol_count(rate_of(rate_mbps), length) * len(DOT11A.data_bins)
        return -(-8 * length // self.bits_per_point(rate_mbps))

    def data_symbol_count(self, rate_mbps: int, length: int) -> int:
        return -(-self.stream_length(rate_mbps, length) // len(self.places))

    def channel_bits(self, psdu: bytes, rate_mbps: int, scrambler_seed: int) -> Bits:
        stream = Dot11a().channel_bits(psdu, rate_mbps, scrambler_seed) if self.coded else whiten(coding.to_bits(psdu))
        return self.packed(stream, self.bits_per_point(rate_mbps))

    def packed(self, stream: Bits, bits_per_point: int) -> Bits:
        """The bits of the `stream`, padded and in the order of the symbols' points."""
        padding = _sequence("padding")[: -len(stream) % (len(self.places) * bits_per_point)]
        points = np.concatenate([stream, padding]).reshape(-1, len(self.places), bits_per_point)
        return points.take(self._stream_places, axis=1).ravel()

    def packed_points(self, stream: Samples, bits_per_point: int) -> Samples:
        """[symbol, point]: the same for the stream's points."""
        padding = _sequence("padding")[: -len(stream) % len(self.places) * bits_per_point]
        points = np.concatenate([stream, map_bits(padding, bits_per_point)]).reshape(-1, len(self.places))
        return points.take(self._stream_places, axis=1)

    def unpacked(self, values: np.ndarray, count: int) -> np.ndarray:
        """The first `count` of `values` [symbol, point], in the order of the stream."""
        return values.take(self.places, axis=1).ravel()[:count]

    def framed(self, spectra: Samples, rate_mbps: int, length: int) -> Samples:
        """The 802.11a header, and then `spectra` [symbol, bin] at the header's power."""
        numerology = self.numerology
        scale = dot11a.RMS * numerology.fft_size / math.sqrt(len(numerology.used_bins))
        body = dot11a.windowed(spectra * scale, numerology.guard, numerology.symbol_length)
        return dot11a.overlap(dot11a.header(rate_of(rate_mbps), length), body)
