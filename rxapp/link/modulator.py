"""`tx_waveforms.modulate` as a kernel, for a link that must make 802.11a frames as fast as they are sent."""

import numpy as np

from rxapp.kernels.jit import brief_kernel
from rxapp.kernels.maths import SIZE, fft
from rxapp.kernels.vector import conj, load, store
from rxapp.receiver.decode.demap import code_positions
from rxapp.receiver.decode.recode import reencode
from tx_waveforms import coding, dot11a
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.modulation import constellation
from tx_waveforms.numerology import DOT11A, RATES

_GUARD, _SYMBOL = DOT11A.guard, DOT11A.symbol_length


@brief_kernel
def _add_symbols(points: Samples, pilots: Samples, data_bins: Indices, pilot_bins: Indices, samples: Samples) -> None:
    """`samples` begins with the half sample that SIGNAL's window leaves."""
    spectrum = np.zeros(SIZE, np.complex64)
    for n in range(len(points)):
        for i in range(len(data_bins)):
            spectrum[np.uint64(data_bins[i])] = points[n, i]
        for i in range(len(pilot_bins)):
            spectrum[pilot_bins[i]] = pilots[n, i]
        at = n * _SYMBOL
        before = samples[at]
        store(samples, at + _GUARD, conj(fft(conj(load(spectrum, 0, SIZE)))) * 0.125)
        store(samples, at, load(samples, at + SIZE, _GUARD))
        samples[at], samples[at + _SYMBOL] = before + 0.5 * samples[at], 0.5 * samples[at + _GUARD]


def modulate(psdu: bytes, rate_mbps: int, scrambler_seed: int) -> Samples:
    rate = RATES[rate_mbps]
    bits = dot11a.scrambled_bits(psdu, rate, scrambler_seed)
    count = dot11a.SERVICE_BITS + 8 * len(psdu) + coding.TAIL_BITS
    points = np.empty((len(bits) // rate.data_bits_per_symbol, len(DOT11A.data_bins)), np.complex64)
    labelled = constellation(rate.bits_per_point)
    reencode(bits[:count], scrambler_seed, code_positions(rate), rate.data_bits_per_symbol, labelled, points)
    samples = np.empty(dot11a.HEADER_SAMPLES + len(points) * _SYMBOL + 1, np.complex64)
    samples[: dot11a.HEADER_SAMPLES + 1] = dot11a.header(rate, len(psdu))
    _add_symbols(points, dot11a.PILOTS[1:], DOT11A.data_bins, DOT11A.pilot_bins, samples[dot11a.HEADER_SAMPLES :])
    return samples
