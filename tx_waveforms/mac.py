"""The little of the 802.11 MAC that a receiver needs: the FCS and the addresses."""

import zlib

FCS_OCTETS = 4
FCS_RESIDUE = 0x2144DF1C
"""The CRC-32 of any octets followed by their own FCS."""
_CONTROL = 1
_WITHOUT_TRANSMITTER = (7, 12, 13)  # control wrapper, CTS and ACK


def with_fcs(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(FCS_OCTETS, "little")


def fcs_ok(psdu: bytes) -> bool:
    """Four zero octets are the FCS of nothing, and do not count as a frame."""
    return len(psdu) > FCS_OCTETS and zlib.crc32(psdu) == FCS_RESIDUE


def receiver_address(psdu: bytes) -> str | None:
    return psdu[4:10].hex(":") if len(psdu) >= 10 + FCS_OCTETS else None


def transmitter_address(psdu: bytes) -> str | None:
    if len(psdu) < 16 + FCS_OCTETS:
        return None
    if psdu[0] >> 2 & 3 == _CONTROL and psdu[0] >> 4 in _WITHOUT_TRANSMITTER:
        return None
    return psdu[10:16].hex(":")
