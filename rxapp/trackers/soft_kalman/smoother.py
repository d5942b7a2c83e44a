"""One frame from end to end: start the filters from the preamble, run both passes, and sum up."""

import numpy as np

from rxapp.jit import helper, kernel
from rxapp.simd.maths import SIZE
from rxapp.simd.vector import load, power, store, total
from rxapp.trackers.base import Floats, Weights
from rxapp.trackers.soft_kalman import basis, phase, taps
from rxapp.trackers.soft_kalman.backward import backward
from rxapp.trackers.soft_kalman.basis import ORDER, USED_COUNT, Singles
from rxapp.trackers.soft_kalman.forward import MIN_NOISE, POINTS, SYMBOL, forward
from rxapp.trackers.soft_kalman.records import Model, StretchLog, SymbolLog, Symbols
from tx_waveforms.arrays import Samples

_CLOCK_PRIOR_VAR = (30e-6) ** 2


@helper
def _start_channel(
    model: Model, channel: Samples, noise: float, variances: Singles, fading_variances: Singles, bank: taps.Bank
) -> float:
    """Shrink the long preamble's estimate by the prior. Returns the variance of its common phase."""
    h = basis.advance(load(channel, 0, SIZE), model.centre)
    energy, r = total(power(h)), noise / 4  # two symbols, and two real parts
    z = basis.analyse(h, model.analysis, 0, model.scratch)
    beyond = h - basis.synthesise(z, model.synthesis, model.scratch)
    store(model.rest, 0, beyond * max(1 - 4 * r * (USED_COUNT - ORDER) / (total(power(beyond)) + 1e-12), 0.0))

    # A coefficient that stands well out of the noise is believed, whatever the prior says.
    level = 0.5 * max(energy / USED_COUNT - 2 * r, 0.2 * r)
    prior_var = max(load(variances, 0, ORDER) * level, taps.mean_square(z) - 5 * r)
    gain = prior_var / (prior_var + r)
    taps.start(bank, max(load(fading_variances, 0, ORDER) * level, 0.5 * prior_var), taps.both(gain) * z, gain * r)
    return r / energy


@helper
def _clock_error(stretches: StretchLog, count: int, applied: float, doppler: float) -> float:
    """The `applied` clock error, plus the slope of the timing that it left."""
    weight = weighted_time = 0.0
    for i in range(count):
        weight += stretches.timing_info[i]
        weighted_time += stretches.timing_info[i] * stretches.time[i]
    tt = ty = 1e-30
    for i in range(count):
        t = (stretches.time[i] - weighted_time / weight) * SYMBOL
        tt += stretches.timing_info[i] * t * t
        ty += stretches.timing_info[i] * t * stretches.timing[i]
    variance = 1 / tt + (0.1 * doppler / SYMBOL) ** 2  # fading moves the timing too
    return (applied + ty / tt) * _CLOCK_PRIOR_VAR / (_CLOCK_PRIOR_VAR + variance)


@kernel
def smooth(
    fields: tuple,
    channel: Samples,
    noise: float,
    frequency_std: float,
    clock_error: float,
    bases: tuple[Singles, Singles, Singles, Singles],
) -> tuple[Samples, Weights, Floats, float, float, Samples]:
    """Track the frame whose `Symbols` have these `fields`. Frequencies are in radians per symbol.

    Returns the points and weights; [frequency or its standard deviation, symbol] as filtered; the mean
    frequency; the clock error; and the last channel.
    """
    frame = Symbols(*fields)
    n = len(frame.windows)
    analysis, synthesis, variances, fading_variances = bases
    span, centre = basis.choose(channel, noise, analysis, variances)
    model = Model(centre, analysis[span], synthesis[span], np.empty(SIZE, np.complex64), np.empty(2 * SIZE, np.float32))
    trace, rows, lanes = np.empty((2, n)), np.empty((11, n)), np.empty((3, n * SIZE), np.float32)
    spectra, residuals = np.empty(n * SIZE, np.complex64), np.zeros(SIZE, np.float32)
    log = SymbolLog(
        rows[0], spectra, rows[1], rows[2], rows[3], rows[4], rows[5], trace[0], trace[1], rows[6], residuals
    )
    stretches = StretchLog(np.empty(n, np.int64), rows[7], lanes[0], rows[8], lanes[1], lanes[2], rows[9], rows[10])
    phase_bank, tap_bank = np.empty(phase.BANK_SIZE, np.float32), np.empty(taps.BANK_SIZE, np.float32)
    points, weights = np.empty((n - 1, POINTS), np.complex64), np.empty((n - 1, POINTS), np.float32)

    noise = max(noise, MIN_NOISE)
    phase_var = _start_channel(model, channel, noise, variances[span], fading_variances[span], tap_bank)
    phase.start(phase_bank, phase_var, 0.0, 3 * frequency_std**2)  # real radios are still settling in the preamble
    count = forward(frame, model, noise, phase_bank, tap_bank, log, stretches)
    clock_error = _clock_error(stretches, count, clock_error, taps.doppler(tap_bank))
    first_phase = backward(model, phase_bank, tap_bank, log, stretches, count, points, weights)

    last = basis.synthesise(load(stretches.filtered, (count - 1) * SIZE, SIZE), model.synthesis, model.scratch)
    store(model.rest, 0, basis.advance(last + load(model.rest, 0, SIZE), -centre))
    return points, weights, trace, (log.filtered[n - 1] - first_phase) / log.time[n - 1], clock_error, model.rest
