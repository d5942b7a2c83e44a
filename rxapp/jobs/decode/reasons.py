"""Why a recording's frames, or most of its energy, did not decode. A remedy is tried before it is named."""

import dataclasses

import numpy as np

from rxapp.channel.shift import shifted
from rxapp.common.block import Block
from rxapp.link.diagnosis import diagnose
from rxapp.receiver.acquire.dsss import BARKER, count_bursts
from rxapp.receiver.frame import PLAIN, Counts
from rxapp.receiver.stream import Receiver
from rxapp.recordings import sniff
from rxapp.recordings.baseband import Baseband
from rxapp.recordings.downconvert import Downconverter, Reading, swapped
from rxapp.recordings.evidence import SPAN
from rxapp.recordings.findings import BUDGET, channel_name, find, megahertz
from rxapp.recordings.formats.raw import raw_from
from rxapp.recordings.grid import USUAL_RATES_HZ, grid_offsets_hz
from rxapp.recordings.options import RAW_TYPES, ReadSettings, format_of
from rxapp.recordings.recording import Recording, file_size, in_memory, real_valued
from tx_waveforms.arrays import Samples

_FLAGS = {
    "swapped I and Q": "--swap-iq",
    "wrong sample rate": "--sample-rate, --channel-width",
    "wrong frequency": "--shift",
}
_CHIP_RATES_HZ = (11e6, 22e6, 44e6, 33e6, 88e6)
_SYMBOL_S, _PEAKS = 1e-6, 64  # of 802.11b, whose shortest preamble has more symbols than that
_USUAL_TYPES = ("cs16", "cf32", "cs8", "cu8", "cf64")
_GUESSES = 4
_MARGIN = 32  # of the receiver's samples, around a frame


def other_format(recording: Recording) -> str | None:
    """Where the samples do not look like what they are read as."""
    if not recording.relabelled:
        return None
    likely = sniff.raw_formats(recording.file, start=recording.skipped_bytes)
    if not likely or recording.sample_type in likely:
        return None
    remedy = "correct its core:datatype" if recording.format == "sigmf" else f"try --format {likely[0]}"
    return f"the contents look like {likely[0]}, not {recording.sample_type}; {remedy}"


def misaligned(recording: Recording, reading: Reading) -> str | None:
    """A header that is no whole number of samples parts each I from its Q. The file's length then shows by how much."""
    if recording.format not in RAW_TYPES or not recording.count or recording.channels > 1 or recording.skipped_bytes:
        return None
    size = file_size(recording.file)
    for format in _USUAL_TYPES:
        start = size % (2 * np.dtype(RAW_TYPES[format]).itemsize)
        if start and format in sniff.raw_formats(recording.file, start=start):
            other = raw_from(recording.file, recording.name, start, format, 1)
            if find(other, ReadSettings(format=format), reading, (0,), budget=BUDGET / 4).decodes:
                return (
                    "it starts with a header, like a container that rxapp does not know, or with a cut sample; "
                    f"frames decode with --format {format} --skip {start}"
                )
    return None


def no_good_frame(baseband: Baseband, counts: Counts, strongest: Block | None, was_searched: bool) -> str:
    """Real-valued samples raise an error. `was_searched` is whether every reading has been tried."""
    if counts.invalid_samples > counts.samples / 2:
        return "most of the samples are NaN or infinite; check the file and its --format"
    if strongest is None:
        return str(diagnose(counts, baseband.width_hz))
    samples = np.atleast_2d(strongest.samples)[0]
    i, q = (np.nan_to_num(axis) for axis in (samples.real, samples.imag))
    if len(samples) > 64 and (i.min() == i.max()) != (q.min() == q.max()):
        raise real_valued(baseband.recording.name, "I or Q never changes")
    other = None if was_searched else _other_reading(baseband, samples)
    spread = None if other or counts.fcs_bad > counts.unsupported + 1 else _spread_spectrum(baseband, samples)
    return other or spread or _diagnosed(baseband, counts, samples, was_searched)


