"""Changing a stream's sample rate, block by block."""

import math
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np

from rxapp.channel import halve
from rxapp.channel.interpolate import REACH, sinc_taps
from rxapp.channel.shift import DcMeter
from rxapp.common.block import Block
from rxapp.common.errors import SettingError
from rxapp.kernels.jit import helper, kernel
from rxapp.kernels.maths import SIZE, Vec, quarter_totals
from rxapp.kernels.vector import join, load, power, store, total
from tx_waveforms.arrays import Samples

_LANES = 16
_RUN = 16  # outputs whose lanes are summed together
_FRACTION_BITS = 48
_USUAL_TAPS = 48  # from 25, 30.72 and 61.44 MS/s
_MAX_PHASES = 2048
_MAX_RATIO = 256
_RAMP = 512  # samples that are turned from one exact phase
_SPARE = 0.03  # the share by which the filter may be shortened to save a vector


@kernel
def _split(
    samples: Samples, dc: complex, ramp: Samples, cycles: float, step: float, real: np.ndarray, imag: np.ndarray
) -> int:
    """(samples - dc) x exp(j 2 pi (cycles + n step)) as two planes. Returns how many were invalid, and became zero."""
    invalid = 0
    for start in range(0, len(samples), _RAMP):
        angle = 2 * math.pi * ((cycles + start * step) % 1)
        turn = np.complex64(complex(math.cos(angle), math.sin(angle)))
        done, stop = start, min(start + _RAMP, len(samples))
        if stop - start == _RAMP:
            energy = load(real, start, _LANES)
            for at in range(start, stop, _LANES):
                x = (load(samples, at, _LANES) - dc) * (load(ramp, at - start, _LANES) * turn)
                store(real, at, x.real)
                store(imag, at, x.imag)
                energy = power(x) if at == start else energy + power(x)
            done = stop if total(energy) < math.inf else start
        for at in range(done, stop):
            valid = abs(samples[at].real) < math.inf and abs(samples[at].imag) < math.inf
            value = (samples[at] - dc) * ramp[at - start] * turn if valid else 0j
            real[at], imag[at] = value.real, value.imag
            invalid += not valid
    return invalid


@lru_cache(maxsize=8)
def _table(step: Fraction) -> np.ndarray:
    """[fraction of a sample, tap]"""
    stretch = max(float(step), 1.0)
    reach = math.ceil(2 * REACH * stretch * (1 - _SPARE) / _LANES) * _LANES // 2
    phases = min(step.denominator, _MAX_PHASES)
    distances = np.arange(1 - reach, reach + 1) - np.arange(phases + 1)[:, None] / phases
    return (sinc_taps(distances / stretch) / stretch).astype(np.float32)


@helper
def _products(real: np.ndarray, imag: np.ndarray, first: int, table: np.ndarray, row: int, taps: int) -> Vec:
    """One output, still spread over the lanes."""
    sums = join(load(real, first, _LANES), load(imag, first, _LANES)) * load(table, row * taps, _LANES)
    for k in range(_LANES, taps, _LANES):
        sums += join(load(real, first + k, _LANES), load(imag, first + k, _LANES)) * load(table, row * taps + k, _LANES)
    return sums


@kernel
def _filter(real: np.ndarray, imag: np.ndarray, table: np.ndarray, at: int, up: int, down: int, count: int) -> Samples:
    """Output n takes its taps from input (at + n down) / up on, with the table's row for the fraction."""
    rows_per_part, rounding = ((len(table) - 1) << _FRACTION_BITS) // up, 1 << (_FRACTION_BITS - 1)
    first, part = divmod(at, up)
    whole_step, part_step = divmod(down, up)
    out, spread = np.empty(count + 4, np.complex64), np.zeros((2, _RUN * _LANES), np.float32)
    for start in range(0, count, _RUN):
        run = min(_RUN, count - start)
        for n in range(run):
            row = (part * rows_per_part + rounding) >> _FRACTION_BITS
            if table.shape[1] == _USUAL_TAPS:  # with a constant count, the loop unrolls
                sums = _products(real, imag, first, table, row, _USUAL_TAPS)
            else:
                sums = _products(real, imag, first, table, row, table.shape[1])
            store(spread, n * _LANES, sums.real)
            store(spread, (_RUN + n) * _LANES, sums.imag)
            carry = part + part_step >= up
            first, part = first + whole_step + carry, part + part_step - carry * up
        for n in range(0, run, 4):
            four = join(load(spread, n * _LANES, SIZE), load(spread, (_RUN + n) * _LANES, SIZE))
            store(out, start + n, quarter_totals(four))
    return out[:count]


