"""What a tracker is given, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from rxapp.settings.parameters import Settings
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.numerology import Numerology
from tx_waveforms.waveform import DEFAULT_WAVEFORM

Floats = NDArray[np.float64]
Weights = NDArray[np.float32]


@dataclass(slots=True)
class AcquiredFrame:
    """One frame after timing, DC removal, offset acquisition and sample-clock tracking.

    Its symbols are first the training symbols, which are known in full, and then the data symbols.
    For 802.11a the training symbols are the two long ones and SIGNAL, and for 802.11n and ac their own long
    training field alone; other waveforms have their own.
    With the unitary DFT, and once the residual offset is removed, symbol n holds on subcarrier k

        Y[n, k] = channel[k] X[n, k] exp(-j 2 pi k delays[n] / fft_size) + noise of `noise_var`,

    where X has unit mean energy. `spectra` undoes the delay term.
    """

    numerology: Numerology
    sample_rate_hz: float
    start_sample: int
    """Where `samples` begins on the stream's time axis, gaps included."""
    samples: Samples
    """From the start of the short preamble, scaled to about unit power, with `cfo_hz` removed."""
    windows: Indices
    """[symbol]: where in `samples` each FFT window begins. It moves with the sample clock."""
    delays: Floats
    """[symbol]: how many samples each window lies before the end of its symbol's guard interval."""
    training: Samples
    """[training symbol, bin]: the known spectra."""
    pilots: Samples
    """[data symbol, pilot]: the known values on `numerology.pilot_bins`."""
    bits_per_point: int
    channel: Samples
    """[bin]: the least-squares estimate from the first training symbols; zero on the null bins."""
    noise_var: float
    """Per sample and per bin."""
    cfo_hz: float
    """The offset that acquisition has removed. The tracker follows what is left."""
    cfo_std_hz: float
    """The standard deviation of what is left."""
    clock_ppm: float = 0.0
    """The sample-clock error that `windows` and `delays` allow for."""
    waveform: str = DEFAULT_WAVEFORM
    """Its full name, with any options."""
    clock_std_ppm: float = 0.0
    """The standard deviation of the sample-clock error that is left. It nears 30 where the frame shows nothing."""
    channel_symbols: int = 2
    """How many training symbols `channel` is the mean of. Its noise is `noise_var` over this."""

    @property
    def spacing_hz(self) -> float:
        return self.sample_rate_hz / self.numerology.fft_size

    @property
    def centres(self) -> Floats:
        """[symbol]: the middle of each FFT window, as a position in `samples`."""
        return self.windows.astype(np.float64) + (self.numerology.fft_size - 1) / 2

    @property
    def channel_centre(self) -> float:
        """The position in `samples` at which the carrier had the phase of `channel`."""
        windows = self.windows[: self.channel_symbols]
        return float(windows[0] + windows[-1] + self.numerology.fft_size - 1) / 2

    def time_symbols(self) -> Samples:
        """[symbol, sample]: the contents of each FFT window."""
        return np.lib.stride_tricks.sliding_window_view(self.samples, self.numerology.fft_size)[self.windows]

    def delay_ramps(self) -> Samples:
        """[symbol, bin]: what to multiply each window's DFT by, to undo its delay."""
        per_sample = (2 * np.pi / self.numerology.fft_size * self.numerology.subcarriers).astype(np.float32)
        return phasors(np.outer(self.delays.astype(np.float32), per_sample))

    def spectra(self, residual_hz: Floats | None = None) -> Samples:
        """[symbol, bin]: the unitary DFT of each symbol, with its delay undone.

        `residual_hz` [symbol] is first removed within each window, about the window's middle. That
        takes out the interference between subcarriers and leaves the symbol's common phase.
        """
        symbols = self.time_symbols()
        if residual_hz is not None:
            size = self.numerology.fft_size
            from_middle = np.arange(size, dtype=np.float32) - np.float32((size - 1) / 2)
            step = (-2 * np.pi / self.sample_rate_hz * residual_hz).astype(np.float32)
            symbols *= phasors(np.outer(step, from_middle))
        return (np.fft.fft(symbols, norm="ortho") * self.delay_ramps()).astype(np.complex64, copy=False)


def phasors(angles: NDArray[np.floating]) -> Samples:
    """exp(j angles) as complex64, several times faster than `np.exp` on float32 angles."""
    result = np.empty(angles.shape, np.complex64)
    result.real = np.cos(angles)
    result.imag = np.sin(angles)
    return result


@dataclass(slots=True)
class TrackResult:
    points: Samples
    """[data symbol, data subcarrier]: equalised, on the constellation's own scale."""
    weights: Weights
    """Like `points`: one over the variance of each point's error."""
    cfo_hz: Floats
    """[data symbol]: the whole offset, the acquired part included."""
    cfo_std_hz: Floats | None = None
    """[data symbol]: its standard deviation, where the method has one."""
    mean_cfo_hz: float | None = None
    """The offset averaged over the frame, where the method knows it better than the mean of `cfo_hz`."""
    clock_ppm: float | None = None
    """The sample-clock error, where the method refines the shared estimate."""
    channel: Samples | None = None
    """[bin]: the tracker's last channel estimate, where it has its own."""
    clock_std_ppm: float | None = None
    """Like `AcquiredFrame.clock_std_ppm`, for the tracker's own `clock_ppm`."""


class Tracker(ABC):
    """Follows the offset and the channel through one frame at a time.

    A subclass may replace `Parameters` with its own frozen `Settings` dataclass. The first line of
    its docstring is shown to users.
    """

    Parameters: ClassVar[Any] = Settings
    waveforms: ClassVar[tuple[str, ...]] = (DEFAULT_WAVEFORM,)
    """The waveforms that it applies to."""
    needs: ClassVar[str] = "802.11a frames"
    """What it relies on, to explain why it does not apply to the others."""
    stateless: ClassVar[bool] = False
    """True promises that `track` keeps nothing between frames, so frames may share it across threads."""

    def __init__(self, parameters: Settings | None = None) -> None:
        self.parameters: Any = self.Parameters() if parameters is None else parameters

    @abstractmethod
    def track(self, frame: AcquiredFrame) -> TrackResult:
        """Equalise `frame`, without changing it: other trackers may be given the same one."""

    def track_many(self, frames: Sequence[AcquiredFrame]) -> list[TrackResult]:
        """Frames of one modulation. A stateless tracker may do them in one kernel call, which threads share best."""
        return [self.track(frame) for frame in frames]

    def retry(self, frame: AcquiredFrame, decoded_points: Samples) -> TrackResult | None:
        """A second pass over a frame whose FCS failed, given the re-encoded and mostly right decisions."""
        return None

    def after_good_fcs(self, frame: AcquiredFrame, track: TrackResult, sent_points: Samples) -> None:  # noqa: B027
        """A chance to mend `track.mean_cfo_hz`, now that every point of the frame is known."""

    def after_decoding(
        self, frames: Sequence[AcquiredFrame], tracks: Sequence[TrackResult], points: Samples, good: Sequence[bool]
    ) -> None:
        """`after_good_fcs` for the `good` ones of a batch, given the decoded points of all, end to end."""
        row = 0
        for frame, track, is_good in zip(frames, tracks, good, strict=True):
            own = slice(row, row := row + len(track.points))
            if is_good:
                self.after_good_fcs(frame, track, points[own])

    def identify(self, track: TrackResult, transmitter: str) -> TrackResult:
        """Learn who sent the frame just tracked, where its FCS is good and it bears an address.

        A tracker that keeps state for each transmitter may revise the offsets in `track`, its own result.
        """
        return track
