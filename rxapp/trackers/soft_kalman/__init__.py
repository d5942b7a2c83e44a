"""The default tracker: Kalman filters on the carrier and the channel, fed by pilots and soft decisions.

`phase` and `taps` are the two banks of filters, and `basis` chooses the channel's delay span. `smoother`
runs a frame through them: `forward`, with the soft `decisions`, and then `backward`.
"""

import numpy as np

from rxapp.trackers.base import AcquiredFrame, Tracker, TrackResult
from rxapp.trackers.soft_kalman import basis
from rxapp.trackers.soft_kalman.smoother import smooth
from tx_waveforms.arrays import Samples
from tx_waveforms.modulation import axis_levels

_NO_HINTS = np.zeros((0, 48), np.complex64)
_BASES = basis.ANALYSIS, basis.SYNTHESIS, basis.VARIANCES, basis.FADING_VARIANCES


class SoftKalman(Tracker):
    """Kalman smoothers on phase, offset, drift and channel that find the link's dynamics for themselves."""

    stateless = True
    needs = "the 64-point symbols and pilots of 802.11a"

    def track(self, frame: AcquiredFrame) -> TrackResult:
        return self.retry(frame, _NO_HINTS)

    def retry(self, frame: AcquiredFrame, decoded_points: Samples) -> TrackResult:
        return TrackResult(
            *smooth(
                frame.samples,
                frame.windows,
                frame.delays,
                frame.training,
                frame.pilots,
                decoded_points,
                axis_levels(frame.bits_per_point),
                frame.bits_per_point > 1,
                frame.channel,
                (frame.noise_var, frame.sample_rate_hz, frame.cfo_hz, frame.cfo_std_hz, frame.clock_ppm),
                *_BASES,
            )
        )
