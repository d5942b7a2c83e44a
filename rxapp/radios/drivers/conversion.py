"""Between the waveform's samples and the hardware's, where their rates or centres differ."""

from collections.abc import Callable

import numpy as np

from rxapp.common.block import Block
from tx_waveforms.arrays import Samples

_MARGIN = 64  # samples; more than the resampler's filter reaches when it raises a rate


class Conversion:
    """Moves the spectrum up by `shift_hz`, and then changes the rate. Most links need neither, nor load numba."""

    def __init__(self, from_hz: float, to_hz: float, shift_hz: float = 0.0) -> None:
        self._stages: list[Callable[[Block], Block]] = []
        if from_hz != to_hz or shift_hz:
            from rxapp.channel.resample import Resampler
            from rxapp.channel.shift import Shifter

            Resampler(from_hz, to_hz).process(Block(np.zeros(_MARGIN, np.complex64)))  # compile before streaming
            self._stages = [Shifter(shift_hz / from_hz).process, Resampler(from_hz, to_hz).process]

    def process(self, block: Block) -> Block:
        for stage in self._stages:
            block = stage(block)
        return block


def convert_cycle(cycle: Samples, from_hz: float, to_hz: float) -> Samples:
    """At the nearest ratio of rates that gives a whole number of samples, so that it repeats without a seam."""
    if from_hz == to_hz:
        return cycle
    count = round(len(cycle) * to_hz / from_hz)
    wrapped = Block(np.pad(cycle, _MARGIN, mode="wrap"), -_MARGIN)
    converted = Conversion(len(cycle), count).process(wrapped)
    return converted.samples[-converted.first_sample :][:count]
