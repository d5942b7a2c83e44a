"""Short runs on made-up frames that between them reach every kernel. Their results are thrown away."""

import numpy as np

from rxapp.channel.resample import Resampler
from rxapp.common.block import Block
from rxapp.link.link import Link
from rxapp.link.warm_up import warm_up
from rxapp.measure.raw_errors import raw_errors
from rxapp.receiver.acquire.header import Header
from rxapp.receiver.clean import screen
from rxapp.receiver.demodulate import demodulate
from rxapp.receiver.formats.base import format_named
from rxapp.receiver.stream import Receiver
from rxapp.settings.link import LinkSettings
from tx_waveforms import dot11a, modulate, numbered_psdu
from tx_waveforms.arrays import Samples

_MBPS, _LENGTH = 24, 100


def _frame() -> Samples:
    """At unit power, with silence after it."""
    return np.pad(modulate(numbered_psdu(0, _LENGTH), _MBPS) / dot11a.RMS, (0, 400)).astype(np.complex64)


def _simulate(settings: LinkSettings) -> None:
    with Link(settings.updated({"length": _LENGTH, "gap": 20_000})) as simulated:
        simulated.transmit(True)
        for _ in simulated.run(seconds=1e-3):
            pass


def detection(settings: LinkSettings) -> None:
    receiver = Receiver(tracker="pilot", clean=False)
    receiver.share = 0
    receiver.process(np.tile(_frame(), 3))


def decoding(settings: LinkSettings) -> None:
    """It is given the header, so that it needs nothing of `detection`."""
    form = format_named(settings.full_waveform)
    header = Header(0, 8, _MBPS, _LENGTH, 0.0, 1e-5, 0j, 1.0, 1e-3, dot11a.LONG_SPECTRUM, 1e-3)
    cuts = form.cut_many(_frame()[None], [(0, len(_frame()))], [header], settings.sample_rate_hz)
    ((frame,),) = demodulate(form, [header], cuts, settings.make_trackers(), False)
    raw_errors(frame.track.points, frame.track.points, frame.acquired.bits_per_point)
    with Link(settings) as simulated:  # its channel, without its receiver
        simulated.transmit(True)
        if simulated.source:
            simulated.source.read()


def screening(settings: LinkSettings) -> None:
    """What cleaning takes on a link where no frame fails."""
    _simulate(settings)
    screen.screened(np.exp(1j * np.arange(4096)).astype(np.complex64), 0, True)  # a false candidate takes this too


def link(settings: LinkSettings) -> None:
    _simulate(settings.updated({"clean": False}))


def trouble(settings: LinkSettings) -> None:
    warm_up(settings)


def simulator(settings: LinkSettings) -> None:
    _simulate(settings.updated({"sim.multipath": "4-tap", "sim.doppler_hz": 100, "branches": 2}))


def tools(settings: LinkSettings) -> None:
    for frame in Receiver(tracker="pilot").process(np.tile(_frame(), 2)):
        _ = frame.standard_evm_db
    for rate_hz in (25e6, 61.44e6):
        Resampler(rate_hz, 20e6, 1e6).process(Block(np.tile(_frame(), 4)))
