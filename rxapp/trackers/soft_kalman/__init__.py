"""The default tracker: Kalman filters on the carrier and the channel, fed by pilots and soft decisions.

`phase` and `taps` are the two banks of filters, and `basis` chooses the channel's delay span. `smoother`
runs a frame through them: `forward`, which takes the `steps` for each symbol, and then `backward`.
"""

from collections.abc import Sequence

import numpy as np

from rxapp.trackers.common.base import AcquiredFrame, Tracker, TrackResult
from rxapp.trackers.common.batch import FrameBatch, TrackBatch
from rxapp.trackers.common.frequency_meter import measure_offsets
from rxapp.trackers.soft_kalman.layout import layout_of
from rxapp.trackers.soft_kalman.records import FOUND, Modulation, Results
from rxapp.trackers.soft_kalman.smoother import track_batch
from tx_waveforms.arrays import Samples
from tx_waveforms.modulation import axis_levels
from tx_waveforms.waveform import WIFI_WAVEFORMS

_LEAST_NOISE = 1e-6
# A clean frame that fails has left the model, and the filters were too sure of it. So a second pass assumes at least
# this much noise, relative to the square of the distance from a point to its threshold.
_DOUBT = 0.1
_NO_HINTS = np.zeros((0, 0), np.complex64)


class SoftKalman(Tracker):
    """Kalman smoothers on phase, offset, drift and channel that find the link's dynamics for themselves."""

    stateless = True
    waveforms = WIFI_WAVEFORMS
    needs = "the 64-point symbols and pilots of 802.11"

    def track(self, frame: AcquiredFrame) -> TrackResult:
        return _smoothed([frame], _NO_HINTS)[0]

    def track_many(self, frames: Sequence[AcquiredFrame]) -> list[TrackResult]:
        return _smoothed(frames, _NO_HINTS)

    def retry(self, frame: AcquiredFrame, decoded_points: Samples) -> TrackResult:
        return _smoothed([frame], decoded_points)[0]

    def after_good_fcs(self, frame: AcquiredFrame, track: TrackResult, sent_points: Samples) -> None:
        measure_offsets([frame], [track], sent_points, [True])

    def after_decoding(
        self, frames: Sequence[AcquiredFrame], tracks: Sequence[TrackResult], points: Samples, good: Sequence[bool]
    ) -> None:
        measure_offsets(frames, tracks, points, good)


def _modulation(bits_per_point: int, hints: Samples) -> Modulation:
    levels = axis_levels(bits_per_point)
    least_noise = _DOUBT * float(abs(levels).min()) ** 2 if len(hints) else _LEAST_NOISE
    return Modulation(hints, levels, bits_per_point > 1, least_noise)


def _smoothed(frames: Sequence[AcquiredFrame], hints: Samples) -> TrackBatch:
    batch, layout = FrameBatch.of(frames).joined, layout_of(frames[0].numerology)
    rows = len(batch.pilots)
    out = Results(
        points=np.empty((rows, layout.points), np.complex64),
        weights=np.empty((rows, layout.points), np.float32),
        cfo_hz=np.empty(rows),
        cfo_std_hz=np.empty(rows),
        channels=np.empty((len(frames), len(layout.used)), np.complex64),
        frames=np.empty(len(frames), FOUND),
    )
    track_batch(batch, _modulation(frames[0].bits_per_point, hints), layout, out)
    results, start = [], 0
    for frame, (mean_hz, ppm, std_ppm), channel in zip(frames, out.frames.tolist(), out.channels, strict=True):
        own = slice(start, start := start + len(frame.pilots))
        by_symbol = out.points[own], out.weights[own], out.cfo_hz[own], out.cfo_std_hz[own]
        results.append(TrackResult(*by_symbol, mean_hz, ppm, channel, std_ppm))
    return TrackBatch(results, out.points, out.weights)
