"""What a link sends: numbered test frames at a steady pace, with the added offset."""

import numpy as np

from rxapp.errors import SettingError
from rxapp.radios.base import PROGRAM_RMS
from rxapp.settings import LinkSettings
from tx_waveforms import dot11a
from tx_waveforms.arrays import Samples
from tx_waveforms.payload import numbered_psdu, scrambler_seed_for
from tx_waveforms.waveform import waveform_named

_USUAL_CYCLE = 1 << 18  # samples; long enough for varied data, and quick to upload


class FrameProgram:
    """Frame n starts at sample n x `period`. It implements `radios.base.Program`."""

    def __init__(self, settings: LinkSettings) -> None:
        self._settings = settings
        self._waveform = waveform_named(settings.waveform)
        self.frame_samples = self._waveform.sample_count(settings.rate_mbps, settings.length)
        self.period = self.frame_samples + settings.gap
        self.offset = settings.offset
        """The added offset as it is sent. A cycle moves it a little, to close the seam."""
        self.cycle_frames: int | None = None
        """After how many frames the numbers repeat, once a transmitter has taken a cycle."""
        self._position = 0
        self._last: tuple[int, Samples] | None = None

    def read(self, count: int) -> Samples:
        samples = self._samples(self._position, count)
        self._position += count
        return samples

    def skip(self, count: int) -> None:
        self._position += count

    def cycle(self, max_count: int) -> Samples:
        law, sample_rate_hz = self._settings.offset, self._settings.sample_rate_hz
        if self.period > max_count:
            raise SettingError(
                f"a frame and its gap take {self.period} samples, and the radio loops at most {max_count}; "
                "shorten the gap or the frame"
            )
        varies = law.hz != 0 and law.shape != "constant"
        law_period = law.period_s * sample_rate_hz
        if varies and law_period > max_count:
            raise SettingError(
                f"at this sample rate the radio loops at most {max_count / sample_rate_hz:.3g} s; "
                "shorten the added offset's period, or lower the sample rate so that the radio can stream"
            )
        wanted = min(_USUAL_CYCLE, max_count)
        if varies:
            wanted = round(max(wanted // law_period, 1) * law_period)
        self.cycle_frames = min(max(round(wanted / self.period), 1), max_count // self.period)
        count = self.cycle_frames * self.period
        self.offset = law.looped(count / sample_rate_hz)
        return self._samples(0, count)

    def _frame(self, number: int) -> Samples:
        if self._last is None or self._last[0] != number:
            psdu = numbered_psdu(number, self._settings.length)
            samples = self._waveform.modulate(psdu, self._settings.rate_mbps, scrambler_seed_for(number))
            self._last = number, samples * (PROGRAM_RMS / dot11a.RMS)
        return self._last[1]

    def _samples(self, start: int, count: int) -> Samples:
        samples = np.zeros(count, np.complex64)
        for number in range(start // self.period, -(-(start + count) // self.period)):
            at = number * self.period - start
            part = self._frame(number)[max(-at, 0) : count - at]
            samples[max(at, 0) :][: len(part)] = part
        samples = self.offset.apply(samples, self._settings.sample_rate_hz, start)
        return samples.view(np.float32).clip(-1, 1).view(np.complex64)
