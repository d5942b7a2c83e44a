"""The steps that the forward pass takes for each symbol, numbered as in the manual.

The model of a symbol is y[k] = h[k] x[k] exp(j theta) + noise. With the soft decision m = E[x] and its
variance v, the gradient of the symbol's log likelihood is

    for theta:  2 Im(conj(h m) y) / noise,        for h:  (conj(m) y - (|m|^2 + v) h) / noise.

A gradient over its Fisher information is a measurement, and one over the information is its variance.
Unsure decisions lower the information, so at low SNR the filters lean on the pilots by themselves.
"""

from typing import NamedTuple

import numpy as np

from rxapp.kernels.jit import helper
from rxapp.kernels.maths import SIZE, Vec, angle_of, cis, fft, norm, ramp
from rxapp.kernels.vector import conj, join, load, power, store, total
from rxapp.trackers.soft_kalman import basis, phase
from rxapp.trackers.soft_kalman.basis import Singles
from rxapp.trackers.soft_kalman.decisions import axis_posterior, is_sure, nearest_level
from rxapp.trackers.soft_kalman.layout import load_pilots, load_points
from rxapp.trackers.soft_kalman.records import SYMBOL, SymbolLog, Symbols

# Places in the scratch array, which starts as zeros. The first three hold real parts, then imaginary ones.
_MEANS, _VARIANCES, _HINTS, _SNRS, SCRATCH_SIZE = (SIZE * row for row in (0, 2, 4, 6, 7))
_SLICE = 16  # lanes at a time in the soft decisions, so that their terms stay in registers
_EIGHTS = np.arange(0, SIZE, 8, dtype=np.float32)

_MIN_SHARE = 0.15  # of a known point's information that a decision is credited with, at the least
_JUMP = 14.0  # nats by which the known points must contradict the prediction to overrule it
_NOISE_MEMORY = 24.0  # symbols
_BURST = 4.0  # times the noise, from which a symbol's errors are put down to something else on the air
_HARMFUL = 0.45  # the same, times the square of the distance from a point to its threshold


class Decisions(NamedTuple):
    """By bin, and zero but on the data subcarriers."""

    mean: Vec
    real_var: Vec
    imag_var: Vec


class Shares(NamedTuple):
    """Of the information that known points would give, what the decisions have lately given."""

    phase: float
    channel: float


class Measurement(NamedTuple):
    turn: float
    """The phase that the symbol still has."""
    phase_info: float
    torque: float | np.float32
    """Half the gradient for the phase."""
    pull: Vec
    """The gradient for the channel."""
    channel_info: Vec
    residual: Vec
    """The expected squared error of each bin."""


@helper
def predict(frame: Symbols, n: int, centre: float, theta: float, frequency: float) -> Vec:
    """Step 1: the symbol's DFT, with the carrier's predicted phase and frequency and the window's delay undone."""
    step = -frequency / (2 * np.pi * SYMBOL)
    first = -theta / (2 * np.pi) - step * (SIZE - 1) / 2
    x = load(frame.samples, frame.windows[n], SIZE) * ramp(first - np.floor(first), step, load(_EIGHTS, 0, 8))
    return basis.advance(fft(x), frame.delays[n] + centre)


@helper
def known_points(frame: Symbols, n: int) -> Vec:
    return load(frame.signal, 0, SIZE) if n < frame.first_data else load_pilots(frame.pilots, n - frame.first_data)


@helper
def correct_by_pilots(y: Vec, expected: Vec, noise: float, variance: float) -> tuple[float, float]:
    """Step 2: the phase by the known points and the prediction, whose variance is `variance`, and its own variance."""
    match = total(y * conj(expected))
    strength = 2 * np.sqrt(norm(match)) / noise + 1e-12  # the likelihood is exp(strength cos(phase - measured))
    measured, r = angle_of(match), 1 / strength
    if strength - 2 * match.real / noise > _JUMP * (1 + variance * strength):
        return measured, r
    gain = variance / (variance + r)
    return gain * measured, gain * r