class _Line:
    """The input of one filter: [I or Q, branch, sample], from position `origin` up to `end`."""

    def __init__(self, branches: int, end: int, silence: int) -> None:
        self.origin, self.end = end - silence, end
        self._planes = np.zeros((2, branches, silence), np.float32)

    def rows(self, start: int) -> list[np.ndarray]:
        """From position `start`, and on into some slack: each branch's I, and then each one's Q."""
        return [row[start - self.origin :] for plane in self._planes for row in plane]

    def extend(self, count: int, keep_from: int) -> list[np.ndarray]:
        """The `rows` of `count` more samples, to be filled."""
        kept = self._planes[:, :, keep_from - self.origin : self.end - self.origin]
        if (size := kept.shape[2] + count + halve.SLACK) > self._planes.shape[2]:  # fresh memory costs page faults
            self._planes = np.zeros((*kept.shape[:2], size + size // 4), np.float32)
        self._planes[:, :, : kept.shape[2]] = kept
        self.origin, self.end = keep_from, self.end + count
        return self.rows(self.end - count)


class Resampler:
    """Output sample n is the input at position n x `step`: there is no delay, and no drift.

    The band within 0.43 of the lower rate from the centre is kept with an error under -60 dB, and what
    would alias into it is rejected as far. The output does not depend on how the input is cut into blocks.
    `shift_hz` first moves the spectrum up, as a `Shifter` would, at almost no cost.
    """

    def __init__(self, from_hz: float, to_hz: float, shift_hz: float = 0.0) -> None:
        if not 1 / _MAX_RATIO <= from_hz / to_hz <= _MAX_RATIO:
            raise SettingError(f"{from_hz:g} S/s is too far from {to_hz:g} S/s to resample; check both rates")
        self.step = (Fraction(from_hz) / Fraction(to_hz)).limit_denominator(1 << 30)
        self.invalid_samples = 0
        """NaN or infinite, and read as zero so that the filter cannot spread them."""
        self._halvings = max(math.floor(math.log2(self.step / halve.LEAST_RATIO)) + 1, 0)
        self._last_step = self.step / 2**self._halvings
        self._table = _table(self._last_step)
        self._reach = self._table.shape[1] // 2
        self._cycles_per_sample = shift_hz / from_hz
        self._ramp = np.exp(2j * np.pi * self._cycles_per_sample * np.arange(_RAMP)).astype(np.complex64)
        self._dc = DcMeter() if 0 < abs(shift_hz) < 0.6 * to_hz else None  # further out, the filter removes it
        self._lines: list[_Line] = []  # one for each halving, and one for the last filter
        self._branches = self._next = 0  # the latter of the output
        self._gap = self._flat = False

    def process(self, block: Block) -> Block:
        """The output that `block` completes. At a gap the last few samples are lost, unless flushed first."""
        if self.step == 1 and not self._cycles_per_sample:
            return block
        samples = np.ascontiguousarray(np.atleast_2d(block.samples), np.complex64)
        if not self._lines or block.gap_before or (block.count and block.first_sample != self._lines[0].end):
            self._gap |= block.gap_before or bool(self._lines)
            self._branches, self._flat = len(samples), block.samples.ndim == 1
            self._begin(block.first_sample)
        self._take(samples, self._dc.after(block) if self._dc else 0j)
        return self._output(self._lines[-1].end - self._reach, self._last_step)

    def flush(self) -> Block:
        """End the stretch, and return the output that was waiting for later samples."""
        if not self._lines:
            return Block(np.zeros(0, np.complex64), self._next)
        end = self._lines[0].end
        self._take(np.zeros((self._branches, (self._reach + halve.REACH + 1) << self._halvings), np.complex64), 0j)
        block = self._output(end, self.step)
        self._lines = []
        return block

    def _begin(self, position: int) -> None:
        self._next, self._lines = math.ceil(position / self.step), []
        for _ in range(self._halvings):
            self._lines.append(_Line(self._branches, position, 2 * halve.REACH + 2))
            position = _halved(position)
        self._lines.append(_Line(self._branches, position, 2 * self._reach))

    def _take(self, samples: Samples, dc: Samples | complex) -> None:
        """Shift `samples`, and bring them down to the last filter."""
        keep_from = [2 * line.end - halve.REACH for line in self._lines[1:]] + [self._lines[-1].end - 2 * self._reach]
        step, levels = self._cycles_per_sample, np.full((len(samples), 1), dc, np.complex64)[:, 0]
        cycles, rows = self._lines[0].end * step % 1, self._lines[0].extend(samples.shape[1], keep_from[0])
        for branch, level, real, imag in zip(samples, levels, rows, rows[len(samples) :], strict=False):
            self.invalid_samples += _split(branch, level, self._ramp, cycles, step, real, imag)
        for n, (line, halved) in enumerate(pairwise(self._lines)):
            count = _halved(line.end) - halved.end
            for values, out in zip(line.rows(keep_from[n]), halved.extend(count, keep_from[n + 1]), strict=True):
                halve.halve(values, count, out)

    def _output(self, end: int, step: Fraction) -> Block:
        """Up to input position `end`, where each output takes a `step`."""
        line, up, down = self._lines[-1], self._last_step.denominator, self._last_step.numerator
        count = max(-(-end * step.denominator // step.numerator) - self._next, 0)
        rows, at = line.rows(line.origin), self._next * down - (line.origin + self._reach - 1) * up
        planes = zip(rows, rows[self._branches :], strict=False)
        output = [_filter(real, imag, self._table, at, up, down, count) for real, imag in planes]
        block = Block(output[0] if self._flat else np.array(output), self._next, self._gap and count > 0)
        self._gap &= not count
        self._next += count
        return block


def _halved(end: int) -> int:
    """Where the output of a halving ends, whose input ends at `end`."""
    return (end - halve.REACH + 1) // 2
