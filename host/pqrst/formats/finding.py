"""From the files, records and folders that a user names to the recordings that they mean."""

import glob
import os
import re
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from pqrst.errors import Error
from pqrst.formats.kinds import KINDS, kind_of
from pqrst.formats.wfdb_header import read_header

LEDGER = ".pqrst-batch"
"""Marks a folder that holds results."""
JOINED = "pqrst-"
"""Starts the names of the tables that span a batch."""
CONDITIONED = "_conditioned"

_SUFFIXES = {suffix for kind in KINDS for suffix in kind.suffixes}
_PAPERWORK = re.compile(r"(?i)(readme|licen[cs]e|copying|changes|changelog|records|annotators|\w+sums|dicomdir)\b|[.~]")


def find(inputs: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Each recording once, in order. An input that holds none stays in the list, so that reading it says why."""
    found: dict[Path, Path] = {}
    for given in (path for text in inputs for path in _matches(Path(text))):
        header = header_of(given)
        for path in [header] if header else (given.is_dir() and list(_walk(given))) or [given]:
            found.setdefault(located(path), path)
    return [path for at, path in found.items() if not _is_annotation_of(at, found)]


def located(path: Path) -> Path:
    """The same for every way to name a file. Two links to one file stay two files."""
    return path.parent.resolve() / path.name


def _matches(path: Path) -> list[Path]:
    """The shells of Windows leave patterns to the program."""
    return [path] if path.exists() else sorted(map(Path, glob.glob(str(path)))) or [path]  # noqa: PTH207


def _is_annotation_of(path: Path, records: Container[Path]) -> bool:
    """`mitdb/*` names 100.atr as well as 100.hea."""
    return path.suffix.lower() not in {"", *_SUFFIXES} and path.with_suffix(".hea") in records


def header_of(path: Path) -> Path | None:
    """The WFDB header that `path` stands for, as the name of a record or as one of its signal files."""
    if path.is_file():
        header = path.with_suffix(".hea")
        return header if header.is_file() and path in _members(header) else None
    header = Path(f"{path}.hea")
    return header if header.is_file() else None


def _members(header: Path) -> set[Path]:
    """The files that belong to a WFDB record. If its header is damaged, reading it will say so."""
    try:
        parsed = read_header(header)
    except (Error, OSError):
        return {header.with_suffix(".dat")}
    names = [signal.file for signal in parsed.signals] + [f"{name}.hea" for name, _ in parsed.segments]
    return {header.parent / name for name in names} - {header}


def _walk(top: Path) -> Iterator[Path]:
    """A folder that cannot be listed is given too, so that it fails and is not passed over."""
    seen: set[Path] = set()
    refused: list[OSError] = []
    for folder, folders, names in os.walk(top, onerror=refused.append, followlinks=True):
        if (real := Path(folder).resolve()) in seen or real in top.resolve().parents:  # links can form a loop
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        paths = [Path(folder, name) for name in sorted(names) if not _PAPERWORK.match(name)]
        members = set().union(*(_members(path) for path in paths if path.suffix == ".hea"))
        results = {name.removesuffix(".beats.csv") for name in names if name.endswith(".beats.csv")}
        for path in paths:
            written = path.suffix == ".csv" and "." in path.stem and Path(path.stem).stem in results
            written |= path.stem.endswith(CONDITIONED) and LEDGER in names
            written |= path.name.startswith(JOINED) and LEDGER in names
            if path not in members and not written and _looks_like_recording(path):
                yield path
    yield from (Path(error.filename) for error in refused)


def _looks_like_recording(path: Path) -> bool:
    """By its suffix. DICOM files often have none, or a number."""
    if path.suffix.lower() in _SUFFIXES or path.suffix[1:].isalpha():
        return path.suffix.lower() in _SUFFIXES
    try:
        return kind_of(path).title == "DICOM"
    except (Error, OSError):
        return False
