"""Running the link for a calibration, and handing its frames to the estimators."""

import math
import time
from array import array
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from calibration.drift import MIN_READINGS, fit_drift
from calibration.front_ends import estimate_front_ends
from calibration.imbalance import decibels
from calibration.stability import allan_deviation, linewidth_hz, random_walk_rate
from rxapp.bench.calibrate.process_noise import suggest_process_noise
from rxapp.bench.calibrate.result import Calibration, End
from rxapp.bench.diagnosis import diagnose
from rxapp.bench.known_frames import KnownFrames, is_good_test_frame
from rxapp.bench.link import Link, Step
from rxapp.bench.profiles import load_profile
from rxapp.errors import RadioError, SettingError
from rxapp.radios.base import Radio, Tuning
from rxapp.settings import NO_RADIO, LinkSettings
from tx_waveforms.arrays import Samples
from tx_waveforms.numerology import DOT11A
from tx_waveforms.waveform import DEFAULT_WAVEFORM

DEFAULT_SECONDS = 10.0

# Long frames show the sample clock, and QPSK decodes through any imbalance that a radio has.
_FRAMES = {"waveform": DEFAULT_WAVEFORM, "rate_mbps": 12, "length": 2000, "gap": 1000, "tracker": ""}
_PLAIN = {"offset.hz": 0, "lo_offset_hz": 0, "branches": 1}
_ENOUGH_FRAMES = 32
_EXAMINED_FRAMES = 48
_PATIENCE_S = 3.0
_SYNTHESISER_PPM = 0.2  # allowed for the rounding of a radio's carrier and sample rate


@dataclass(frozen=True)
class Progress:
    stage: str
    share: float = 0.0
    frames: int = 0
    seconds: float = 0.0
    ppm: float = math.nan
    """The last frame's carrier, at `seconds`."""


class _Readings:
    """A tap on the link."""

    def __init__(self, link: Link) -> None:
        self.seconds, self.carrier_ppm, self.clock_ppm = array("d"), array("d"), array("d")
        self.known = KnownFrames(_EXAMINED_FRAMES)
        self.last_samples: Samples | None = None
        self._link = link
        # What the radios read back is no fault of their crystals.
        receiving, sending = link.rx_tuning, link.tx_tuning or link.rx_tuning
        self._detuning_hz = sending.frequency_hz - receiving.frequency_hz

    def __len__(self) -> int:
        return len(self.seconds)

    def __call__(self, step: Step) -> None:
        self.known.hear(step)
        if step.block.count:
            self.last_samples = np.atleast_2d(step.block.samples)[0]
        for frame in filter(is_good_test_frame, step.frames):
            seconds = float(self._link.seconds_at(frame.start_sample))
            if not self.seconds or seconds > self.seconds[-1]:
                self.seconds.append(seconds)
                self.carrier_ppm.append(1e6 * (frame.cfo_hz - self._detuning_hz) / self._link.rx_tuning.frequency_hz)
                self.clock_ppm.append(frame.clock_ppm)
                self.known.offer(frame)


def calibrate(
    settings: LinkSettings,
    seconds: float = DEFAULT_SECONDS,
    report: Callable[[Progress], bool] = lambda _: True,
) -> Calibration:
    """Transmit, and measure for `seconds`. The gain is searched for unless `settings` has one.

    `report` is called often, and ends the measurement early by returning False, as Ctrl-C does.
    """
    if settings.rx_radio == NO_RADIO:
        raise SettingError("calibrating takes a receiver; name one with --rx")
    report(Progress("Opening the radios"))
    with Link(settings.updated(_FRAMES | _PLAIN)) as link:
        for radio in filter(None, (link.transmitter, link.source)):
            load_profile(radio.info.serial)  # one that cannot be updated is best known of now
        if link.transmitter:
            link.transmit(True)
        transmitter, receiver = _end(link.transmitter, link.tx_tuning), _end(link.source, link.rx_tuning)
        readings = _Readings(link)
        link.taps.append(readings)
        with suppress(KeyboardInterrupt):
            _gather(link, readings, seconds, report)
    report(Progress("Working out the results", 1.0, len(readings)))
    if len(readings) < MIN_READINGS or not readings.known.frames or receiver is None:
        raise RadioError(_why_too_few(link, readings))
    return _analysed(link, readings, transmitter, receiver)


