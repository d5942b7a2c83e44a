"""Test frames of any waveform, through the channel model and the receiver."""

from dataclasses import dataclass

import numpy as np

from rxapp.channel.air import Air, AirSettings, once
from rxapp.channel.offset import OffsetLaw
from rxapp.channel.oscillator import Oscillator
from rxapp.receiver.stream import Receiver
from tx_waveforms.payload import numbered_psdu, scrambler_seed_for
from tx_waveforms.waveform import waveform_named

RATE_HZ = 20e6
PAPERS_SWING = OffsetLaw("sine", RATE_HZ / 1024, 100 * 1088 / RATE_HZ)  # one subcarrier, in 100 blocks


@dataclass
class Burst:
    waveform: str
    psdus: list
    samples: np.ndarray
    air: Air
    law: OffsetLaw

    def frames(self, tracker=None):
        receiver = Receiver(RATE_HZ, tracker, waveform=self.waveform)
        return receiver.process(self.samples) + receiver.flush()

    def good(self, tracker=None):
        return sum(frame.psdu in self.psdus for frame in self.frames(tracker))

    def true_hz(self, frame):
        at = frame.symbol_samples
        return self.air.offset_hz(at) + self.law.hertz(self.air.sent_positions(at) / RATE_HZ)


def burst(waveform, count, mbps=24, length=1000, *, ppm=0, law=OffsetLaw(), branches=1, **air):  # noqa: B008
    """At 5.8 GHz, where -15 ppm is -87 kHz."""
    psdus = [numbered_psdu(number, length) for number in range(count)]
    modulate = waveform_named(waveform).modulate
    sent = np.concatenate([np.pad(modulate(psdu, mbps, scrambler_seed_for(n)), 400) for n, psdu in enumerate(psdus)])
    channel = Air(AirSettings(tx_crystal=Oscillator(ppm=ppm), **air), 5.8e9, RATE_HZ, branches=branches)
    return Burst(waveform, psdus, channel.receive(once(law.apply(sent, RATE_HZ)), 0, len(sent)), channel, law)
