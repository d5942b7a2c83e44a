"""Reading a test frame's number from the hard decisions before the decoder.

For one scrambler seed, each bit on the air is a constant plus the parity of some bits of the number: the payload, the
FCS and the code are all linear. The same few parities recur through the body, so a majority finds each of them at
error rates far beyond the decoder's reach, and 32 independent ones give the number.
"""

from functools import lru_cache

import numpy as np

from tx_waveforms.arrays import Bits
from tx_waveforms.payload import NUMBER_BITS, numbered_psdu
from tx_waveforms.waveform import waveform_named


class NumberCode:
    """For the test frames of one waveform, rate and length."""

    def __init__(self, waveform: str, rate_mbps: int, length: int) -> None:
        def sent(number: int) -> Bits:
            return waveform_named(waveform).channel_bits(numbered_psdu(number, length), rate_mbps, 1)

        zero = sent(0)
        masks = np.sum([(sent(1 << bit) ^ zero).astype(np.int64) << bit for bit in range(NUMBER_BITS)], axis=0)
        parities, self._parity_of_bit, self._copies = np.unique(masks, return_inverse=True, return_counts=True)
        commonest = np.argsort(-self._copies, kind="stable").tolist()
        self._flips = np.zeros(len(parities), np.int64)
        for place, flip in _inverse({place: int(parities[place]) for place in commonest}).items():
            self._flips[place] = flip

    def wrong_bits(self, differences: Bits) -> int:
        """The bits to flip in a number with the right scrambler seed, from where its frame and the received differ."""
        broken = 2 * np.bincount(self._parity_of_bit, differences) > self._copies
        return int(np.bitwise_xor.reduce(self._flips[broken]))


number_code = lru_cache(maxsize=8)(NumberCode)


def _inverse(parities: dict[int, int]) -> dict[int, int]:
    """For the first independent `parities`, the bits of the number that change that parity and none of the others."""
    unused = [1 << bit for bit in range(NUMBER_BITS)]
    flips: dict[int, int] = {}
    for place, mask in parities.items():
        pivot = next((flip for flip in unused if (flip & mask).bit_count() % 2), None)
        if pivot is not None:
            unused = [flip ^ pivot * ((flip & mask).bit_count() % 2) for flip in unused if flip != pivot]
            flips = {other: flip ^ pivot * ((flip & mask).bit_count() % 2) for other, flip in flips.items()}
            flips[place] = pivot
    return flips
