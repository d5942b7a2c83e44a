"""The default tracker: Kalman filters on the carrier and the channel, fed by pilots and soft decisions.

`phase` and `taps` are the two banks of filters, `basis` chooses the channel's delay span, `decisions`
turns a symbol into measurements, and `passes` runs them through a frame, forward and then back.
"""

import numpy as np

from rxapp.trackers.base import AcquiredFrame, Tracker, TrackResult
from rxapp.trackers.soft_kalman import basis, passes
from tx_waveforms.arrays import Samples
from tx_waveforms.modulation import axis_levels

_NO_HINTS = np.zeros((0, 48), np.complex64)
_SIGNAL = 2  # the first symbol after the long preamble


class SoftKalman(Tracker):
    """Kalman smoothers on phase, offset, drift and channel that find the link's dynamics for themselves."""

    stateless = True
    needs = "the 64-point symbols and pilots of 802.11a"

    def track(self, frame: AcquiredFrame) -> TrackResult:
        return self._smooth(frame, _NO_HINTS)

    def retry(self, frame: AcquiredFrame, decoded_points: Samples) -> TrackResult:
        return self._smooth(frame, decoded_points)

    def _smooth(self, frame: AcquiredFrame, hints: Samples) -> TrackResult:
        hertz = frame.sample_rate_hz / (2 * np.pi * frame.numerology.symbol_length)  # per radian per symbol
        span, centre = basis.choose(frame.channel, frame.noise_var, basis.ANALYSIS, basis.VARIANCES)
        points, weights, trace, mean, clock_error, channel = passes.run(
            frame.samples,
            frame.windows,
            frame.delays,
            frame.training[_SIGNAL],
            frame.pilots,
            hints,
            axis_levels(frame.bits_per_point),
            frame.bits_per_point > 1,
            frame.channel,
            frame.noise_var,
            frame.cfo_std_hz / hertz,
            frame.clock_ppm * 1e-6,
            centre,
            basis.ANALYSIS[span],
            basis.SYNTHESIS[span],
            basis.VARIANCES[span],
        )
        trace *= hertz
        return TrackResult(
            points,
            weights,
            trace[0] + frame.cfo_hz,
            trace[1],
            frame.cfo_hz + mean * hertz,
            clock_error * 1e6,
            channel,
        )
