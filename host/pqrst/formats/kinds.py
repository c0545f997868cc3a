"""Tells a file's format from its first bytes, whatever its name says."""

import re
from dataclasses import dataclass
from pathlib import Path

from pqrst.errors import Error


@dataclass(frozen=True)
class Kind:
    title: str
    module: str
    suffixes: tuple[str, ...]
    magic: bytes | None = None
    """A pattern for the first bytes."""
    tabular: bool = False
    """Its reader also takes the user's rate, which can settle what a time column counts."""


WFDB = Kind("WFDB", "wfdb", (".hea",))
KINDS = (
    WFDB,
    Kind("WAV or FLAC", "audio", (".wav", ".flac"), rb"(RIFF|RIFX|RF64)....WAVE|fLaC"),
)


def kind_of(path: Path) -> Kind:
    if not path.is_file():
        raise Error("it is not a file" if path.exists() else "there is no such file or record")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise Error("it is empty")
    if path.suffix.lower() in WFDB.suffixes:
        return WFDB
    for kind in KINDS:
        if kind.magic and re.match(kind.magic, head, re.DOTALL):
            return kind
    raise Error("it is in no format that pqrst reads")
