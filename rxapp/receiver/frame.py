"""What the receiver puts out: frames, and counts of each stage."""

import math
from dataclasses import dataclass

from rxapp.receiver.clean.trouble import Trouble
from rxapp.receiver.standard_evm import standard_evms_db
from rxapp.trackers.common.base import AcquiredFrame, Floats, TrackResult
from tx_waveforms.arrays import Samples
from tx_waveforms.modes import Mode

DECODERS = BEST, PLAIN = "best", "plain"


@dataclass(slots=True)
class Frame:
    """One frame as one tracker decoded it. The MPDUs of an aggregate are a frame each, and share its measurements."""

    start_sample: int
    """The first sample of the short preamble, on the stream's time axis."""
    sample_count: int
    rate_mbps: float
    psdu: bytes
    """The FCS included."""
    fcs_ok: bool
    cfo_hz: float
    """The whole offset, averaged over the frame. Positive is above the receiver's centre."""
    clock_ppm: float
    """Positive when the transmitter's sample clock is the faster. NaN where the frame cannot show it."""
    snr_db: float
    evm_db: float
    power_dbfs: float
    scrambler_seed: int
    tracker: str
    cpu_s: float
    """The processor time that the tracker took."""
    acquired: AcquiredFrame
    track: TrackResult
    sent_points: Samples | None = None
    """Like `track.points`: the frame encoded again, where its FCS is good, and in an aggregate each one."""
    unsupported: str | None = None
    """The standard, such as 802.11ax, of a frame that is only named. Its PSDU is empty."""
    rescued: bool = False
    """Whether its FCS failed at first, and a second pass put it right."""
    clock_std_ppm: float = math.nan
    """The standard deviation of `clock_ppm`."""
    channel_offset_hz: float = 0.0
    """Of its channel above a recording's centre. `cfo_hz` counts from the channel."""
    mode: Mode | None = None
    """How it was sent, for the Wi-Fi standards other than 802.11a."""
    mpdu: int = 0
    """Its place in its aggregate."""
    mpdus: int = 1
    """How many that holds."""
    troubles: tuple[Trouble, ...] = ()
    """The interference and the flaws that were found. They are looked for only where a frame needs help."""
    cleaned: bool = False
    """Whether it was decoded from samples without them. `acquired` then holds those, and not what came."""
    known_evm_db: float | None = None
    """What `standard_evm_db` need not measure, as the receiver has done so."""

    @property
    def standard(self) -> str:
        """Or the name of a paper's waveform."""
        return self.mode.standard if self.mode else self.acquired.waveform.partition(":")[0]

    @property
    def mcs(self) -> int | None:
        return self.mode.mcs if self.mode else None

    @property
    def features(self) -> str | None:
        """What else is known of an `unsupported` frame, as in `2 streams, LDPC`."""
        return self.mode.features or None if self.mode else None

    @property
    def length(self) -> int:
        return len(self.psdu)

    @property
    def standard_evm_db(self) -> float:
        """By the standard's procedure, whatever the tracker. NaN for any but an 802.11a frame's own samples."""
        if self.unsupported or self.cleaned:
            return math.nan
        return standard_evms_db([self.acquired])[0] if self.known_evm_db is None else self.known_evm_db

    @property
    def symbol_samples(self) -> Floats:
        """[data symbol]: the middle of each symbol on the stream's time axis, to plot `track` against."""
        return self.acquired.start_sample + self.acquired.centres[len(self.acquired.training) :]


@dataclass
class Counts:
    """How far the detected preambles got.

    detections = headers_ok + headers_bad, and once the stream is flushed
    headers_ok + aggregated = fcs_ok + fcs_bad + unsupported + truncated + skipped.
    """

    samples: int = 0
    invalid_samples: int = 0
    """NaN or infinite, and read as zero."""
    gaps: int = 0
    detections: int = 0
    headers_ok: int = 0
    headers_bad: int = 0
    fcs_ok: int = 0
    fcs_bad: int = 0
    unsupported: int = 0
    truncated: int = 0
    """Cut off by a gap or by the end of the stream."""
    skipped: int = 0
    """Left out to shed load."""
    rescued: int = 0
    """Those of `fcs_ok` that took a second pass."""
    aggregated: int = 0
    """The MPDUs that followed another in an aggregate."""
    cleaned: int = 0
    """Those of `fcs_ok` that were decoded from cleaned samples."""
    troubled: int = 0
    """Those of `fcs_bad` on which interference or a flaw was found."""
