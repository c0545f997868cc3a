"""The sample formats of WFDB signal files. A file is read as one run of samples, with its signals interleaved."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqrst.errors import Error
from pqrst.formats.common import int24, values_at

Integers = NDArray[Any]

BITS = {0: 16, 8: 32, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
BITS |= {508: 8, 516: 16, 524: 24}
FLAC = (508, 516, 524)

_PLAIN = {8: ("i1", 0), 16: ("<i2", 0), 32: ("<i4", 0), 61: (">i2", 0), 80: ("u1", 128), 160: ("<u2", 32768)}
_PACKED = {24: (1, 3), 212: (2, 3), 310: (3, 4), 311: (3, 4)}  # so many samples in so many bytes


def missing(code: int) -> int:
    """The value that marks a sample as missing."""
    return -(1 << (BITS[code] - 1))


def count(path: Path, code: int, offset: int) -> int:
    """How many samples the file holds. Not for FLAC."""
    size = max(0, path.stat().st_size - offset)
    if code in _PLAIN:
        return size // np.dtype(_PLAIN[code][0]).itemsize
    samples, width = _PACKED[code]
    return size * samples // width - (code == 310 and size % 4 == 3)


def decode(path: Path, code: int, offset: int, start: int, stop: int) -> Integers:
    """Samples start to stop; for format 8 they are differences. Not for FLAC."""
    if code in _PLAIN:
        dtype, zero = _PLAIN[code]
        values = values_at(path, offset + start * np.dtype(dtype).itemsize, stop - start, dtype)
        return values.astype(np.int32) - zero if zero else values
    samples, width = _PACKED[code]
    first, groups = start // samples, -(-stop // samples) - start // samples
    raw = np.fromfile(path, np.uint8, groups * width, offset=offset + first * width)
    if len(raw) <= (groups - 1) * width:
        raise Error(f"{path} became shorter while it was being read")
    raw = np.append(raw, np.zeros(groups * width - len(raw), np.uint8))  # the last group may be incomplete
    return _unpack(raw, code)[start - first * samples : stop - first * samples]


def _unpack(raw: Integers, code: int) -> Integers:
    if code == 24:
        return int24(raw)
    if code == 212:
        low, both, high = (raw[k::3].astype(np.int16) for k in range(3))
        return np.stack([(both << 12 | low << 4) >> 4, (both >> 4 << 12 | high << 4) >> 4], axis=1).ravel()
    word = raw.view("<i4")
    if code == 310:
        fields = [word >> 1, word >> 17, (word >> 11 & 31) | (word >> 27 << 5)]
    else:
        fields = [word, word >> 10, word >> 20]
    return (np.stack(fields, axis=1) << 22 >> 22).ravel()
