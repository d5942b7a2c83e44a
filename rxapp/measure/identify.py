"""Which test frame a frame with a failed FCS was, however many of its bits are wrong."""

from functools import lru_cache

import numpy as np

from rxapp.measure.missed import MissedFrames
from rxapp.receiver.frame import Frame
from tx_waveforms.arrays import Bits
from tx_waveforms.coding import SCRAMBLER_PERIOD
from tx_waveforms.payload import MIN_TEST_LENGTH, frame_number, numbered_psdu, scrambler_seed_for
from tx_waveforms.waveform import waveform_named

_OPENING_BITS = 288  # nearly all of them code the MAC header, which is the same in every test frame
# The shares of wrong bits that a wrong guess gives, at the least.
_UNRELATED = 0.45
_UNRELATED_OPENING = 0.37


def _sent_bits(waveform: str, rate_mbps: int, length: int, number: int) -> Bits:
    return waveform_named(waveform).channel_bits(numbered_psdu(number, length), rate_mbps, scrambler_seed_for(number))


@lru_cache(maxsize=4)
def _openings(waveform: str, rate_mbps: int, length: int) -> Bits:
    """[number modulo 127, bit]: how frames begin on the air, which depends on the scrambler's seed."""
    return np.array([_sent_bits(waveform, rate_mbps, length, n)[:_OPENING_BITS] for n in range(SCRAMBLER_PERIOD)])


def identify(frame: Frame, received: Bits, pace: MissedFrames | None) -> tuple[int, int] | None:
    """The frame's number and its raw bit errors, or None for other traffic.

    `received` are the hard decisions before the decoder. `pace` is given where the frame has the rate and
    length of the test frames. The decoded payload's vote and the pace each suggest a number. Failing
    both, the opening bits give it modulo 127, and the time the rest.
    """
    if frame.length < MIN_TEST_LENGTH:
        return None
    kind = frame.acquired.waveform, frame.rate_mbps, frame.length

    def errors(number: int) -> int:
        return int(np.count_nonzero(received != _sent_bits(*kind, number)))

    suggested = {frame_number(frame.psdu), pace.expected_number(frame.start_sample) if pace else None}
    guesses = [(errors(number), number) for number in suggested if number is not None]
    if pace and all(count > _UNRELATED * len(received) for count, _ in guesses):
        mismatches = (_openings(*kind) != received[:_OPENING_BITS]).mean(axis=1)
        if mismatches.min() < _UNRELATED_OPENING:
            numbers = pace.numbers_near(frame.start_sample, int(mismatches.argmin()), SCRAMBLER_PERIOD)
            guesses += [(errors(number), number) for number in numbers]
    return min(guesses)[::-1] if guesses else None
