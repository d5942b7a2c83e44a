"""From the decoder's bits to octets, and back to the points that they would have been sent as."""

import numpy as np
from numpy.typing import NDArray

from rxapp.kernels.jit import brief_kernel, helper
from tx_waveforms import coding
from tx_waveforms.arrays import Bits, Indices, Samples
from tx_waveforms.dot11a import SERVICE_BITS

_PERIOD = coding.SCRAMBLER_PERIOD
_SEQUENCES = np.array([coding.scrambler_period(seed) for seed in range(_PERIOD + 1)])
_SEQUENCE_OCTETS = np.packbits(np.roll(np.tile(_SEQUENCES, 8), -SERVICE_BITS, axis=1), axis=1, bitorder="little")
_GATHER = np.uint64(0x0102040810204080)
_SEED_OF_START = np.argsort(_SEQUENCES[:, :7] @ (1 << np.arange(7)))


@helper
def seed_of(bits: Bits) -> int:
    """The scrambler's. SERVICE begins with zeros, so its bits are the scrambler's own."""
    start = 0
    for i in range(7):
        start |= int(bits[i]) << i
    return _SEED_OF_START[start]


@brief_kernel
def descramble(bits: Bits, psdu: NDArray[np.uint8]) -> int:
    """Fill `psdu`, and return the scrambler's seed."""
    seed = seed_of(bits)
    for first in range(0, len(psdu), _PERIOD):
        for i in range(min(_PERIOD, len(psdu) - first)):
            at, octet = np.uint64(SERVICE_BITS + 8 * (first + i)), np.uint64(0)
            for b in range(8):  # one load, after which the product gathers the eight bits in its top octet
                octet |= np.uint64(bits[at + np.uint64(b)]) << np.uint64(8 * b)
            psdu[np.uint64(first + i)] = octet * _GATHER >> np.uint64(56) ^ _SEQUENCE_OCTETS[seed, i]
    return seed


@helper
def ends_as_it_should(bits: Bits, count: int) -> bool:
    """Whether the first `count` bits end in the zero tail, and the rest are the scrambled padding."""
    seed = seed_of(bits)
    for i in range(count - coding.TAIL_BITS, len(bits)):
        if bits[i] != (_SEQUENCES[seed, i % _PERIOD] if i >= count else 0):
            return False
    return True


@brief_kernel
def reencode(
    bits: Bits, seed: int, positions: Indices, bits_per_symbol: int, constellation: Samples, points: Samples
) -> None:
    """Fill `points` [symbol, point] for the decoder's `bits`, followed by the scrambled padding."""
    symbols = (len(bits) + bits_per_symbol - 1) // bits_per_symbol
    count = symbols * bits_per_symbol
    x = np.zeros(coding.TAIL_BITS + count, np.uint8)
    for i in range(len(bits)):
        x[coding.TAIL_BITS + i] = bits[i]
    for i in range(len(bits), count):
        x[coding.TAIL_BITS + i] = _SEQUENCES[seed, i % _PERIOD]
    outputs = np.empty(2 * count, np.uint8)
    for i in range(count):  # generators 133 and 171, written out so that the loop vectorises
        both = x[i + 6] ^ x[i + 4] ^ x[i + 3] ^ x[i]
        outputs[2 * i], outputs[2 * i + 1] = both ^ x[i + 1], both ^ x[i + 5]

    labels = np.empty(positions.shape[1], np.uint8)
    for n in range(symbols):
        first = np.uint64(2 * n * bits_per_symbol)
        for plane in range(len(positions)):
            for point in range(len(labels)):
                earlier = 2 * labels[point] if plane else 0
                labels[point] = earlier + outputs[first + np.uint64(positions[plane, point])]
        for point in range(len(labels)):
            points[n, point] = constellation[labels[point]]
