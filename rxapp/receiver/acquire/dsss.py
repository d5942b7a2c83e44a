"""Finding 802.11b bursts, which begin with a Barker word of 11 chips in each microsecond (IEEE 802.11-2016, 16.2).

A probe despreads 16 symbols and folds their power at one symbol: Barker words give a sharp peak, and all else is flat.
Probes are sparse until one hits, so the search costs a fraction of a nanosecond a sample. The rate is 20 MS/s.
"""

import binascii
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.kernels.jit import brief_kernel, helper
from rxapp.kernels.vector import load, store, total
from tx_waveforms.arrays import Bits, Samples
from tx_waveforms.numerology import STANDARD_SAMPLE_RATE_HZ

BARKER = np.array([1, -1, 1, 1, -1, 1, 1, 1, -1, -1, -1])
SYMBOL = 20

_PARTS = 2 * SYMBOL  # real and imaginary
_PROBE = 16 * SYMBOL
_REACH = _PROBE + SYMBOL
_SPARSE = 76 * SYMBOL  # the shortest preamble and header, of 96 us, still hold a whole probe
_SHORTEST = 3 * _PROBE
_HEADER = 200 * SYMBOL  # the long preamble and header, and a little
# The folded power's peak over its mean is 8 for a strong burst, 3 at an SNR of -9 dB, and 1.5 for noise.
_FOUND, _LOST = 3.0, 2.2
_GLANCE, _WORTH_A_LOOK = 5, 2.7  # a sparse probe ends after that many symbols where they show less
_PAUSE = 4  # symbols with a fifth of the power, which part two strong bursts

_TAPS = np.repeat(BARKER, SYMBOL).reshape(SYMBOL, -1).mean(axis=1)
_TAPS = (_TAPS - _TAPS.mean()).astype(np.float32)  # blind to DC
_LONG_SFD = bytes(0xF3A0 >> i & 1 for i in range(16))
_RATES = {0x0A: 1, 0x14: 2, 0x37: 5.5, 0x6E: 11}

Read = Callable[[int, int], Samples]
"""The samples from one position up to another."""


class Burst(NamedTuple):
    start: int
    stop: int
    power: float
    cfo_hz: float
    """NaN where its start was missed."""
    mbps: float | None = None
    """None where its header could not be read."""
    short_preamble: bool = False
    known_at: int = 0
    """The end of the samples that it took to find this out."""


@helper
def _contrast(parts: NDArray[np.float32], first: int, symbols: int, folded: NDArray[np.float32]) -> float:
    """The peak of the despread power, folded at one symbol, over its mean."""
    for lane in (0, 16, _PARTS - 16):
        power = load(parts, 0, 16) * 0
        for at in range(first + lane, first + symbols * _PARTS, _PARTS):
            despread = power * 0
            for k in range(SYMBOL):
                despread += load(parts, at + 2 * k, 16) * _TAPS[k]
            power += despread * despread
        store(folded, lane, power)
    peak = mean = 1e-300
    for k in range(SYMBOL):
        both = np.float64(folded[2 * k]) + folded[2 * k + 1]
        peak, mean = max(peak, both), mean + both / SYMBOL
    return peak / mean


@helper
def _has_pause(parts: NDArray[np.float32], first: int, energies: NDArray[np.float32]) -> bool:
    mean, quiet = 0.0, 0
    for n in range(len(energies)):
        most = load(parts, first + n * _PARTS, 32)
        energies[n] = total(most * most)
        mean += energies[n] / len(energies)
    for energy in energies:
        quiet = quiet + 1 if energy < 0.2 * mean else 0
        if quiet == _PAUSE:
            return True
    return False


