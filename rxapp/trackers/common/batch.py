"""Frames of one kind, and their results, with the arrays joined end to end so that one kernel call takes them all.

Each call, and each large copy, may hand the GIL to another thread, and getting it back costs more than a frame does.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rxapp.trackers.common.base import AcquiredFrame, Floats, TrackResult, Weights
from tx_waveforms.arrays import Indices, Samples

PLACE = np.dtype(
    [(name, "i8") for name in ("first_sample", "samples", "first_symbol", "first_row", "rows")]
    + [(name, "f8") for name in ("noise_var", "sample_rate_hz", "cfo_hz", "cfo_std_hz", "clock_ppm")]
)
"""Where a frame lies in `Joined`, and the numbers of its `AcquiredFrame`. A row is a data symbol."""


class Joined(NamedTuple):
    samples: Samples
    windows: Indices
    delays: Floats
    training: Samples
    pilots: Samples
    channels: Samples
    places: np.ndarray
    """Of `PLACE`."""
    training_symbols: int
    channel_symbols: int


class FrameBatch(list[AcquiredFrame]):
    """`cut` has their samples, windows and delays, where those lie end to end already."""

    def __init__(self, frames: Iterable[AcquiredFrame], cut: tuple[Samples, Indices, Floats] | None = None) -> None:
        super().__init__(frames)
        self._cut = cut

    @classmethod
    def of(cls, frames: Sequence[AcquiredFrame]) -> Self:
        return frames if isinstance(frames, cls) else cls(frames)

    @cached_property
    def joined(self) -> Joined:
        places, sample, row, training = [], 0, 0, len(self[0].training)
        for i, f in enumerate(self):
            size, rows = len(f.samples), len(f.pilots)
            numbers = f.noise_var, f.sample_rate_hz, f.cfo_hz, f.cfo_std_hz, f.clock_ppm
            places.append((sample, size, row + i * training, row, rows, *numbers))
            sample, row = sample + size, row + rows
        cut = self._cut or map(np.concatenate, zip(*((f.samples, f.windows, f.delays) for f in self), strict=True))
        known = map(np.concatenate, zip(*((f.training, f.pilots, f.channel) for f in self), strict=True))
        return Joined._make([*cut, *known, np.array(places, PLACE), training, self[0].channel_symbols])


class TrackBatch(list[TrackResult]):
    """Results of the right shapes and types, whose points and weights are parts of these."""

    def __init__(self, tracks: Iterable[TrackResult], points: Samples, weights: Weights) -> None:
        super().__init__(tracks)
        self.points, self.weights = points, weights

    @classmethod
    def of(cls, tracks: Sequence[TrackResult]) -> Self:
        if isinstance(tracks, cls) and tracks.is_intact:
            return tracks
        if len(tracks) == 1:
            return cls(tracks, np.ascontiguousarray(tracks[0].points), np.ascontiguousarray(tracks[0].weights))
        return cls(tracks, np.concatenate([t.points for t in tracks]), np.concatenate([t.weights for t in tracks]))

    @property
    def is_intact(self) -> bool:
        """False where a tracker that builds on another has put arrays of its own in their place."""
        return all(t.points.base is self.points and t.weights.base is self.weights for t in self)
