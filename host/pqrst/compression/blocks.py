"""The blocks of a file: how one is framed, and how the sound ones are found among damage."""

import mmap
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from pqrst._native import ffi, lib
from pqrst.errors import Error

MAGIC, VERSION = b"ECGZ", 1
HEAD = struct.Struct("<4sQI")
MAX_BYTES = 2**24 - 1


class Block(NamedTuple):
    stream: int
    first: int
    frames: int
    """0 for the description."""
    start: int
    """Of the payload, in bytes from the start of the file."""
    size: int


def framed(payload: bytes, stream: int = 0, first: int = 0, frames: int = 0) -> bytes:
    if len(payload) > MAX_BYTES:
        raise Error("its comments and annotations are too long for a compressed file")
    block = bytearray(lib.PQRST_FILE_HEAD) + payload + bytes(lib.PQRST_FILE_OVERHEAD - lib.PQRST_FILE_HEAD)
    lib.pqrst_file_block(ffi.from_buffer("uint8_t[]", block), len(payload), stream, first, frames)
    return bytes(block)


def scan(data: bytes | mmap.mmap) -> Iterator[Block]:
    """Every block whose CRC holds."""
    at, patience = data.find(MAGIC), 64 * len(data)
    while 0 <= at <= len(data) - lib.PQRST_FILE_OVERHEAD:
        _, place, extent = HEAD.unpack_from(data, at)
        block = Block(extent & 255, place >> 8 & 2**40 - 1, place >> 48, at + HEAD.size, extent >> 8)
        end = block.start + block.size
        if end + 4 <= len(data):
            if zlib.crc32(data[at:end]).to_bytes(4, "little") == data[end : end + 4]:
                if place & 255 != VERSION:
                    raise Error(f"it is a compressed file of version {place & 255}; upgrade pqrst to read it")
                yield block
                at = end + 3
            elif (patience := patience - block.size) < 0:  # or false heads could take quadratic time
                raise Error("it is damaged throughout")
        at = data.find(MAGIC, at + 1)
