"""Both radios' DC and IQ imbalance, from OFDM frames whose every point is known.

The model, for the spectrum X[n, k] of symbol n and a carrier phase theta(t):

    S[n, k] = X[n, k] + b_tx X*[n, -k] + leakage at k = 0      the transmitter
    z(t)    = exp(j theta(t)) IDFT(H[k] S[n, k])               the path and the crystals
    r(t)    = z(t) + b_rx z*(t) + dc + noise                   the receiver

The transmitter's image and leakage turn with the carrier. The receiver's image turns the other way, and its
DC stands still. So an offset between the radios tells the two ends apart. The four unknowns are common to
all frames and found by Gauss-Newton steps, between which each frame's H and theta are estimated anew.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.imbalance import Imbalance

Complexes = NDArray[np.complexfloating]
Floats = NDArray[np.float64]

MIN_TURNS = 0.5
"""How far the offset must turn the carrier within a frame, to tell the two ends apart."""
_STEPS = 6
_SETTLED = 1e-6  # the power that a step explains, relative to the signal's


@dataclass(frozen=True)
class KnownFrame:
    windows: Complexes
    """[symbol, sample]: each FFT window, as the radio delivered it."""
    starts: NDArray[np.integer]
    """[symbol]: the position of each window's first sample."""
    delays: Floats
    """[symbol]: how many samples each window lies before the end of its guard interval."""
    sent: Complexes
    """[symbol, bin]: of unit mean energy on the used bins, which lie evenly about an empty bin 0."""
    offset: float
    """The carrier's, in cycles per sample."""
    clock_ppm: float = 0.0
    """The sample-clock error that `starts` and `delays` allow for."""

    @property
    def turns(self) -> float:
        return abs(self.offset) * float(self.starts[-1] - self.starts[0])


@dataclass(frozen=True)
class FrontEnds:
    """Unless `separated`, the transmitter's figures are those of both ends together, and the receiver's zero."""

    separated: bool
    tx_imbalance: Imbalance
    tx_leakage: complex
    """Relative to the RMS of the transmitter's frames."""
    rx_imbalance: Imbalance
    rx_dc: complex
    """On the scale of the samples."""
    response: Floats
    """[bin]: the mean power gain from end to end, on any scale."""
    phases: list[Floats]
    """[frame][symbol]: the carrier's phase in radians beyond the frame's offset, free of the flaws above."""
    clock_ppm: Floats
    """[frame]: the sample-clock error, from every subcarrier, and likewise free of them."""


class _Fit(NamedTuple):
    """Of one frame, at given flaws."""

    residual: Complexes
    derivatives: Complexes
    """[flaw, like `residual`]"""
    channel: Complexes
    phases: Floats
    clock_ppm: float


def _mirrored(spectra: Complexes) -> Complexes:
    return np.roll(spectra[:, ::-1], 1, axis=1).conj()


def _channel_and_phases(received: Complexes, sent: Complexes, used: NDArray[np.bool_]) -> tuple[Complexes, Floats]:
    """Each is estimated from the other in turn, starting from the channel of the first two symbols."""
    matched = received * sent.conj() * used
    channel = matched[:2].sum(axis=0)
    for _ in range(2):
        phases = np.angle(matched @ channel.conj())
        channel = np.exp(-1j * phases) @ matched / ((abs(sent) ** 2).sum(axis=0) + ~used)
    # Nothing is sent on bin 0, so its neighbours stand in.
    channel[0] = np.sqrt(channel[-1] * channel[1].conj()) * np.exp(1j * np.angle(channel[1]))
    return channel, phases


def _linearised(frame: KnownFrame, flaws: Complexes) -> _Fit:
    tx_image, leakage, rx_image, dc = flaws
    size = frame.sent.shape[1]
    used = np.asarray(frame.sent.any(axis=0))
    ramps = np.exp(2j * np.pi * np.outer(frame.delays, np.fft.fftfreq(size)))
    unturn = np.outer(*(np.exp(-2j * np.pi * frame.offset * at) for at in (frame.starts, np.arange(size))))

    def spectra(windows: Complexes) -> Complexes:
        return np.fft.fft(windows * unturn, norm="ortho") * ramps

    mirrored, carrier = _mirrored(frame.sent), math.sqrt(used.sum()) * (np.arange(size) == 0)
    sent = frame.sent + tx_image * mirrored + leakage * carrier
    centred = frame.windows - dc
    received = spectra(centred - rx_image * centred.conj())
    channel, phases = _channel_and_phases(received, sent, used)

    gains = np.outer(np.exp(1j * phases), channel)
    model = gains * sent
    # A clock error d that is left turns frequency f by 2 pi f d t. The carrier's phase plays no part in that.
    turned = 2 * np.pi * np.outer(frame.starts - frame.starts.mean(), np.fft.fftfreq(size)) * model
    clock_ppm = frame.clock_ppm + 1e6 * float(np.vdot(turned, received).imag / np.vdot(turned, turned).real)
    # The receiver's image is taken from the model, as the noise in the samples would bias it.
    arrived = np.fft.ifft(model * ramps.conj(), norm="ortho") * unturn.conj()
    derivatives = [gains * mirrored, gains * carrier, spectra(arrived.conj()), spectra(np.ones(size, complex))]
    return _Fit((received - model).ravel(), np.reshape(derivatives, (4, -1)), channel, phases, clock_ppm)


def estimate_front_ends(frames: Sequence[KnownFrame]) -> FrontEnds:
    """The frames must come from one pair of radios, at one tuning and gain."""
    if not frames:
        raise ValueError("estimating the front ends takes at least one frame")
    separated = bool(np.median([frame.turns for frame in frames]) >= MIN_TURNS)
    free = 4 if separated else 2
    flaws = np.zeros(4, complex)
    for _ in range(_STEPS):
        normal, projected = np.zeros((4, 4), complex), np.zeros(4, complex)
        responses, phases, clocks = [], [], []
        for frame in frames:
            fit = _linearised(frame, flaws)
            adjoint = fit.derivatives.conj()
            normal += adjoint @ fit.derivatives.T
            projected += adjoint @ fit.residual
            responses.append(abs(fit.channel) ** 2)
            phases.append(np.unwrap(fit.phases))
            clocks.append(fit.clock_ppm)
        step = np.linalg.lstsq(normal[:free, :free], projected[:free])[0]
        flaws[:free] += step
        if np.vdot(step, projected[:free]).real < _SETTLED * normal[0, 0].real:
            break

    tx_image, leakage, rx_image, dc = map(complex, flaws)
    tx_imbalance = Imbalance.of_transmitter(tx_image)
    return FrontEnds(
        separated=separated,
        tx_imbalance=tx_imbalance,
        tx_leakage=leakage * tx_imbalance.mu,
        rx_imbalance=Imbalance.of_receiver(rx_image),
        rx_dc=dc,
        response=np.mean(responses, axis=0),
        phases=phases,
        clock_ppm=np.array(clocks),
    )
