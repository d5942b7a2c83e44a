"""From the decoder's bits to octets, and back to the points that they would have been sent as."""

import numpy as np
from numpy.typing import NDArray

from rxapp.jit import kernel
from rxapp.receiver.viterbi import OUTPUTS
from tx_waveforms import coding
from tx_waveforms.arrays import Bits, Indices, Samples
from tx_waveforms.dot11a import SERVICE_BITS

_PERIOD = coding.SCRAMBLER_PERIOD
_SEQUENCES = np.array([coding.scrambler_period(seed) for seed in range(_PERIOD + 1)])
_SEQUENCE_OCTETS = np.packbits(np.tile(_SEQUENCES, 8), axis=1, bitorder="little")
_SEED_OF_START = np.argsort(_SEQUENCES[:, :7] @ (1 << np.arange(7)))


@kernel
def descramble(bits: Bits, length: int) -> tuple[NDArray[np.uint8], int]:
    """The PSDU and the scrambler's seed. SERVICE begins with zeros, so its bits are the scrambler's own."""
    start = 0
    for i in range(7):
        start |= int(bits[i]) << i
    seed = _SEED_OF_START[start]
    psdu = np.empty(length, np.uint8)
    for i in range(length):
        octet = 0
        for b in range(8):
            octet |= int(bits[np.uint64(SERVICE_BITS + 8 * i + b)]) << b
        psdu[i] = octet ^ _SEQUENCE_OCTETS[seed, (SERVICE_BITS // 8 + i) % _PERIOD]
    return psdu, seed


@kernel
def reencode(bits: Bits, seed: int, positions: Indices, bits_per_symbol: int, constellation: Samples) -> Samples:
    """[symbol, point] for the decoder's `bits`, followed by the scrambled padding."""
    symbols = (len(bits) + bits_per_symbol - 1) // bits_per_symbol
    points = np.empty((symbols, positions.shape[1]), np.complex64)
    outputs = np.empty(2 * bits_per_symbol, np.uint8)
    register = 0
    for n in range(symbols):
        for i in range(bits_per_symbol):
            at = np.uint64(n * bits_per_symbol + i)
            bit = bits[at] if at < len(bits) else _SEQUENCES[seed, int(at) % _PERIOD]
            register = register << 1 | int(bit)
            outputs[2 * i] = OUTPUTS[register & 127, 0]
            outputs[2 * i + 1] = OUTPUTS[register & 127, 1]
        for point in range(positions.shape[1]):
            label = 0
            for plane in range(len(positions)):
                label = label << 1 | int(outputs[np.uint64(positions[plane, point])])
            points[n, point] = constellation[np.uint64(label)]
    return points
