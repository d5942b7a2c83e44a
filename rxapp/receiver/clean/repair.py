"""The repair of one frame, which all trackers share: ever dearer attempts, each made only once it is asked for."""

import dataclasses
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rxapp.kernels.maths import SIZE
from rxapp.receiver.acquire.header import Header
from rxapp.receiver.acquire.scanner import reread
from rxapp.receiver.clean import antennas, clipping, rounds
from rxapp.receiver.clean.collisions import Neighbour
from rxapp.receiver.clean.smoothing import power, turning
from rxapp.receiver.clean.suspect import is_suspect
from rxapp.receiver.clean.tones import remove_tones
from rxapp.receiver.clean.trouble import COLLISION, FADING, TONE, Trouble, decibels
from rxapp.receiver.formats.base import Cut, Decoded, FrameFormat
from rxapp.trackers.common.base import AcquiredFrame, Tracker, TrackResult
from rxapp.trackers.soft_kalman import SoftKalman
from tx_waveforms.arrays import Samples

_FAINT_TONE_DB = -25.0


class Surroundings(NamedTuple):
    """What a repair may need besides the frame's own cut."""

    neighbours: Sequence[Neighbour] = ()
    branches: Samples | None = None
    """[branch, sample], where there are several."""
    is_affordable: bool = True


class Cleaned(NamedTuple):
    header: Header
    cut: Cut
    troubles: tuple[Trouble, ...]
    hidden: tuple[Samples, np.ndarray] | None = None
    """The errors of the points that were evened out for the trackers, and the trust in each."""

    def as_measured(self, track: TrackResult, decoded: Decoded) -> tuple[TrackResult, Decoded]:
        """With those errors back, so that the constellation, EVM and raw BER show what the decoder had to mend."""
        if self.hidden is None:
            return track, decoded
        points = np.ascontiguousarray(track.points + self.hidden[0], np.complex64)
        track = dataclasses.replace(track, points=points, weights=np.ascontiguousarray(track.weights * self.hidden[1]))
        return track, dataclasses.replace(decoded, error_power=float(power(points - decoded.points).mean()))


def _relative_to(tones: list[Trouble], share: float) -> list[Trouble]:
    """With their levels over the signal, which is this `share` of the power that they were compared with."""
    return [dataclasses.replace(t, level_db=t.level_db - decibels(share)) if t.kind == TONE else t for t in tones]


class Repair:
    def __init__(self, form: FrameFormat, header: Header, cut: Cut, surroundings: Surroundings) -> None:
        self._form, self._header, self._cut, self._surroundings = form, header, cut, surroundings
        self._made: list[Cleaned] = []
        self._is_sound: bool | None = None
        self._rest: Generator[Cleaned, None, None] = self._attempts()
        self.troubles: tuple[Trouble, ...] = ()
        """What has been found, whether or not removing it helped."""

    def is_called_for(self, track: TrackResult) -> bool:
        """For a frame whose FCS failed with this `track`, or whose header had an obstacle."""
        neighbours, branches, is_affordable = self._surroundings
        if not is_affordable:
            return False
        if self._header.obstacle or neighbours or branches is not None:
            return True
        return is_suspect(self._header, self._cut[0], track)

    def blames(self, tracker: Tracker) -> bool:
        """Whether the fault is that tracker's own: the default one decodes the frame, and sees nothing amiss."""
        frame, header = self._cut[0], self._header
        if header.obstacle or self._surroundings.neighbours or isinstance(tracker, SoftKalman):
            return False
        if self._is_sound is None:
            track = self._reference()
            self._is_sound = self._form.decode(frame, track, header).fcs_ok and not is_suspect(header, frame, track)
        return self._is_sound

    def __iter__(self) -> Iterator[Cleaned]:
        yield from self._made
        for cleaned in self._rest:
            self._made.append(cleaned)
            yield cleaned

    def close(self) -> None:
        """The attempts that are left refer to it, which would keep its whole batch until the next collection."""
        self._rest.close()

    def _attempts(self) -> Generator[Cleaned, None, None]:
        """First what can be taken out with no decision on this frame; then the rounds."""
        raw, branches = self._raw(), self._surroundings.branches
        rails, obstacle = clipping.rails(raw), self._header.obstacle
        if found := self._subtract_neighbours(raw):
            branches = None
        elif branches is not None:
            raw, found = antennas.combined(branches, self._cut[0])
            rails = None
            self._acquire(raw)
        found += self._remove_tones()
        self.troubles = (obstacle,) if obstacle and not found else tuple(found)
        if found or branches is not None:
            yield Cleaned(self._header, self._cut, tuple(found))
        if found or obstacle or branches is None or is_suspect(self._header, self._cut[0], self._reference()):
            yield from self._by_rounds(self._cut[0], rails, found)
        if branches is not None:
            frame, found = antennas.combined_by_subcarrier(branches, self._cut[0])
            if found:
                yield from self._by_rounds(frame, None, found)

    def _subtract_neighbours(self, raw: Samples) -> list[Trouble]:
        removed = [neighbour.subtract(raw, self._header.start_sample) for neighbour in self._surroundings.neighbours]
        if not any(removed):
            return []
        self._acquire(raw)
        return [Trouble(COLLISION, decibels(max(removed) * self._header.scale**2 / self._signal_power()))]

    def _remove_tones(self) -> list[Trouble]:
        frame = self._cut[0]
        samples, tones = remove_tones(frame.samples, frame.cfo_hz, frame.sample_rate_hz)
        if tones := [tone for tone in tones if tone.level_db > _FAINT_TONE_DB]:
            self._acquire(self._raw(samples))
        return _relative_to(tones, self._signal_power() / self._cut[1])

    def _by_rounds(self, frame: AcquiredFrame, rails: Samples | None, found: list[Trouble]) -> Iterator[Cleaned]:
        header = self._header
        estimate, decoded, troubles = rounds.run(self._form, header, frame, rails, found)
        if decoded.fcs_ok:
            troubles = _relative_to(troubles, estimate.signal_power / self._signal_power())
        known = tuple(troubles) or self.troubles
        if decoded.fcs_ok or frame is self._cut[0]:
            self.troubles = tuple(trouble for trouble in known if trouble.kind != FADING)
        if known and (decoded.fcs_ok or decoded.good):
            frame, hidden, trust = rounds.for_trackers(estimate)
            cut = frame, estimate.signal_power + estimate.floor
            yield Cleaned(header._replace(thermal_var=estimate.floor), cut, known, (hidden, trust))

    def _signal_power(self) -> float:
        """By the preamble, or by the whole frame where that is the quieter."""
        level = min(self._cut[1], 1)
        return max(level - self._header.thermal_var, 0.1 * level)

    def _reference(self) -> TrackResult:
        return SoftKalman().track(self._cut[0])

    def _raw(self, samples: Samples | None = None) -> Samples:
        """The cut's samples, or others like them, as they came."""
        header, frame = self._header, self._cut[0]
        samples = frame.samples if samples is None else samples
        carrier = turning(frame.cfo_hz / frame.sample_rate_hz * np.arange(len(samples)))
        return (samples * carrier / header.scale + header.dc).astype(np.complex64)

    def _acquire(self, raw: Samples) -> None:
        if np.var(raw[3 * SIZE : 5 * SIZE]) > 0:
            self._header = reread(raw, self._header)
            self._cut = self._form.cut(raw[None], self._header, self._cut[0].sample_rate_hz)
