"""From acquired frames to their bytes and measurements, with each of the chosen trackers."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rxapp.common.errors import RxappError
from rxapp.receiver.acquire.clock import without_prior
from rxapp.receiver.acquire.header import Header
from rxapp.receiver.clean.repair import Cleaned, Repair, Surroundings
from rxapp.receiver.clean.trouble import Trouble
from rxapp.receiver.formats.base import Cuts, Decoded, FrameFormat
from rxapp.receiver.formats.mpdus import split
from rxapp.receiver.frame import Frame
from rxapp.receiver.standard_evm import standard_evms_db
from rxapp.trackers.common.base import AcquiredFrame, Tracker, TrackResult
from rxapp.trackers.common.batch import TrackBatch
from tx_waveforms import mac
from tx_waveforms.modulation import axis_levels
from tx_waveforms.waveform import WIFI_WAVEFORMS

_FLOOR = 1e-12
_MOST_RETRIES = 6
_MARGIN = 0.08  # the noise over the square of a point's distance to its threshold; 27 dB for 64-QAM


class _Outcome(NamedTuple):
    track: TrackResult
    decoded: Decoded
    cpu_s: float
    """The tracker's processor time."""
    rescued: bool = False
    first_psdu: bytes = b""
    """From the first pass, where there was a second."""
    troubles: tuple[Trouble, ...] = ()
    cleaned: Cleaned | None = None


