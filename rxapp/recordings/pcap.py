"""Frames as pcap with radiotap headers, for Wireshark."""

import math
import struct

from rxapp.receiver.frame import Frame
from tx_waveforms.numerology import STANDARD_SAMPLE_RATE_HZ

_NANOSECOND_MAGIC, _RADIOTAP = 0xA1B23C4D, 127
FILE_HEADER = struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, 65535, _RADIOTAP)

# Radiotap's fields by their bits, and their flags.
_FLAGS, _RATE, _CHANNEL, _DB_SIGNAL, _DB_NOISE = 1 << 1, 1 << 2, 1 << 3, 1 << 12, 1 << 13
_HAS_FCS, _BAD_FCS = 0x10, 0x40
_OFDM, _BAND_2GHZ, _BAND_5GHZ = 0x40, 0x80, 0x100
_NARROW = {10e6: 0x4000, 5e6: 0x8000}


def packet(frame: Frame, start_time: float, time_s: float, frequency_hz: float | None) -> bytes:
    """The frame came `time_s` after `start_time`. Its signal level is its SNR, over a noise level of 0 dB."""
    width_hz = frame.acquired.sample_rate_hz
    half_megabits = round(2 * frame.rate_mbps * width_hz / STANDARD_SAMPLE_RATE_HZ)
    present = _FLAGS | _RATE
    fields = bytes([_HAS_FCS | (0 if frame.fcs_ok else _BAD_FCS), min(max(half_megabits, 1), 255)])
    if frequency_hz and 1 <= (megahertz := round(frequency_hz / 1e6)) <= 0xFFFF:
        band = _BAND_2GHZ if 2400 <= megahertz < 2500 else _BAND_5GHZ if 4900 <= megahertz < 5950 else 0
        present |= _CHANNEL
        fields += struct.pack("<HH", megahertz, _OFDM | band | _NARROW.get(width_hz, 0))
    if math.isfinite(frame.snr_db):
        present |= _DB_SIGNAL | _DB_NOISE
        fields += bytes([min(max(round(frame.snr_db), 0), 255), 0])
    body = struct.pack("<BxHI", 0, 8 + len(fields), present) + fields + frame.psdu
    seconds, nanoseconds = divmod(round(start_time * 1e6) * 1000 + round(time_s * 1e9), 10**9)
    return struct.pack("<IIII", seconds % 2**32, nanoseconds, len(body), len(body)) + body
