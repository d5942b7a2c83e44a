"""How the body of each waveform's frames is cut into symbols and decoded."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np

from rxapp.common.errors import SettingError
from rxapp.receiver.acquire.header import Header
from rxapp.trackers.common.base import AcquiredFrame, TrackResult
from rxapp.trackers.common.batch import FrameBatch
from tx_waveforms.aggregates import Span
from tx_waveforms.arrays import Samples
from tx_waveforms.waveform import BLOCK_WAVEFORMS, COMB, WIFI_WAVEFORMS, Waveform, waveform_named

FORMATS = {
    **dict.fromkeys(WIFI_WAVEFORMS, "rxapp.receiver.formats.dot11a:Dot11aFormat"),
    COMB: "rxapp.receiver.formats.comb:CombFormat",
    **dict.fromkeys(BLOCK_WAVEFORMS, "rxapp.receiver.formats.blocks:BlockFormat"),
}

Cut = tuple[AcquiredFrame, float]
"""A frame for the trackers, and the mean power of its samples."""


class Cuts(NamedTuple):
    """A `Cut` of several frames of one kind."""

    frames: FrameBatch
    powers: list[float]


@dataclass(slots=True)
class Decoded:
    psdu: bytes
    """An aggregate is still whole."""
    fcs_ok: bool
    """Of all its MPDUs."""
    scrambler_seed: int
    points: Samples
    """[symbol, point]: the decoder's result, encoded again."""
    error_power: float
    """The mean squared error vector: from `points` where the FCS is good, else from the nearest points."""
    good: Sequence[Span] = ()
    """Where an aggregate has MPDUs whose FCS is good."""
    hopeless: bool = False
    """Whether its soft bits hold more errors than any second pass could mend."""

    @property
    def good_mpdu(self) -> bytes:
        """The first one, or nothing."""
        return self.psdu[slice(*self.good[0])] if self.good else self.psdu * self.fcs_ok

    def beats(self, failed: "Decoded") -> bool:
        return self.fcs_ok or len(self.good) > len(failed.good)


class FrameFormat(ABC):
    def __init__(self, waveform: Waveform) -> None:
        self.waveform = waveform

    def examine(self, samples: Samples, header: Header, standards: Collection[str]) -> Header:
        """With the `mode` of a later standard, given [branch, sample] from its start to two symbols past SIGNAL.

        One that is not among the `standards` is only named.
        """
        return header

    def kind(self, header: Header) -> Hashable:
        """Frames of one kind may share a batch."""
        return header.rate_mbps

    def sample_count(self, header: Header) -> int:
        return self.waveform.sample_count(header.rate_mbps, header.length)

    def modulate(self, header: Header, psdu: bytes, scrambler_seed: int) -> Samples:
        """The frame as it was sent."""
        return self.waveform.modulate(psdu, header.rate_mbps, scrambler_seed)

    @abstractmethod
    def cut(self, samples: Samples, header: Header, sample_rate_hz: float) -> Cut:
        """`samples` is [branch, sample], from the frame's start to `slack` samples past its nominal end."""

    def cut_many(
        self, samples: Samples, spans: Sequence[tuple[int, int]], headers: Sequence[Header], sample_rate_hz: float
    ) -> Cuts:
        """Frames of one kind. Each has a span in `samples`: its first sample, and its size."""
        each = zip(spans, headers, strict=True)
        cuts = [self.cut(samples[:, first : first + size], header, sample_rate_hz) for (first, size), header in each]
        return Cuts(FrameBatch(frame for frame, _ in cuts), [power for _, power in cuts])

    @abstractmethod
    def decode(self, frame: AcquiredFrame, track: TrackResult, header: Header) -> Decoded:
        """Decode a tracker's points."""

    def decode_many(
        self, frames: Sequence[AcquiredFrame], tracks: Sequence[TrackResult], headers: Sequence[Header]
    ) -> tuple[list[Decoded], Samples]:
        """Frames of one kind; and the `points` of all, end to end."""
        decoded = [self.decode(*each) for each in zip(frames, tracks, headers, strict=True)]
        return decoded, np.concatenate([each.points for each in decoded]) if decoded[1:] else decoded[0].points

    def rescue(self, track: TrackResult, header: Header) -> Decoded | None:
        """After a failed FCS, a less likely decoding with more good MPDUs, where the format can search for one."""
        return None


def slack(sample_count: int) -> int:
    """How far from its nominal place a frame may seem to end, through timing and clock error."""
    return 16 + sample_count // 4096


def format_named(full_name: str) -> FrameFormat:
    try:
        waveform = waveform_named(full_name)
    except ValueError as error:
        raise SettingError(str(error)) from error
    return resolve_name(FORMATS[waveform.name])(waveform)
