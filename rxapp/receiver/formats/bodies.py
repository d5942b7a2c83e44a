"""Where the symbols of 802.11a, n and ac frames lie, and what is known of them: the layout, as data for the kernels."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from rxapp.kernels.maths import SIZE
from rxapp.receiver.acquire.header import SIGNAL_START, Header
from rxapp.receiver.acquire.timing import LONG_START
from rxapp.receiver.decode.demap import code_positions
from tx_waveforms import dot11a, ht, modes
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.modulation import axis_levels, constellation
from tx_waveforms.numerology import DOT11A, RATES, Numerology, Rate
from tx_waveforms.waveform import DEFAULT_WAVEFORM, ht_options, name_with_options


class Code(NamedTuple):
    unit: float
    """The constellation's lowest positive level."""
    positions: Indices
    """Of `demap.code_positions`."""
    bits_per_symbol: int
    """Of data."""
    points: Samples
    """The constellation."""


class Body(NamedTuple):
    """Of the longest frame of one waveform and rate. Its training symbols come first."""

    waveform: str
    rate: Rate
    starts: Indices
    """[symbol]: where each guard interval ends, if the clocks agree."""
    pilots: Samples
    """[symbol, pilot]"""
    training_symbols: int
    channel_symbols: int


_LEGACY_STARTS = np.array([LONG_START, LONG_START + SIZE, *(SIGNAL_START + 80 * np.arange(len(dot11a.PILOTS)))])
_LEGACY_PILOTS = np.concatenate([np.tile(dot11a.LONG_SPECTRUM[DOT11A.pilot_bins], (2, 1)), dot11a.PILOTS])
_LEGACY = {
    mbps: Body(DEFAULT_WAVEFORM, rate, _LEGACY_STARTS, _LEGACY_PILOTS, training_symbols=3, channel_symbols=2)
    for mbps, rate in RATES.items()
}
HT_TRAINING = ht.LONG_SPECTRUM[None]


@cache
def code_of(rate: Rate) -> Code:
    unit = float(abs(axis_levels(rate.bits_per_point)).min())
    return Code(unit, code_positions(rate), rate.data_bits_per_symbol, constellation(rate.bits_per_point))


@cache
def _ht_symbols(standard: str, layout: Numerology) -> tuple[Indices, Samples]:
    data = modes.DATA_START[standard] + layout.guard + layout.symbol_length * np.arange(ht.MAX_SYMBOLS)
    return np.append(modes.LTF_START, data), np.concatenate([HT_TRAINING[:, layout.pilot_bins], ht.pilots(standard)])


@cache
def _ht_body(standard: str, mcs: int, short_guard: bool) -> Body:
    """Only the second long training field trains: what comes before it may have taken other antennas or gains."""
    name, rate = (
        name_with_options(standard, ht_options(mcs, short_guard)),
        modes.Mode(standard, "", mcs, short_guard).rate,
    )
    return Body(name, rate, *_ht_symbols(standard, rate.numerology), training_symbols=1, channel_symbols=1)


def body_of(header: Header) -> Body:
    """A frame that is only named has the training symbols of 802.11a, and no more."""
    mode = header.mode
    return _ht_body(mode.standard, mode.mcs, mode.short_guard) if mode and mode.symbols else _LEGACY[header.rate_mbps]


def data_symbols(header: Header) -> int:
    return header.mode.symbols if header.mode else legacy_symbols(header.rate_mbps, header.length)


@lru_cache(maxsize=256)
def legacy_symbols(rate_mbps: int, length: int) -> int:
    return dot11a.data_symbol_count(RATES[rate_mbps], length)


@lru_cache(maxsize=256)
def legacy_training(rate_mbps: int, length: int) -> Samples:
    signal = dot11a.signal_spectrum(RATES[rate_mbps], length)
    return np.array([dot11a.LONG_SPECTRUM, dot11a.LONG_SPECTRUM, signal])