@brief_kernel
def _probes_until(parts: NDArray[np.float32], count: int, step: int, threshold: float, is_hit: bool) -> int:
    """How many of `count` probes, `step` samples apart, come before the first hit, or before the first miss."""
    folded, energies = np.empty(_PARTS, np.float32), np.empty(_PROBE // SYMBOL, np.float32)
    for probe in range(count):
        first = 2 * probe * step
        if is_hit and _contrast(parts, first, _GLANCE, folded) < _WORTH_A_LOOK:
            continue
        is_barker = _contrast(parts, first, len(energies), folded) > threshold
        if is_barker if is_hit else not is_barker or _has_pause(parts, first, energies):
            return probe
    return count


def _despread(samples: Samples, probe: int) -> tuple[int, NDArray[np.complex128], NDArray[np.float64]]:
    """The first symbol's start, the symbols, and how clearly each is one. They are timed by the `probe` there."""
    matched = np.correlate(samples.astype(np.complex128), _TAPS, "valid")
    power = abs(matched) ** 2
    first = (probe + int(power[probe : probe + _PROBE].reshape(-1, SYMBOL).sum(axis=0).argmax())) % SYMBOL
    around = np.convolve(power, np.ones(SYMBOL) / SYMBOL, "same")
    return first, matched[first::SYMBOL], (power / (around + 1e-300))[first::SYMBOL] - _FOUND


def _descrambled(bits: NDArray[np.bool_]) -> Bits:
    """From the eighth bit on."""
    return (bits[7:] ^ bits[3:-4] ^ bits[:-7]).astype(np.uint8)


def plcp_fields(bits: Bits) -> tuple[float, int] | None:
    """The rate and the microseconds that the 48 bits of a header state, if its CRC is good."""
    if len(bits) < 48:
        return None
    checked, (signal, _, low, high) = (
        np.packbits(bits[:48]).tobytes(),
        np.packbits(bits[:32], bitorder="little").tolist(),
    )
    is_good = binascii.crc_hqx(checked[:4], 0xFFFF) ^ 0xFFFF == int.from_bytes(checked[4:])
    return (_RATES[signal], low | high << 8) if is_good and signal in _RATES else None


def _read_header(steps: NDArray[np.complex128]) -> tuple[float, bool, int] | None:
    """The rate, whether the preamble is short, and the burst's symbols in all, from the turn between its symbols."""
    flips = steps.real < 0
    bits = _descrambled(flips).tobytes()
    for is_short, delimiter in ((True, _LONG_SFD[::-1]), (False, _LONG_SFD)):
        if (found := bits.find(delimiter)) < 0:
            continue
        at = found + 7 + len(delimiter)
        header = flips[at:]
        if is_short:  # its header has two bits a symbol
            turned = steps[at:] * (1 + 1j)
            header = np.stack([turned.imag < 0, turned.real < 0], axis=1).ravel()
        if fields := plcp_fields(_descrambled(np.concatenate([flips[at - 7 : at], header]))):
            return fields[0], is_short, 1 + at + (24 if is_short else 48) + fields[1]
    return None


def _described(samples: Samples, origin: int, probe: int) -> Burst | None:
    """The burst that the `probe` has hit. Without a header, it stops where `samples` do, which begin at `origin`."""
    first, symbols, clearness = _despread(samples, probe - origin)
    hit = (probe - origin + _PROBE) // SYMBOL
    onset = hit - 1 - int(np.cumsum(clearness[:hit][::-1]).argmax())
    steps = symbols[onset + 1 :] * symbols[onset:-1].conj()
    preamble = steps[:64]
    if abs(preamble.sum()) > 0.9 * abs(preamble).sum():
        return None  # no data: tones a megahertz apart
    squares = (preamble**2).sum()
    turn = float(np.angle(squares)) / 2
    is_binary = abs(squares) > 0.4 * (abs(preamble) ** 2).sum()
    start = first + SYMBOL * onset
    power, cfo_hz = float(samples[start:][:_SHORTEST].astype(complex).var()), 1e6 * turn / (2 * np.pi)
    burst = Burst(origin + start, origin + len(samples), power, cfo_hz if is_binary else math.nan)
    if header := _read_header(steps * np.exp(-1j * turn)):
        return burst._replace(stop=burst.start + SYMBOL * header[2], mbps=header[0], short_preamble=header[1])
    return burst


class BurstFinder:
    """Of one gap-free stretch. What it finds does not depend on how that is cut."""

    def __init__(self, first_sample: int) -> None:
        self.found: deque[Burst] = deque()
        self._earliest = self._next = first_sample  # where a burst may start, and the next probe
        self._seen = first_sample
        self._hit: int | None = None  # the first probe of the run of hits that is being followed
        self._burst: Burst | None = None  # that run's, once it has turned out to have no header

    @property
    def oldest_needed(self) -> int:
        first = self._next if self._hit is None or self._burst else self._hit
        return max(first - _SPARSE - _PROBE, self._earliest)

    def search(self, read: Read, end: int) -> None:
        """Go on up to `end`. Two probes of silence end the last burst."""
        while self._seek(read, end) if self._hit is None else self._follow(read, end, self._hit):
            pass

    def _advance(self, read: Read, end: int, step: int, threshold: float, is_hit: bool) -> bool:
        """Move on to the first probe before `end` that hits or misses, and say whether there is one."""
        if (count := (end - self._next - _REACH) // step + 1) <= 0:
            return False
        passed = _probes_until(read(self._next, end).view(np.float32), count, step, threshold, is_hit)
        self._next += passed * step
        return passed < count

    def _seek(self, read: Read, end: int) -> bool:
        if self._advance(read, end, _SPARSE, _FOUND, True):
            self._hit, self._next = self._next, self._next + _PROBE
        return self._hit is not None

    def _follow(self, read: Read, end: int, hit: int) -> bool:
        """Follow a run of hits until its header has passed; and if it has none, to its end."""
        limit = end if self._burst else hit + _HEADER + _REACH
        is_over = self._advance(read, min(end, limit), _PROBE, _LOST, False)
        if not is_over and (self._burst or end < limit):
            return False
        origin, seen = self.oldest_needed, self._next + (_REACH if is_over else SYMBOL)
        burst = self._burst
        if not (burst or self._is_alone(read, hit)):
            burst = _described(read(origin, seen), origin, hit)
        if burst and not burst.mbps:
            if not is_over:
                self._burst = burst
                return True
            burst = burst._replace(stop=self._end_of_run(read))
        self._seen = max(self._seen, seen)
        if burst and burst.stop - burst.start >= _SHORTEST:
            self.found.append(burst._replace(known_at=self._seen))
        self._next = burst.stop if burst and burst.mbps else self._next + _PROBE
        self._earliest = burst.stop if burst else self._next
        self._hit = self._burst = None
        return True

    def _is_alone(self, read: Read, hit: int) -> bool:
        """The edge of any strong signal may hit by chance, but then the probes on either side miss."""
        if self._next > hit + _PROBE:
            return False
        before = hit - _PROBE
        return before < self._earliest or not _probes_until(
            read(before, hit + SYMBOL).view(np.float32), 1, 0, _LOST, False
        )

    def _end_of_run(self, read: Read) -> int:
        origin = self._next - _PROBE
        first, _, clearness = _despread(read(origin, self._next + _REACH), 0)
        sums = np.cumsum(clearness)
        faded = np.maximum.accumulate(sums) - sums > 2 * _FOUND
        last = int(sums[: faded.argmax() if faded.any() else None].argmax())
        return min(origin + first + SYMBOL * (last + 1), self._next + _PROBE)


def count_bursts(samples: Samples, sample_rate_hz: float) -> int:
    """How many 802.11b bursts an array holds, at any rate from the 11 MS/s of its chips."""
    count = round(len(samples) * STANDARD_SAMPLE_RATE_HZ / sample_rate_hz)
    if count < _SHORTEST or sample_rate_hz < 10e6:
        return 0
    spectrum, half = np.fft.fft(np.nan_to_num(samples), norm="forward"), min(count, len(samples)) // 2
    resampled = np.zeros(count + 2 * _REACH, np.complex64)
    resampled[:count] = np.fft.ifft(
        np.r_[spectrum[:half], np.zeros(count - 2 * half), spectrum[-half:]], norm="forward"
    )
    finder = BurstFinder(0)
    finder.search(lambda start, stop: resampled[start:stop], len(resampled))
    return len(finder.found)
