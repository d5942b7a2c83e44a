"""How an OFDM symbol is laid out, and the 802.11a layout and rates (IEEE 802.11a-1999, 17.3.2)."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from tx_waveforms.arrays import Indices

STANDARD_SAMPLE_RATE_HZ = 20e6


@dataclass(frozen=True, eq=False)
class Numerology:
    """Subcarriers are signed, with 0 at the carrier. Bins index an FFT's output."""

    fft_size: int
    guard: int
    data_subcarriers: tuple[int, ...]
    pilot_subcarriers: tuple[int, ...]

    @property
    def symbol_length(self) -> int:
        return self.fft_size + self.guard

    @cached_property
    def subcarriers(self) -> Indices:
        """The signed subcarrier of each bin."""
        half = self.fft_size // 2
        return (np.arange(self.fft_size) + half) % self.fft_size - half

    @cached_property
    def data_bins(self) -> Indices:
        return np.array(self.data_subcarriers, np.int64) % self.fft_size

    @cached_property
    def pilot_bins(self) -> Indices:
        return np.array(self.pilot_subcarriers, np.int64) % self.fft_size

    @cached_property
    def used_bins(self) -> Indices:
        """Data and pilot bins, from the lowest frequency to the highest."""
        return np.array(sorted(self.data_subcarriers + self.pilot_subcarriers), np.int64) % self.fft_size

    @cached_property
    def null_bins(self) -> Indices:
        return np.setdiff1d(np.arange(self.fft_size), self.used_bins)


DOT11A = Numerology(
    fft_size=64,
    guard=16,
    data_subcarriers=tuple(k for k in range(-26, 27) if abs(k) not in (0, 7, 21)),
    pilot_subcarriers=(-21, -7, 7, 21),
)


@dataclass(frozen=True, eq=False)
class Rate:
    """One row of tables 78 and 80. `mbps` names the mode as in a 20 MHz channel."""

    mbps: int
    modulation: str
    bits_per_point: int
    code_rate: Fraction
    signal_bits: str

    @cached_property
    def coded_bits_per_symbol(self) -> int:
        return len(DOT11A.data_subcarriers) * self.bits_per_point

    @cached_property
    def data_bits_per_symbol(self) -> int:
        return int(self.coded_bits_per_symbol * self.code_rate)


RATES = {
    rate.mbps: rate
    for rate in (
        Rate(6, "BPSK", 1, Fraction(1, 2), "1101"),
        Rate(9, "BPSK", 1, Fraction(3, 4), "1111"),
        Rate(12, "QPSK", 2, Fraction(1, 2), "0101"),
        Rate(18, "QPSK", 2, Fraction(3, 4), "0111"),
        Rate(24, "16-QAM", 4, Fraction(1, 2), "1001"),
        Rate(36, "16-QAM", 4, Fraction(3, 4), "1011"),
        Rate(48, "64-QAM", 6, Fraction(2, 3), "0001"),
        Rate(54, "64-QAM", 6, Fraction(3, 4), "0011"),
    )
}


def rate_of(mbps: int) -> Rate:
    if mbps not in RATES:
        raise ValueError(f"802.11a has no {mbps} Mb/s rate; choose one of {', '.join(map(str, RATES))}")
    return RATES[mbps]
