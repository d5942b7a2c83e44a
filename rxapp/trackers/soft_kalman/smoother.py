"""One frame from end to end: start the filters from the preamble, run both passes, and sum up."""

import numpy as np

from rxapp.jit import helper, kernel
from rxapp.simd.maths import SIZE
from rxapp.simd.vector import load, power, store, total
from rxapp.trackers.base import Floats, Weights
from rxapp.trackers.soft_kalman import basis, phase, taps
from rxapp.trackers.soft_kalman.backward import backward
from rxapp.trackers.soft_kalman.basis import ORDER, USED_COUNT, Singles
from rxapp.trackers.soft_kalman.forward import MIN_NOISE, POINTS, SCRATCH_SIZE, SYMBOL, forward
from rxapp.trackers.soft_kalman.records import Model, StretchLog, SymbolLog, Symbols
from tx_waveforms.arrays import Indices, Samples

_SIGNAL = 2  # the first symbol after the long preamble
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
    samples: Samples,
    windows: Indices,
    delays: Floats,
    training: Samples,
    pilots: Samples,
    hints: Samples,
    levels: Singles,
    quadrature: bool,
    channel: Samples,
    acquired: tuple[float, float, float, float, float],
    analysis: Singles,
    synthesis: Singles,
    variances: Singles,
    fading_variances: Singles,
) -> tuple[Samples, Weights, Floats, Floats, float, float, Samples]:
    """From the fields of an `AcquiredFrame` to those of a `TrackResult`."""
    noise, sample_rate_hz, cfo_hz, cfo_std_hz, clock_ppm = acquired
    hertz = sample_rate_hz / (2 * np.pi * SYMBOL)  # of one radian per symbol
    origin = 0.5 * (windows[0] + windows[1])
    frame = Symbols(
        samples, windows[_SIGNAL:], delays[_SIGNAL:], origin, training[_SIGNAL], pilots, hints, levels, quadrature
    )
    n = len(frame.windows)
    span, centre = basis.choose(channel, noise, analysis, variances)
    model = Model(
        centre, analysis[span], synthesis[span], np.empty(SIZE, np.complex64), np.zeros(SCRATCH_SIZE, np.float32)
    )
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
    frequency_var = 3 * (cfo_std_hz / hertz) ** 2  # real radios are still settling in the preamble
    phase.start(phase_bank, phase_var, 0.0, frequency_var)
    count = forward(frame, model, noise, phase_bank, tap_bank, log, stretches)
    clock_error = _clock_error(stretches, count, 1e-6 * clock_ppm, taps.doppler(tap_bank))
    first_phase = backward(model, phase_bank, tap_bank, log, stretches, count, points, weights)

    last = basis.synthesise(load(stretches.filtered, (count - 1) * SIZE, SIZE), model.synthesis, model.scratch)
    store(model.rest, 0, basis.advance(last + load(model.rest, 0, SIZE), -centre))
    for i in range(n):
        trace[0, i], trace[1, i] = cfo_hz + hertz * trace[0, i], hertz * trace[1, i]
    mean_hz = cfo_hz + hertz * (log.filtered[n - 1] - first_phase) / log.time[n - 1]
    return points, weights, trace[0, 1:], trace[1, 1:], mean_hz, 1e6 * clock_error, model.rest
