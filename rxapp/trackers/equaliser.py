"""The stage that frequency-only trackers share: the preamble's channel, and the pilots' common phase."""

import numpy as np

from rxapp.trackers.base import AcquiredFrame, Floats, TrackResult, Weights, phasors
from tx_waveforms.arrays import Samples

_TINY = 1e-12


def zero_force(frame: AcquiredFrame, spectra: Samples, channel: Samples) -> tuple[Samples, Weights]:
    """The points and weights of the data symbols' `spectra`, given `channel` as [bin] or [symbol, bin]."""
    bins = frame.numerology.data_bins
    h = channel.take(bins, axis=-1)
    gain = h.real**2 + h.imag**2
    points: np.ndarray = spectra.take(bins, axis=1) * (h.conj() / (gain + _TINY))
    return points, np.broadcast_to(gain / frame.noise_var, points.shape)


def pilot_phases(frame: AcquiredFrame, spectra: Samples) -> Floats:
    """[data symbol]: the angle by which the pilots have turned since the long preamble."""
    bins = frame.numerology.pilot_bins
    matched = spectra.take(bins, axis=1) * (frame.pilots * frame.channel[bins]).conj()
    return np.angle(matched.sum(axis=1)).astype(np.float64)


def equalise(frame: AcquiredFrame, residual_hz: Floats, std_hz: Floats | None = None) -> TrackResult:
    """Finish a frame, given a tracker's estimate of what is left of the offset in each data symbol."""
    training = len(frame.training)
    spectra = frame.spectra(np.concatenate([np.zeros(training), residual_hz]))[training:]
    spectra *= phasors(-pilot_phases(frame, spectra))[:, None]
    return TrackResult(*zero_force(frame, spectra, frame.channel), frame.cfo_hz + residual_hz, std_hz)
