"""Elementary functions and the 64-point DFT on vectors."""

from typing import Any

import numpy as np

from rxapp.kernels.jit import helper
from rxapp.kernels.vector import bits_float, float_bits, join, load, nearest, shuffle

Vec = Any
"""A `Vector` inside a kernel."""

SIZE = 64
LANE = np.arange(SIZE, dtype=np.float32)

_EXPONENT_UNIT = float(1 << 23)
_EXPONENT_BIAS = 127.0
_LN2 = float(np.log(2))


@helper
def exp(x: Vec) -> Vec:
    """e^x to 1e-4 of its value, for x up to 80. Below -60 it is e^-60, which keeps products normal."""
    octaves = max(x, -60.0) * (1 / _LN2)
    whole = nearest(octaves)
    r = (octaves - whole) * _LN2
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24))))
    return series * bits_float((whole + _EXPONENT_BIAS) * _EXPONENT_UNIT)


@helper
def log(x: Vec) -> Vec:
    """ln x to 1e-4, for positive x."""
    whole = nearest(float_bits(x) * (1 / _EXPONENT_UNIT))
    mantissa = x * bits_float((2 * _EXPONENT_BIAS - whole) * _EXPONENT_UNIT)  # 0.75 to 1.5
    s = (mantissa - 1) / (mantissa + 1)
    return (whole - _EXPONENT_BIAS) * _LN2 + s * (2 + s * s * (2 / 3 + s * s * (2 / 5)))


@helper
def phasor(turns: Vec) -> Vec:
    """exp(j 2 pi turns) to 1e-5: a series for half the angle, then squared."""
    a = (turns - nearest(turns)) * np.pi
    a2 = a * a
    sin = a * (1 + a2 * (-1 / 6 + a2 * (1 / 120 + a2 * (-1 / 5040 + a2 * (1 / 362880)))))
    cos = 1 + a2 * (-1 / 2 + a2 * (1 / 24 + a2 * (-1 / 720 + a2 * (1 / 40320 + a2 * (-1 / 3628800)))))
    return join(cos * cos - sin * sin, 2 * sin * cos)


_tiled = shuffle([lane % 8 for lane in range(SIZE)])
_repeated = shuffle([lane // 8 for lane in range(SIZE)])


@helper
def ramp(first: float, step: float, starts: Vec) -> Vec:
    """phasor(first + step x) of 64 values x that run up by one from each of eight `starts`, at a third of the cost."""
    within, between = phasor(load(LANE, 0, 8) * step), phasor(starts * step + first)
    return _tiled(within, within) * _repeated(between, between)


_first_8, _last_8, _first_4, _last_4, _first_2, _last_2, _first_1, _last_1 = (
    shuffle(np.arange(8 * half).reshape(4, 2, half)[:, part].ravel()) for half in (8, 4, 2, 1) for part in (0, 1)
)


@helper
def quarter_totals(x: Vec) -> Vec:
    """The sum of each 16 of 64 lanes. Halving them side by side takes a third of the steps of four `total`s."""
    eights = _first_8(x, x) + _last_8(x, x)
    fours = _first_4(eights, eights) + _last_4(eights, eights)
    twos = _first_2(fours, fours) + _last_2(fours, fours)
    return _first_1(twos, twos) + _last_1(twos, twos)


# A constant-geometry radix-2 transform: each stage pairs lane i with lane i + 32 and interleaves.
_HALF = SIZE // 2
_TWIDDLES = np.exp([-2j * np.pi * (np.arange(_HALF) >> s << s) / SIZE for s in range(6)]).astype(np.complex64)
_TWIDDLES_RE, _TWIDDLES_IM = _TWIDDLES.real.copy(), _TWIDDLES.imag.copy()

lower_half = shuffle(range(_HALF))
upper_half = shuffle(range(_HALF, SIZE))
concatenate = shuffle(range(SIZE))
interleave = shuffle([i // 2 + i % 2 * _HALF for i in range(SIZE)])
_bit_reversed = shuffle([int(f"{i:06b}"[::-1], 2) for i in range(SIZE)])


@helper
def _stage(x: Vec, stage: int) -> Vec:
    a, b = lower_half(x, x), upper_half(x, x)
    twiddles = join(load(_TWIDDLES_RE, stage * _HALF, _HALF), load(_TWIDDLES_IM, stage * _HALF, _HALF))
    return interleave(a + b, (a - b) * twiddles)


@helper
def fft(x: Vec) -> Vec:
    """The unitary DFT of 64 complex lanes."""
    for stage in range(6):
        x = _stage(x, stage)
    return _bit_reversed(x, x) * 0.125


@helper
def cis(angle: float) -> complex:
    """exp(j angle) of a scalar."""
    return complex(np.cos(angle), np.sin(angle))


@helper
def angle_of(z: complex) -> float:
    return np.arctan2(z.imag, z.real)


@helper
def norm(z: complex) -> float:
    """|z|^2 of a scalar, in double precision so that no signal level overflows it."""
    re, im = np.float64(z.real), np.float64(z.imag)
    return float(re * re + im * im)