def _decibels(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else math.nan


def _checked(track: TrackResult, frame: AcquiredFrame, name: str) -> TrackResult:
    """The kernels check no bounds, so a tracker's arrays get their shape checked and their type set."""
    shape = (len(frame.pilots), len(frame.numerology.data_bins))
    if not isinstance(track, TrackResult):
        raise RxappError(f"tracker {name} returned {type(track).__name__}; its `track` must return a TrackResult")
    points = track.points = np.ascontiguousarray(track.points, np.complex64)
    weights = track.weights = np.ascontiguousarray(track.weights, np.float32)
    cfo_hz = track.cfo_hz = np.asarray(track.cfo_hz, np.float64)
    for field, array, expected in (
        ("points", points, shape),
        ("weights", weights, shape),
        ("cfo_hz", cfo_hz, shape[:1]),
    ):
        if array.shape != expected:
            raise RxappError(f"tracker {name} returned `{field}` of shape {array.shape}; it must be {expected}")
    return track


def _second_pass(
    form: FrameFormat, frame: AcquiredFrame, header: Header, name: str, tracker: Tracker, first: _Outcome
) -> _Outcome:
    """The first pass stands, as its points owe nothing to the decoder, unless another has more good MPDUs."""
    # Where noise is not the cause, each pass carries the right decisions a little further into a moving channel.
    has_margin = header.thermal_var < _MARGIN * abs(axis_levels(frame.bits_per_point)).min() ** 2
    if first.decoded.hopeless and not has_margin:
        return first
    best = first
    if (rescued := form.rescue(first.track, header)) and rescued.beats(first.decoded):
        best = _Outcome(first.track, rescued, first.cpu_s, rescued=True)
        if rescued.fcs_ok:
            return best
    hints, cpu_s = best.decoded.points, first.cpu_s
    for number in range(_MOST_RETRIES if has_margin else 1):
        started = time.thread_time()
        retried = tracker.retry(frame, hints)
        cpu_s += time.thread_time() - started
        if retried is None:
            break
        again = form.decode(frame, _checked(retried, frame, name), header)
        if not (again.fcs_ok or number):
            again = form.rescue(retried, header) or again
        if again.beats(best.decoded):
            best = _Outcome(retried, again, cpu_s, rescued=True)
        if again.fcs_ok or np.array_equal(again.points, hints):
            break
        hints = again.points
    return best._replace(cpu_s=cpu_s)


def _track_and_decode(
    form: FrameFormat,
    frames: list[AcquiredFrame],
    headers: list[Header],
    name: str,
    tracker: Tracker,
    second_pass: bool,
) -> list[_Outcome]:
    started = time.thread_time()
    tracks = tracker.track_many(frames)
    if not (isinstance(tracks, TrackBatch) and tracks.is_intact):
        tracks = [_checked(track, frame, name) for track, frame in zip(tracks, frames, strict=True)]
    per_sample_s = (time.thread_time() - started) / sum([len(frame.samples) for frame in frames])
    results, points = form.decode_many(frames, tracks, headers)
    tracker.after_decoding(frames, tracks, points, [decoded.fcs_ok for decoded in results])
    outcomes = []
    for frame, header, track, decoded in zip(frames, headers, tracks, results, strict=True):
        outcome = _Outcome(track, decoded, per_sample_s * len(frame.samples))
        if second_pass and not decoded.fcs_ok:
            outcome = _second_pass(form, frame, header, name, tracker, outcome)._replace(first_psdu=decoded.psdu)
            if outcome.decoded.fcs_ok:
                tracker.after_good_fcs(frame, outcome.track, outcome.decoded.points)
        if not tracker.stateless and (address := mac.transmitter_address(outcome.decoded.good_mpdu)):
            outcome = outcome._replace(track=tracker.identify(outcome.track, address))
        outcomes.append(outcome)
    return outcomes


def _repaired(form: FrameFormat, repair: Repair, name: str, tracker: Tracker, first: _Outcome) -> _Outcome:
    """The first outcome stands unless cleaned samples do better."""
    best = first
    for cleaned in repair:
        (again,) = _track_and_decode(form, [cleaned.cut[0]], [cleaned.header], name, tracker, True)
        if again.decoded.beats(best.decoded):
            track, decoded = cleaned.as_measured(again.track, again.decoded)
            rescued = first.rescued or not first.decoded.fcs_ok
            best = _Outcome(
                track, decoded, first.cpu_s + again.cpu_s, rescued, first.first_psdu, cleaned.troubles, cleaned
            )
        if best.decoded.fcs_ok:
            break
    return best if best.cleaned else best._replace(troubles=repair.troubles)


def _header_only(frame: AcquiredFrame) -> _Outcome:
    points = np.zeros((0, len(frame.numerology.data_bins)), np.complex64)
    track = TrackResult(points, points.real, np.zeros(0), mean_cfo_hz=frame.cfo_hz)
    return _Outcome(track, Decoded(b"", False, 0, points, math.nan), 0.0)


def _clock(frame: AcquiredFrame, track: TrackResult) -> tuple[float, float]:
    """The sample clock's error and its deviation. A tracker that states no deviation is given the shared one's."""
    if track.clock_ppm is not None and track.clock_std_ppm is not None:
        return without_prior(track.clock_ppm, track.clock_std_ppm)
    ppm, std_ppm = without_prior(frame.clock_ppm, frame.clock_std_ppm)
    return ppm if track.clock_ppm is None else track.clock_ppm, std_ppm


def _measured(header: Header, count: int, acquired: AcquiredFrame, power: float, name: str, outcome: _Outcome) -> Frame:
    track, decoded = outcome.track, outcome.decoded
    if outcome.cleaned:
        header, (acquired, power) = outcome.cleaned.header, outcome.cleaned.cut
    clock_ppm, clock_std_ppm = _clock(acquired, track)
    signal = max(power - header.thermal_var, _FLOOR)
    mode, is_decoded = header.mode, len(track.points) > 0
    frame = Frame(
        start_sample=header.start_sample,
        sample_count=count,
        rate_mbps=mode.rate.mbps if mode and is_decoded else header.rate_mbps,
        psdu=decoded.psdu,
        fcs_ok=decoded.fcs_ok,
        cfo_hz=float(track.cfo_hz.mean() if track.mean_cfo_hz is None else track.mean_cfo_hz),
        clock_ppm=clock_ppm,
        clock_std_ppm=clock_std_ppm,
        snr_db=_decibels(signal / header.thermal_var),
        evm_db=_decibels(decoded.error_power + _FLOOR),
        power_dbfs=_decibels(signal / header.scale**2),
        scrambler_seed=decoded.scrambler_seed,
        tracker=name,
        cpu_s=outcome.cpu_s,
        rescued=outcome.rescued,
        acquired=acquired,
        track=track,
        sent_points=decoded.points if decoded.fcs_ok else None,
        mode=mode,
        troubles=outcome.troubles,
        cleaned=outcome.cleaned is not None,
    )
    if not is_decoded:
        frame.unsupported = frame.standard
    return frame


def _applies(tracker: Tracker, header: Header, frame: AcquiredFrame) -> bool:
    standard = frame.waveform.partition(":")[0]
    return not header.is_only_named and (standard in tracker.waveforms or standard not in WIFI_WAVEFORMS)


def demodulate(
    form: FrameFormat,
    headers: list[Header],
    cuts: Cuts,
    trackers: Mapping[str, Tracker],
    second_pass: bool,
    surroundings: Sequence[Surroundings] = (),
    with_standard_evm: bool = False,
) -> list[list[Frame]]:
    """[MPDU][tracker], for frames of one kind. The trackers share each frame's acquisition.

    Given each one's `surroundings`, frames are repaired where they need it. The trackers share that too.
    """
    repairs: dict[int, Repair] = {}
    acquired, powers = cuts
    evms_db = standard_evms_db(acquired) if with_standard_evm else [None] * len(headers)
    counts = [form.sample_count(header) for header in headers]
    results: list[list[Frame]] = [[] for _ in headers]
    first_psdus: list[list[bytes]] = [[] for _ in headers]
    for name, tracker in trackers.items():
        if _applies(tracker, headers[0], acquired[0]):
            outcomes = _track_and_decode(form, acquired, headers, name, tracker, second_pass)
            for i, outcome in enumerate(outcomes if surroundings and second_pass else ()):
                if headers[i].obstacle or not outcome.decoded.fcs_ok:
                    repair = repairs.get(i) or Repair(form, headers[i], (acquired[i], powers[i]), surroundings[i])
                    repairs[i] = repair
                    if repair.is_called_for(outcome.track) and not repair.blames(tracker):
                        outcomes[i] = _repaired(form, repair, name, tracker, outcome)
        else:
            outcomes = [_header_only(frame) for frame in acquired]
        for i, outcome in enumerate(outcomes):
            results[i].append(frame := _measured(headers[i], counts[i], acquired[i], powers[i], name, outcome))
            frame.known_evm_db = evms_db[i]
            first_psdus[i].append(outcome.first_psdu or outcome.decoded.psdu)
    for repair in repairs.values():
        repair.close()
    if headers[0].mode:
        return [mpdu for each in zip(results, first_psdus, strict=True) for mpdu in split(*each)]
    return results