def undecoded_energy(baseband: Baseband, offsets_hz: list[float], place: int) -> str:
    """What the samples from `place` hold beside the frames of these channels."""
    start = max(place - SPAN // 4, 0)
    samples = baseband.recording.read(start, SPAN * 3 // 2, baseband.channels[0])
    rest, step = samples.copy(), baseband.reading.ratio
    for offset_hz in offsets_hz:
        receiver = Receiver(baseband.width_hz, "pilot", decoder=PLAIN)
        blocks = Downconverter(baseband.reading.at(offset_hz)).convert([Block(samples)])
        for frame in [frame for block in blocks for frame in receiver.process(block)] + receiver.flush():
            first, end = frame.start_sample - _MARGIN, frame.start_sample + frame.sample_count + _MARGIN
            rest[max(round(first * step), 0) : round(end * step)] = 0
    if named := _other_reading(baseband, rest) or _spread_spectrum(baseband, rest):
        return named
    receiver = Receiver(baseband.width_hz, "pilot", decoder=PLAIN)
    receiver.process(narrow := _narrowed(baseband, rest))
    receiver.flush()
    found = diagnose(receiver.counts, baseband.width_hz, narrow)
    if found.stage is None or found.cause in ("no signal", "no samples", "unknown signal", *_FLAGS):
        return "bursts with no 802.11 OFDM preamble, as from another kind of radio or a channel that does not fit"
    return str(found)


def _other_reading(baseband: Baseband, samples: Samples) -> str | None:
    """The flags with which these of the file's samples do decode."""
    stated = None if baseband.rate_is_assumed else baseband.file_rate_hz
    recording, reading = in_memory(samples, stated, baseband.frequency_at(0, 0.0)), baseband.reading
    found = find(recording, ReadSettings(), dataclasses.replace(reading, swap_iq=False), (0,), budget=BUDGET / 4)
    if not found.confirmed or found.reading == reading:
        return None
    other = found.reading
    is_aside = other.offset_hz != reading.offset_hz and (other.swap_iq == reading.swap_iq or baseband.is_shifted)
    flags = {
        "sample_rate_hz": other.rate_hz if other.rate_hz != reading.rate_hz else None,
        "channel_width_hz": other.width_hz if other.width_hz != reading.width_hz else None,
        "shift_hz": 0.0 - other.offset_hz if is_aside else None,
        "swap_iq": other.swap_iq or None,
    }
    words = dataclasses.replace(
        found, changes={name: value for name, value in flags.items() if value is not None}
    ).flags
    without = "without --swap-iq" if reading.swap_iq and not other.swap_iq else ""
    return f"frames that decode {' and '.join(filter(None, [words and f'with {words}', without]))}"


def _spread_spectrum(baseband: Baseband, samples: Samples) -> str | None:
    """802.11b on any channel that fits, or at any likely rate where none is known."""
    rate_hz, centre_hz = baseband.file_rate_hz, baseband.frequency_at(0, 0.0)
    tried = [(rate_hz, offset_hz) for offset_hz in (0.0, *grid_offsets_hz(centre_hz, baseband.reading.reach_hz))]
    if baseband.rate_is_assumed and not baseband.found.confirmed:
        tried += [(rate, 0.0) for rate in (*_CHIP_RATES_HZ, *USUAL_RATES_HZ)]
    stored = Block(swapped(samples) if baseband.swap_iq else samples)
    gains = {(rate, hz): _barker_gain(shifted(stored, -hz / rate).samples, rate) for rate, hz in dict.fromkeys(tried)}
    likeliest = sorted(gains, key=gains.__getitem__, reverse=True)[:_GUESSES]
    confirmed = ((rate, hz) for rate, hz in likeliest if count_bursts(shifted(stored, -hz / rate).samples, rate))
    if (found := next(confirmed, None)) is None:
        return None
    rate_hz, offset_hz = found
    where = f" at {channel_name(offset_hz, centre_hz)}" if offset_hz else ""
    where += f" at a sample rate of {megahertz(rate_hz)} MS/s" if rate_hz != baseband.file_rate_hz else ""
    return f"802.11b traffic{where}: its bursts are recognised, and only OFDM is decoded; use 802.11a, g or n rates"


def _barker_gain(samples: Samples, rate_hz: float) -> float:
    """How high the peaks of a Barker word's matched filter are. Bursts also show, but lower, at a wrong guess."""
    size = max(min(round(rate_hz * _SYMBOL_S), len(samples)), 1)
    word = BARKER[((np.arange(size) + 0.5) / size * len(BARKER)).astype(int)].astype(np.complex64)
    with np.errstate(all="ignore"):
        peaks = np.sort(np.nan_to_num(abs(np.correlate(samples, word - word.mean())), posinf=0))[-_PEAKS:]
        return float(peaks.mean()) / size


def _narrowed(baseband: Baseband, samples: Samples) -> Samples:
    blocks = Downconverter(baseband.reading).convert([Block(samples)])
    return np.concatenate([samples[:0], *(block.samples for block in blocks)])


def _diagnosed(baseband: Baseband, counts: Counts, samples: Samples, was_searched: bool) -> str:
    found = diagnose(counts, baseband.width_hz, _narrowed(baseband, samples))
    text = f"{found} ({_FLAGS[found.cause]})" if found.cause in _FLAGS else str(found)
    if not was_searched or baseband.found.confirmed or found.cause not in (*_FLAGS, "unknown signal"):
        return text
    text += ". But no rate, centre or order of I and Q that was tried decodes"
    is_raw = baseband.recording.format in RAW_TYPES and not any(map(format_of, baseband.recording.paths))
    return text + ", so it may be a container that rxapp does not know, with more than I and Q in turn" * is_raw