def _end(radio: Radio | None, tuning: Tuning | None) -> End | None:
    return End(radio.info, tuning, radio.xo_correction()) if radio and tuning else None


def _gather(link: Link, readings: _Readings, seconds: float, report: Callable[[Progress], bool]) -> None:
    """For `seconds` on the wall or in the samples, and on while too few frames have come and more are coming."""
    started: float | None = None
    while not link.ended:
        before = len(readings)
        for _ in link.run(_PATIENCE_S):
            progress = Progress("Waiting for frames")
            if readings:
                started = started or time.monotonic()
                heard_s = readings.seconds[-1] - readings.seconds[0]
                share = min(max(time.monotonic() - started, heard_s) / seconds, len(readings) / _ENOUGH_FRAMES, 1)
                progress = Progress("Measuring", share, len(readings), heard_s, readings.carrier_ppm[-1])
            if not report(progress) or progress.share == 1:
                return
        if len(readings) == before:
            return


def _why_too_few(link: Link, readings: _Readings) -> str:
    summary, samples = link.summary(), readings.last_samples
    found = diagnose(
        summary.counts, summary.sample_rate_hz, samples, level_dbfs=summary.level_dbfs, clipped=summary.clipped
    )
    remedy = str(found) if found.stage else "send rxapp's own frames, and measure for longer"
    return f"calibrating takes at least {MIN_READINGS} good test frames, and {len(readings)} came; {remedy}"


def _analysed(link: Link, readings: _Readings, transmitter: End | None, receiver: End) -> Calibration:
    seconds, known, tuning = np.array(readings.seconds), readings.known.frames, receiver.tuning
    carrier, clock = fit_drift(seconds, readings.carrier_ppm), fit_drift(seconds, readings.clock_ppm)
    allowed_ppm = 1.5 * math.hypot(carrier.uncertainty_ppm, clock.uncertainty_ppm) + _SYNTHESISER_PPM
    taus_s, deviations_ppm = allan_deviation(seconds, carrier.residuals_ppm)
    front_ends = estimate_front_ends(known)
    symbol_s = DOT11A.symbol_length / tuning.sample_rate_hz
    linewidth = linewidth_hz([phases[2:] for phases in front_ends.phases], symbol_s)  # the long symbols lie closer
    frame_s = symbol_s * float(np.median([len(frame.starts) for frame in known]))

    suggested = {}
    if linewidth is not None and len(taus_s):
        hz_per_ppm = 1e-6 * tuning.frequency_hz
        wander = random_walk_rate(taus_s, deviations_ppm * hz_per_ppm)
        suggested = suggest_process_noise(linewidth, wander, carrier.ppm_per_s * hz_per_ppm, tuning.sample_rate_hz)
    return Calibration(
        transmitter=transmitter,
        receiver=receiver,
        corrections=link.summary().corrections,
        measured=datetime.now(UTC).isoformat(timespec="seconds"),
        seconds=float(seconds[-1] - seconds[0]),
        frames=len(readings),
        frame_s=frame_s,
        snr_db=link.summary().first.snr_db,
        carrier=carrier,
        clock=clock,
        agree=abs(carrier.ppm - clock.ppm) <= allowed_ppm,
        allan_tau_s=taus_s,
        allan_deviation_ppm=deviations_ppm,
        linewidth_hz=linewidth,
        front_ends=front_ends,
        peak_dbfs=decibels(max(float(abs(frame.windows.view(np.float32)).max()) for frame in known) ** 2),
        suggested=suggested,
    )
