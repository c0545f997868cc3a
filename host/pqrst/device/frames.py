"""Frames on a byte stream: a CRC-32, then COBS, then an escape that hides 0x03."""

import zlib

LONGEST_GROUP = 254
LONGEST_FRAME = 4096


def encode(message: bytes) -> bytes:
    stuffed = bytearray()
    for run in (message + zlib.crc32(message).to_bytes(4, "little")).split(b"\0"):
        for start in range(0, len(run) + 1, LONGEST_GROUP):
            group = run[start : start + LONGEST_GROUP]
            stuffed += bytes([len(group) + 1]) + group
    return b"\0" + bytes(stuffed).replace(b"\xdb", b"\xdb\xfb").replace(b"\x03", b"\xdb\x23") + b"\0"


def decode(frame: bytes) -> bytes | None:
    """The message that lies between two zeros, or None if it is damaged."""
    stuffed = frame.replace(b"\xdb\x23", b"\x03").replace(b"\xdb\xfb", b"\xdb")
    plain, at = bytearray(), 0
    while at < len(stuffed):
        code = stuffed[at]
        plain += stuffed[at + 1 : at + code]
        at += code
        if code <= LONGEST_GROUP and at < len(stuffed):
            plain.append(0)
    message, crc = bytes(plain[:-4]), int.from_bytes(plain[-4:], "little")
    return message if message and at == len(stuffed) and zlib.crc32(message) == crc else None


class Parser:
    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[bytes | None]:
        """The messages that `data` completes, with None for each damaged one."""
        *frames, rest = (self.pending + data).split(b"\0")
        self.pending = rest[-LONGEST_FRAME:]
        return [decode(frame) for frame in frames if frame]