@helper
def decide_softly(frame: Symbols, n: int, u: Vec, snr: Vec, scratch: Singles) -> Decisions:
    """Step 3: what the equalised symbol `u` says of its data points. SIGNAL has none."""
    has_data = n >= frame.first_data
    hinted = has_data and len(frame.hints) > 0
    if hinted:
        hint = load_points(frame.hints, n - frame.first_data, frame.points)
        store(scratch, _HINTS, hint.real)
        store(scratch, _HINTS + SIZE, hint.imag)
    data = load(frame.data, 0, SIZE) * (1.0 if has_data else 0.0)
    if frame.quadrature and not hinted:  # a clean symbol needs no more than its nearest points
        hard = join(nearest_level(u.real, frame.levels)[1], nearest_level(u.imag, frame.levels)[1]) * data
        error = max(abs((u - hard).real), abs((u - hard).imag)) * data
        if is_sure(error, snr + (1 - data) * 1e6, frame.levels[len(frame.levels) // 2]):
            return Decisions(hard, data * 0, data * 0)
    store(scratch, _MEANS, u.real * data)
    store(scratch, _MEANS + SIZE, u.imag * data)
    store(scratch, _SNRS, snr)
    for at in range(0, 2 * SIZE if frame.quadrature else SIZE, _SLICE):
        seen, hint_part = load(scratch, _MEANS + at, _SLICE), load(scratch, _HINTS + at, _SLICE)
        mean, variance = axis_posterior(seen, load(scratch, _SNRS + at % SIZE, _SLICE), frame.levels, hint_part, hinted)
        store(scratch, _MEANS + at, mean)
        store(scratch, _VARIANCES + at, variance)
    real, imag = data, data * (1.0 if frame.quadrature else 0.0)
    return Decisions(
        join(load(scratch, _MEANS, SIZE) * real, load(scratch, _MEANS + SIZE, SIZE) * imag),
        load(scratch, _VARIANCES, SIZE) * real,
        load(scratch, _VARIANCES + SIZE, SIZE) * imag,
    )


@helper
def learn_shares(shares: Shares, decided: Decisions, snr: Vec, count: int) -> Shares:
    """Take in data symbol number `count`, from 1 on. What it loses follows from Louis's identity."""
    m, energy = decided.mean, power(decided.mean)
    across = m.imag * m.imag * decided.real_var + m.real * m.real * decided.imag_var
    phase_kept = 1 - 2 * total(snr * snr * across) / (total(snr * energy) + 1e-12)
    channel_kept = 1 - total(snr * (decided.real_var + decided.imag_var) * energy) / (total(energy) + 1e-12)
    gain = max(1 / (count + 1), 0.1)
    return Shares(
        shares.phase + gain * (phase_kept - shares.phase), shares.channel + gain * (channel_kept - shares.channel)
    )


@helper
def measure(y: Vec, h: Vec, gain: Vec, precision: Vec, known: Vec, decided: Decisions, shares: Shares) -> Measurement:
    """Step 4: the gradients and their information. `gain` is |h|^2, and `precision` one over the noise."""
    m, v = decided.mean + known, decided.real_var + decided.imag_var
    error = y - h * m
    pull = (conj(m) * error - v * h) * precision
    torque = total((pull * conj(h)).imag)
    sure, unsure = power(known), power(decided.mean)
    phase_info = 2 * total(gain * precision * (sure + max(shares.phase, _MIN_SHARE) * unsure)) + 1e-6
    channel_info = precision * (sure + max(shares.channel, _MIN_SHARE) * (unsure + v))
    turn = max(min(2 * torque / phase_info, 0.5), -0.5)
    return Measurement(turn, phase_info, torque, pull, channel_info, power(error) + gain * v)


@helper
def burst_power(frame: Symbols, y: Vec, expected: Vec, gain: Vec, residual: Vec, noise: float) -> float:
    """The power of what has swamped this symbol or cut it out, or 0. `expected` is on the known points alone.

    Decisions hide much of a large error, and the pilots do not. A new gain, and no more, is no burst.
    """
    used, unit = load(frame.used, 0, SIZE), frame.levels[len(frame.levels) // 2]
    on_pilots = total(residual * (used - load(frame.data, 0, SIZE))) / 4
    own = total(residual * used) / frame.used_count
    if max(own, on_pilots / 3) < max(_BURST * noise, _HARMFUL * unit * unit * total(gain) / frame.used_count):
        return 0.0
    energy = total(power(expected)) + 1e-12
    ratio = total(y * conj(expected)) / energy
    explained = norm(ratio - 1) * energy / 4
    is_new_gain = norm(ratio) > 0.1 and explained > 1.5 * noise and on_pilots - explained < 3 * noise
    return 0.0 if is_new_gain else max(own, on_pilots)


@helper
def measure_in_burst(
    frame: Symbols, y: Vec, expected: Vec, turn: float, burst: float, seen: Measurement
) -> Measurement:
    """Step 4 without the decisions, which would lead the channel astray for good. The pilots still give the phase.

    So do the decisions while most are right, as when the offset has leapt and the subcarriers leak into each other.
    """
    match = total(y * conj(expected))
    left, phase_info = angle_of(match * cis(turn)) - turn, 2 * np.sqrt(norm(match)) / burst + 1e-6
    if burst < total(power(expected)) / 4 * frame.levels[len(frame.levels) // 2] ** 2:
        left, phase_info = seen.turn, seen.phase_info
    return Measurement(left, phase_info, np.float32(0), seen.pull * 0, seen.channel_info * 1e-6, seen.residual)


@helper
def update_carrier(bank: phase.Bank, log: SymbolLog, n: int, theta: float, turn: float, seen: Measurement) -> float:
    """Step 5, for the carrier. `theta` and then `turn` were taken off the symbol. Returns the phase left after them."""
    phase.update(bank, turn + seen.turn, 1 / seen.phase_info)
    filtered, log.filtered_var[n] = phase.phase(bank)
    log.frequency[n], frequency_var = phase.frequency(bank)
    log.frequency_std[n] = np.sqrt(frequency_var)
    log.applied[n], log.filtered[n] = theta + turn, theta + filtered
    log.measured[n], log.measured_var[n] = theta + turn + seen.turn, 1 / seen.phase_info
    return filtered - turn


@helper
def channel_gradient(seen: Measurement, h: Vec, gain: Vec, fading: float, filtered_turn: float) -> Vec:
    """A steady channel is kept from turning as a whole: that is the carrier's alone.

    One that is `fading` takes what the carrier's filters leave.
    """
    carrier = (1 - fading) * seen.torque / (total(seen.channel_info * gain) + 1e-12) + fading * filtered_turn
    return seen.pull - h * seen.channel_info * (1j * carrier)


@helper
def update_noise(frame: Symbols, log: SymbolLog, n: int, noise: float, residual: Vec, burst: float) -> float:
    """Step 5, for the noise."""
    residual *= load(frame.used, 0, SIZE)
    own = total(residual) / frame.used_count
    store(log.residuals, 0, load(log.residuals, 0, SIZE) + residual * (1 / max(own, noise)))
    if not burst:
        noise = max(noise + (min(own, 4 * noise) - noise) / min(n + 3.0, _NOISE_MEMORY), frame.least_noise)
    log.noise[n] = max(noise, own / 1.5, burst)  # a burst of interference costs its own symbols alone
    return noise
