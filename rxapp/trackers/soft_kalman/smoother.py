"""Each frame from end to end: start the filters from the preamble, run both passes, and sum up."""

import numpy as np

from rxapp.kernels.jit import helper, kernel
from rxapp.kernels.maths import SIZE
from rxapp.kernels.vector import load, power, store, total
from rxapp.trackers.common.batch import Joined
from rxapp.trackers.soft_kalman import basis, phase, taps
from rxapp.trackers.soft_kalman.backward import smooth
from rxapp.trackers.soft_kalman.basis import ORDER
from rxapp.trackers.soft_kalman.forward import forward
from rxapp.trackers.soft_kalman.layout import Layout
from rxapp.trackers.soft_kalman.records import (
    SYMBOL,
    Model,
    Modulation,
    Results,
    StretchLog,
    SymbolLog,
    Symbols,
    empty_logs,
)
from rxapp.trackers.soft_kalman.steps import SCRATCH_SIZE
from tx_waveforms.arrays import Samples

_CLOCK_PRIOR_VAR = (30e-6) ** 2


@helper
def _set_times(batch: Joined, first: int, log: SymbolLog) -> None:
    """Of the frame whose training symbols start at row `first`."""
    tracked = first + batch.channel_symbols
    origin = 0.5 * (batch.windows[first] + batch.windows[tracked - 1])
    for n in range(len(log.time)):
        log.time[n] = (batch.windows[tracked + n] - origin) / SYMBOL


@helper
def _start_channel(model: Model, layout: Layout, span: int, channel: Samples, noise: float, bank: taps.Bank) -> float:
    """Shrink the preamble's estimate, of this `noise`, by the prior. Returns the variance of its common phase."""
    h = basis.advance(load(channel, 0, SIZE), model.centre)
    energy, r = total(power(h)), noise / 2  # of each real part
    z = basis.analyse(h, model.analysis, 0, layout.used_count, model.scratch)
    beyond = h - basis.synthesise(z, model.synthesis, model.scratch)
    store(model.rest, 0, beyond * max(1 - 4 * r * (layout.used_count - ORDER) / (total(power(beyond)) + 1e-12), 0.0))

    # A coefficient that stands well out of the noise is believed, whatever the prior says.
    level = 0.5 * max(energy / layout.used_count - 2 * r, 0.2 * r)
    prior_var = max(load(layout.variances, span * ORDER, ORDER) * level, taps.mean_square(z) - 5 * r)
    gain = prior_var / (prior_var + r)
    fading_var = max(load(layout.fading_variances, span * ORDER, ORDER) * level, 0.5 * prior_var)
    taps.start(bank, fading_var, taps.both(gain) * z, gain * r)
    return r / energy


@helper
def _clock_error(stretches: StretchLog, count: int, applied: float, doppler: float) -> tuple[float, float]:
    """The `applied` clock error, plus the slope of the timing that it left; and the deviation of that."""
    weight = weighted_time = 0.0
    for i in range(count):
        weight += stretches.timing_info[i]
        weighted_time += stretches.timing_info[i] * stretches.time[i]
    tt = ty = 1e-30
    for i in range(count):
        t = (stretches.time[i] - weighted_time / weight) * SYMBOL
        tt += stretches.timing_info[i] * t * t
        ty += stretches.timing_info[i] * t * stretches.timing[i]
    variance = 1.3 / tt + (0.2 * doppler / SYMBOL) ** 2  # fading moves the timing too
    gain = _CLOCK_PRIOR_VAR / (_CLOCK_PRIOR_VAR + variance)
    return (applied + ty / tt) * gain, np.sqrt(variance * gain)


@kernel
def track_batch(batch: Joined, modulation: Modulation, layout: Layout, results: Results) -> None:
    scratch = np.zeros(SCRATCH_SIZE, np.float32)
    phase_bank, tap_bank = np.empty(phase.BANK_SIZE, np.float32), np.empty(taps.BANK_SIZE, np.float32)
    for i in range(len(batch.places)):
        given, found = batch.places[i], results.frames[i]
        first, row, first_data = given.first_symbol, given.first_row, batch.training_symbols - batch.channel_symbols
        last = first_data + given.rows - 1
        log, stretches = empty_logs(last + 1)
        _set_times(batch, first, log)
        frame = Symbols(
            batch.samples[given.first_sample :],
            batch.windows[first + batch.channel_symbols :],
            batch.delays[first + batch.channel_symbols :],
            first_data,
            batch.training[batch.training_symbols * (i + 1) - 1],
            batch.pilots[row:],
            modulation.hints,
            modulation.levels,
            modulation.quadrature,
            modulation.least_noise,
            layout.points,
            layout.used_count,
            layout.data,
            layout.used,
        )

        noise, channel = max(given.noise_var, frame.least_noise), batch.channels[i * SIZE :]
        channel_noise = noise / batch.channel_symbols
        span, centre = basis.choose(channel, channel_noise, layout.used_count, layout.analysis, layout.variances)
        model = Model(centre, layout.analysis[span], layout.synthesis[span], results.channels[i], scratch)
        phase_var = _start_channel(model, layout, span, channel, channel_noise, tap_bank)
        hertz = given.sample_rate_hz / (2 * np.pi * SYMBOL)  # of one radian per symbol
        phase.start(phase_bank, phase_var, 0.0, 3 * (given.cfo_std_hz / hertz) ** 2)  # radios settle in the preamble

        count = forward(frame, model, noise, phase_bank, tap_bank, log, stretches)
        error, error_std = _clock_error(stretches, count, 1e-6 * given.clock_ppm, taps.doppler(tap_bank))
        points, weights = results.points[row:], results.weights[row:]
        first_phase = smooth(frame, model, phase_bank, tap_bank, log, stretches, count, points, weights)

        found.cfo_hz = given.cfo_hz + hertz * (log.filtered[last] - first_phase) / log.time[last]
        found.clock_ppm, found.clock_std_ppm = 1e6 * error, 1e6 * error_std
        for n in range(given.rows):
            results.cfo_hz[row + n] = given.cfo_hz + hertz * log.frequency[first_data + n]
            results.cfo_std_hz[row + n] = hertz * log.frequency_std[first_data + n]
        h = basis.synthesise(load(stretches.filtered, (count - 1) * SIZE, SIZE), model.synthesis, scratch)
        store(model.rest, 0, basis.advance(h + load(model.rest, 0, SIZE), -centre))
