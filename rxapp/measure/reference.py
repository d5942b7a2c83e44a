"""The reference offset: a data-aided, non-causal estimate from a frame whose FCS is good.

A real offset has no ground truth. This is the nearest thing, and it owes nothing to a tracker's model.
"""

import numpy as np

from rxapp.receiver.frame import Frame
from rxapp.trackers.base import Floats, phasors
from tx_waveforms.waveform import DEFAULT_WAVEFORM

_REACH = 12  # symbols on either side


def symbol_phases(frame: Frame) -> Floats | None:
    """[symbol]: the carrier's phase in radians, beyond the acquired offset, with every point known."""
    acquired = frame.acquired
    if frame.sent_points is None or acquired.waveform != DEFAULT_WAVEFORM:
        return None
    numerology, training = acquired.numerology, len(acquired.training)
    sent = np.zeros((len(acquired.windows), numerology.fft_size), np.complex64)
    sent[:training] = acquired.training
    sent[training:, numerology.data_bins] = frame.sent_points
    sent[training:, numerology.pilot_bins] = acquired.pilots
    matched = acquired.spectra() * sent.conj()

    # The phases by the preamble's channel give a better channel, and that gives better phases.
    phases = np.angle(matched @ acquired.channel.conj())
    channel = phasors(-phases) @ matched / np.maximum((abs(sent) ** 2).sum(axis=0), 1e-9)
    return np.unwrap(np.angle(matched @ channel.conj()).astype(np.float64))


def reference_offset_hz(frame: Frame) -> Floats | None:
    """[data symbol]: the slope of a straight line through the phases about each symbol."""
    phases = symbol_phases(frame)
    if phases is None:
        return None
    acquired = frame.acquired
    seconds = acquired.centres / acquired.sample_rate_hz
    around = np.arange(len(acquired.training), len(phases))[:, None] + np.arange(-_REACH, _REACH + 1)
    inside = (around >= 0) & (around < len(phases))
    t, y = seconds.take(around, mode="clip"), phases.take(around, mode="clip")
    t = (t - (t * inside).sum(axis=1, keepdims=True) / inside.sum(axis=1, keepdims=True)) * inside
    return acquired.cfo_hz + (t * y).sum(axis=1) / (t * t).sum(axis=1) / (2 * np.pi)
