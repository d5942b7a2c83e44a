"""From a recording's samples to the receiver's: one channel, centred, at one sample per 1/64 of a symbol."""

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from rxapp.channel.resample import Resampler
from rxapp.channel.shift import Shifter
from rxapp.common.block import Block

OCCUPIED = 0.84
"""The share of a channel's width that the subcarriers fill."""


@dataclass(frozen=True)
class Reading:
    """One way to read a file."""

    rate_hz: float
    width_hz: float
    """Of the channel, which is the receiver's sample rate."""
    offset_hz: float = 0.0
    """Of the channel above the file's centre."""
    swap_iq: bool = False

    @property
    def ratio(self) -> float:
        return self.rate_hz / self.width_hz

    @property
    def reach_hz(self) -> float:
        """How far from the centre a channel fits."""
        return (self.rate_hz - OCCUPIED * self.width_hz) / 2

    @property
    def is_wide(self) -> bool:
        """Whether two neighbours on the channel grid fit."""
        return self.reach_hz >= self.width_hz / 8

    def at(self, offset_hz: float) -> "Reading":
        return dataclasses.replace(self, offset_hz=offset_hz)


def swapped(samples: np.ndarray) -> np.ndarray:
    result = np.empty_like(samples)
    result.real, result.imag = samples.imag, samples.real
    return result


class Downconverter:
    def __init__(self, reading: Reading) -> None:
        self._swap_iq = reading.swap_iq
        # Swapping mirrors the spectrum, and is done last, where there are the fewest samples.
        shift_hz = reading.offset_hz if reading.swap_iq else -reading.offset_hz
        self._shifter = Shifter(shift_hz / reading.rate_hz)
        self._resampler = None if reading.ratio == 1 else Resampler(reading.rate_hz, reading.width_hz, shift_hz)
        self.step = self._resampler.step if self._resampler else Fraction(1)
        """The file's samples for each of the receiver's."""
        if self.step == 1:
            self._resampler = None

    @property
    def invalid_samples(self) -> int:
        """NaN or infinite, and zeroed on the way."""
        return self._resampler.invalid_samples if self._resampler else 0

    def process(self, block: Block) -> list[Block]:
        if self._resampler is None:
            return self._ordered(self._shifter.process(block))
        return (self.flush() if block.gap_before else []) + self._ordered(self._resampler.process(block))

    def flush(self) -> list[Block]:
        return self._ordered(self._resampler.flush()) if self._resampler else []

    def convert(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            yield from self.process(block)
        yield from self.flush()

    def _ordered(self, block: Block) -> list[Block]:
        if not block.count:
            return []
        return [dataclasses.replace(block, samples=swapped(block.samples)) if self._swap_iq else block]
