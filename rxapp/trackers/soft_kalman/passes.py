"""The tracker's two passes through a frame: filtering forward, and then smoothing back.

The model of symbol n is y[k] = h[k] x[k] exp(j theta) + noise. With the soft decision m = E[x] and its
variance v, the gradient of the symbol's log likelihood is

    for theta:  2 Im(conj(h m) y) / noise,        for h:  (conj(m) y - (|m|^2 + v) h) / noise.

A gradient over its Fisher information is a measurement, and one over the information is its variance.
Unsure decisions lower the information, so at low SNR the filters lean on the pilots by themselves.

Time is in symbols from the middle of the long preamble. The channel is updated once for each stretch of
symbols, which is the longer the steadier the channel is.
"""

import numpy as np

from rxapp.jit import helper, kernel
from rxapp.simd.maths import LANE, SIZE, Vec, angle_of, cis, fft, phasor
from rxapp.simd.vector import conj, join, load, power, shuffle, store, total
from rxapp.trackers.base import Floats, Weights
from rxapp.trackers.soft_kalman import phase, taps
from rxapp.trackers.soft_kalman.basis import (
    ORDER,
    SUBCARRIERS,
    USED_COUNT,
    Singles,
    advance,
    analyse,
    synthesise,
)
from rxapp.trackers.soft_kalman.decisions import axis_posterior
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.numerology import DOT11A

_SYMBOL = DOT11A.symbol_length
_POINTS = len(DOT11A.data_bins)
_DATA, _PILOT = (np.isin(np.arange(SIZE), bins).astype(np.float32) for bins in (DOT11A.data_bins, DOT11A.pilot_bins))
_USED = _DATA + _PILOT
_data_points = shuffle(DOT11A.data_bins.tolist())


def _spread(bins: Indices) -> list[int]:
    """For each bin, its place in `bins`, or the lane after them."""
    return [bins.tolist().index(k) if k in bins else len(bins) for k in range(SIZE)]


_onto_data, _onto_pilots = shuffle(_spread(DOT11A.data_bins)), shuffle(_spread(DOT11A.pilot_bins))

_MAX_STRETCH = 12
_MAX_TURN = 0.12  # radians of Doppler over a stretch
_MIN_SHARE = 0.15  # of the information of known points that decisions are credited with, at the least
_MIN_NOISE = 1e-6
_CLOCK_PRIOR_VAR = (30e-6) ** 2

# Columns of what the forward pass keeps of each symbol, and of each stretch.
_TIME, _APPLIED, _MEASURED, _MEASURED_VAR, _FILTERED, _FILTERED_VAR, _NOISE = range(7)
_FIRST, _MIDDLE, _R, _TIMING, _TIMING_INFO = range(5)


@helper
def _spectrum(samples: Samples, window: int, delay: float, theta: float, frequency: float) -> Vec:
    """A symbol's DFT, with the carrier's predicted phase and frequency and the window's delay undone."""
    turns = (load(LANE, 0, SIZE) - (SIZE - 1) / 2) * (-frequency / (2 * np.pi * _SYMBOL))
    whole = theta / (2 * np.pi)
    return advance(fft(load(samples, window, SIZE) * phasor(turns - (whole - np.floor(whole)))), delay)


@helper
def _pilot_phase(y: Vec, h: Vec, known: Vec, noise: float, variance: float) -> tuple[float, float]:
    """The phase by the known points and the prediction, whose variance is `variance`, and its own variance."""
    expected = h * known
    measured = angle_of(total(y * conj(expected)))
    r = noise / (2 * total(power(expected)) + 1e-12)
    if measured**2 > 20 * (variance + r):  # a jump, which the decisions would lock on to wrongly
        return measured, r
    gain = variance / (variance + r)
    return gain * measured, gain * r


@helper
def _tilt(a: Vec, b: Vec, lever: Vec) -> float:
    """By how many samples `a` is earlier than `b`, for small shifts."""
    return total((a * conj(b)).imag * lever) / (total(power(b) * lever * lever) * (2 * np.pi / SIZE) + 1e-12)


