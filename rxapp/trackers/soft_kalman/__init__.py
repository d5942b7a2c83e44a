"""The default tracker: Kalman filters on the carrier and the channel, fed by pilots and soft decisions.

`phase` and `taps` are the two banks of filters, and `basis` chooses the channel's delay span. `smoother`
runs a frame through them: `forward`, with the soft `decisions`, and then `backward`.
"""

import math

import numpy as np

from rxapp.trackers.base import AcquiredFrame, Tracker, TrackResult
from rxapp.trackers.soft_kalman import basis
from rxapp.trackers.soft_kalman.records import Symbols
from rxapp.trackers.soft_kalman.smoother import smooth
from tx_waveforms.arrays import Samples
from tx_waveforms.modulation import axis_levels

_NO_HINTS = np.zeros((0, 48), np.complex64)
_BASES = basis.ANALYSIS, basis.SYNTHESIS, basis.VARIANCES, basis.FADING_VARIANCES
_SIGNAL = 2  # the first symbol after the long preamble


class SoftKalman(Tracker):
    """Kalman smoothers on phase, offset, drift and channel that find the link's dynamics for themselves."""

    stateless = True
    needs = "the 64-point symbols and pilots of 802.11a"

    def track(self, frame: AcquiredFrame) -> TrackResult:
        return self.retry(frame, _NO_HINTS)

    def retry(self, frame: AcquiredFrame, decoded_points: Samples) -> TrackResult:
        hertz = frame.sample_rate_hz / (2 * math.pi * frame.numerology.symbol_length)  # per radian per symbol
        symbols = Symbols(
            samples=frame.samples,
            windows=frame.windows[_SIGNAL:],
            delays=frame.delays[_SIGNAL:],
            origin=int(frame.windows[0] + frame.windows[1]) / 2,
            signal=frame.training[_SIGNAL],
            pilots=frame.pilots,
            hints=decoded_points,
            levels=axis_levels(frame.bits_per_point),
            quadrature=frame.bits_per_point > 1,
        )
        points, weights, trace, mean, clock_error, channel = smooth(
            tuple(symbols), frame.channel, frame.noise_var, frame.cfo_std_hz / hertz, frame.clock_ppm * 1e-6, _BASES
        )
        trace *= hertz
        cfo_hz, mean_hz = trace[0, 1:] + frame.cfo_hz, mean * hertz + frame.cfo_hz
        return TrackResult(points, weights, cfo_hz, trace[1, 1:], mean_hz, clock_error * 1e6, channel)