@kernel
def _forward(
    samples: Samples,
    windows: Indices,
    delays: Floats,
    signal: Samples,
    pilots: Samples,
    hints: Samples,
    levels: Singles,
    quadrature: bool,
    noise: float,
    centre: float,
    analysis: Singles,
    synthesis: Singles,
    rest: Samples,
    phase_bank: phase.Bank,
    tap_bank: taps.Bank,
    spectra: Samples,
    symbols: Floats,
    trace: Floats,
    stretches: Floats,
    coefficients: Singles,
    residuals: Singles,
    scratch: Singles,
) -> int:
    """Filter the frame, filling the arrays from `spectra` on. Returns the number of stretches."""
    data, used = load(_DATA, 0, SIZE), load(_USED, 0, SIZE)
    origin = 0.5 * (windows[0] + windows[1])
    theta = time = channel_time = timing = 0.0
    phase_share = channel_share = 0.7
    frequency, noise_weight = 0.0, 2.0
    previous = load(rest, 0, SIZE)
    n = count = 0
    while n < len(symbols):
        length = max(min(int(_MAX_TURN / (taps.doppler(tap_bank) + 1e-6)), 1 + n // 3, _MAX_STRETCH), 1)
        stop = min(n + length, len(symbols))
        middle = (0.5 * (windows[n + 2] + windows[stop + 1]) - origin) / _SYMBOL
        predicted, _ = taps.estimate(tap_bank, middle - channel_time)
        h = synthesise(predicted, synthesis, scratch) + load(rest, 0, SIZE)
        gain = power(h) + 1e-12
        equaliser = conj(h) / gain
        gradient, channel_info = h * 0, 0.0
        stretches[count, _FIRST] = n

        while n < stop:
            now = (windows[n + 2] - origin) / _SYMBOL
            turn, theta_var = phase.predict(phase_bank, now - time)
            theta, time = theta + turn, now
            y = _spectrum(samples, windows[n + 2], delays[n + 2] + centre, theta, frequency)
            if n == 0:
                known = load(signal, 0, SIZE)
            else:
                four = load(pilots, 4 * (n - 1), 4)
                known = _onto_pilots(four, four * 0)
            first_turn, turn_var = _pilot_phase(y, h, known, noise, theta_var)
            y *= cis(-first_turn)
            store(spectra, n * SIZE, y)

            # Soft decisions, with the phase's uncertainty counted as noise.
            unknown = data * (1.0 if n else 0.0)
            precision = 1 / (noise + gain * turn_var)
            u, snr = y * equaliser, gain * precision
            hinted = n > 0 and len(hints) > 0
            hint = u * 0
            if hinted:
                row = load(hints, (n - 1) * _POINTS, _POINTS)
                hint = _onto_data(row, row * 0)
            real, real_var = axis_posterior(u.real, snr, levels, hint.real, hinted)
            imag = imag_var = unknown * 0
            if quadrature:
                imag, imag_var = axis_posterior(u.imag, snr, levels, hint.imag, hinted)
            decided = join(real, imag) * unknown
            m, v = decided + known, (real_var + imag_var) * unknown
            error = y - h * m

            # The share of a known point's information that a decision keeps (Louis's identity).
            energy = power(decided)
            if n:
                lost = 2 * total(snr * snr * unknown * (imag * imag * real_var + real * real * imag_var))
                weight = max(1 / (n + 1), 0.1)
                phase_share += weight * (1 - lost / (total(snr * energy) + 1e-12) - phase_share)
                channel_share += weight * (1 - total(snr * v * energy) / (total(energy) + 1e-12) - channel_share)
            pull = (conj(m) * error - v * h) * precision
            phase_info = 2 * total(snr * (power(known) + max(phase_share, _MIN_SHARE) * energy)) + 1e-6
            info = precision * (power(known) + max(channel_share, _MIN_SHARE) * (energy + v))
            torque = total((pull * conj(h)).imag)
            measured = first_turn + max(min(2 * torque / phase_info, 0.5), -0.5)
            phase.update(phase_bank, measured, 1 / phase_info)

            # The common phase is the carrier's alone, so the channel is kept from turning as a whole.
            gradient += pull - h * info * (1j * torque / (total(info * gain) + 1e-12))
            channel_info += total(info) / USED_COUNT

            residual = (power(error) + gain * v) * used
            own_noise = total(residual) / USED_COUNT
            store(residuals, 0, load(residuals, 0, SIZE) + residual * (1 / max(own_noise, noise)))
            noise_weight = min(noise_weight + 1, 24.0)
            noise = max(noise + (min(own_noise, 4 * noise) - noise) / noise_weight, _MIN_NOISE)

            filtered, filtered_var = phase.phase(phase_bank)
            frequency, frequency_var = phase.frequency(phase_bank)
            symbols[n, _TIME], symbols[n, _APPLIED] = now, theta + first_turn
            symbols[n, _MEASURED], symbols[n, _MEASURED_VAR] = theta + measured, 1 / phase_info
            symbols[n, _FILTERED], symbols[n, _FILTERED_VAR] = theta + filtered, filtered_var
            symbols[n, _NOISE] = max(noise, own_noise / 1.5)
            if n:
                trace[0, n - 1], trace[1, n - 1] = frequency, np.sqrt(frequency_var)
            n += 1

        correction = gradient * (1 / channel_info)
        z = predicted + analyse(correction, analysis, 0, scratch)
        taps.update(tap_bank, middle - channel_time, z, 0.5 / channel_info)
        channel_time = middle
        value, variance = taps.estimate(tap_bank, 0.0)
        store(coefficients, 3 * count * SIZE, z)
        store(coefficients, (3 * count + 1) * SIZE, value)
        store(coefficients, (3 * count + 2) * SIZE, variance)

        # The timing since the preamble: how far the estimate has moved, and how far the signal is beyond it.
        lever = load(SUBCARRIERS, 0, SIZE) - total(load(SUBCARRIERS, 0, SIZE) * gain) / total(gain)
        timing += _tilt(h, previous, lever) if count else 0.0
        previous = h
        stretches[count, _MIDDLE], stretches[count, _R] = middle, 0.5 / channel_info
        stretches[count, _TIMING] = timing + _tilt(correction, h, lever)
        stretches[count, _TIMING_INFO] = 2 * channel_info * total(gain * lever * lever) * (2 * np.pi / SIZE) ** 2
        count += 1
    return count


@kernel
def _backward(
    synthesis: Singles,
    rest: Samples,
    phase_bank: phase.Bank,
    tap_bank: taps.Bank,
    spectra: Samples,
    symbols: Floats,
    stretches: Floats,
    coefficients: Singles,
    residuals: Singles,
    scratch: Singles,
    points: Samples,
    weights: Weights,
) -> float:
    """Run new filters back over the measurements, join them to the forward ones, and equalise.

    Returns the smoothed phase of the long preamble.
    """
    last = len(symbols) - 1
    frequency, frequency_var = phase.frequency(phase_bank)
    phase.start(phase_bank, 30 * symbols[last, _MEASURED_VAR], frequency, 30 * frequency_var)
    theta, time = symbols[last, _FILTERED], symbols[last, _TIME]
    taps.restart(tap_bank, load(coefficients, (3 * len(stretches) - 2) * SIZE, SIZE))
    channel_time = stretches[-1, _MIDDLE]

    # A subcarrier whose errors stand out, as under a spur, is trusted less.
    excess = load(residuals, 0, SIZE) * (1 / (len(symbols) + 3 * np.sqrt(len(symbols)) + 2))
    trust = 1 / max(excess, 1.0)
    n = last
    for count in range(len(stretches) - 1, -1, -1):
        dt = stretches[count, _MIDDLE] - channel_time
        channel_time += dt
        later, later_var = taps.estimate(tap_bank, dt)
        value, variance = (
            load(coefficients, (3 * count + 1) * SIZE, SIZE),
            load(coefficients, (3 * count + 2) * SIZE, SIZE),
        )
        h = synthesise(value + (later - value) * variance / (variance + later_var), synthesis, scratch) + load(
            rest, 0, SIZE
        )
        taps.update(tap_bank, dt, load(coefficients, 3 * count * SIZE, SIZE), stretches[count, _R])
        gain = power(h) + 1e-12
        equaliser, reliability = conj(h) / gain, gain * trust

        while n >= stretches[count, _FIRST]:
            turn, later_phase_var = phase.predict(phase_bank, symbols[n, _TIME] - time)
            theta, time = theta + turn, symbols[n, _TIME]
            filtered, filtered_var = symbols[n, _FILTERED], symbols[n, _FILTERED_VAR]
            smoothed = filtered + (theta - filtered) * filtered_var / (filtered_var + later_phase_var)
            phase.update(phase_bank, symbols[n, _MEASURED] - theta, symbols[n, _MEASURED_VAR])
            if n:
                u = load(spectra, n * SIZE, SIZE) * equaliser * cis(symbols[n, _APPLIED] - smoothed)
                store(points, (n - 1) * _POINTS, _data_points(u, u))
                store(
                    weights,
                    (n - 1) * _POINTS,
                    _data_points(reliability, reliability) * (1 / symbols[n, _NOISE]),
                )
            n -= 1
    turn, _ = phase.predict(phase_bank, -time)
    return theta + turn


@helper
def _clock_error(stretches: Floats, applied: float) -> float:
    """The `applied` clock error, plus the slope of the timing that it left."""
    weight = weighted_time = 0.0
    for i in range(len(stretches)):
        weight += stretches[i, _TIMING_INFO]
        weighted_time += stretches[i, _TIMING_INFO] * stretches[i, _MIDDLE]
    tt = ty = 0.0
    for i in range(len(stretches)):
        t = (stretches[i, _MIDDLE] - weighted_time / weight) * _SYMBOL
        tt += stretches[i, _TIMING_INFO] * t * t
        ty += stretches[i, _TIMING_INFO] * t * stretches[i, _TIMING]
    return (applied * tt + ty) / (tt + 1 / _CLOCK_PRIOR_VAR)


@kernel
def run(
    samples: Samples,
    windows: Indices,
    delays: Floats,
    signal: Samples,
    pilots: Samples,
    hints: Samples,
    levels: Singles,
    quadrature: bool,
    channel: Samples,
    noise: float,
    frequency_std: float,
    clock_error: float,
    centre: float,
    analysis: Singles,
    synthesis: Singles,
    variances: Singles,
) -> tuple[Samples, Weights, Floats, float, float, Samples]:
    """Track a frame from SIGNAL on. `hints` is empty, or the decoder's points from an earlier pass.

    Returns the points and weights; the filtered frequency and its standard deviation, by symbol; the
    mean frequency; the clock error; and the last channel. Frequencies are in radians per symbol.
    """
    count = len(windows) - 2
    scratch, residuals = np.empty(2 * SIZE, np.float32), np.zeros(SIZE, np.float32)
    rest, spectra = np.empty(SIZE, np.complex64), np.empty((count, SIZE), np.complex64)
    points, weights = np.empty((count - 1, _POINTS), np.complex64), np.empty((count - 1, _POINTS), np.float32)
    symbols, trace, stretches = np.empty((count, 7)), np.empty((2, count - 1)), np.empty((count, 5))
    coefficients = np.empty((3 * count, SIZE), np.float32)
    phase_bank, tap_bank = np.empty(phase.BANK_SIZE, np.float32), np.empty(taps.BANK_SIZE, np.float32)

    # The long preamble's estimate, shrunk by the prior. What stands out beyond the basis stays as it is.
    noise = max(noise, _MIN_NOISE)
    h = advance(load(channel, 0, SIZE), centre)
    energy, r = total(power(h)), noise / 4
    z = analyse(h, analysis, 0, scratch)
    beyond = h - synthesise(z, synthesis, scratch)
    store(rest, 0, beyond * max(1 - 2 * (USED_COUNT - ORDER) * 2 * r / (total(power(beyond)) + 1e-12), 0.0))
    prior_var = max(load(variances, 0, SIZE) * (0.5 * max(energy / USED_COUNT - 2 * r, 0.2 * r)), z * z - 9 * r)
    gain = prior_var / (prior_var + r)
    taps.start(tap_bank, prior_var, gain * z, gain * r)
    phase.start(phase_bank, r / energy, 0.0, 3 * frequency_std**2)

    used = _forward(
        samples, windows, delays, signal, pilots, hints, levels, quadrature, 1.1 * noise, centre, analysis, synthesis,
        rest, phase_bank, tap_bank, spectra, symbols, trace, stretches, coefficients, residuals, scratch,
    )  # fmt: skip
    last_channel = np.empty(SIZE, np.complex64)
    last = synthesise(load(coefficients, (3 * used - 2) * SIZE, SIZE), synthesis, scratch) + load(rest, 0, SIZE)
    store(last_channel, 0, advance(last, -centre))
    first_phase = _backward(
        synthesis, rest, phase_bank, tap_bank, spectra, symbols, stretches[:used], coefficients, residuals,
        scratch, points, weights,
    )  # fmt: skip
    mean = (symbols[-1, _FILTERED] - first_phase) / symbols[-1, _TIME]
    return points, weights, trace, mean, _clock_error(stretches[:used], clock_error), last_channel
