"""NumPy's .npy and .npz, and MATLAB's .mat. The longer side of an array is time."""

import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from pqrst.errors import Error
from pqrst.formats import common
from pqrst.formats.table import HEAD_ROWS, Column, Table
from pqrst.leads import SECONDS_PER, split_units, standard_units
from pqrst.recording import BLOCK_SAMPLES, Floats, Recording

MAX_VALUES = 1 << 27  # all but .npy are loaded whole
MAX_PACKING = 1032  # the most that zlib can squeeze
_RATE = r"fs|sr|s?rate|s?freq(uency)?|(sampl(e|ing)_?(rate|freq(uency)?)|fs|rate)(_?hz)?|f_?sample?"

Variables = dict[str, NDArray[Any]]


def read(path: Path, rate: float | None) -> Recording:
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(npy.MAGIC_PREFIX):
        return _npy(path, rate)
    load = _npz if head.startswith(b"PK") else _hdf5 if head.startswith(b"MATLAB 7.3") else _mat
    return _from_variables(path, load(path), rate)


def _npy(path: Path, rate: float | None) -> Recording:
    with path.open("rb") as file:
        header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, fortran, dtype = header(file)
        offset = file.tell()
    sides = [side for side in (shape[::-1] if fortran else shape) if side != 1] or [1]
    held = (path.stat().st_size - offset) // max(dtype.itemsize, 1)
    if dtype.names and not dtype.hasobject and math.prod(shape) <= held:
        table = np.load(path)
        return _from_variables(path, {name: table[name] for name in dtype.names}, rate)
    if dtype.kind not in "iuf" or len(sides) > 2:
        raise Error(f"it holds {dtype} of shape {shape}, not real numbers as (samples,) or (samples, leads)")
    length, width = max(sides), min(sides) if sides[1:] else 1
    common.check_channel_count(width)
    if sides[0] == length:
        short = common.shortfall(length, held // width, 0)
        stored, count = common.interleaved(path, offset, width, dtype), min(length, held // width)
    else:
        short = common.shortfall(length, count := min(length, held - (width - 1) * length), 0)
        leads = [common.interleaved(path, offset + k * length * dtype.itemsize, 1, dtype) for k in range(width)]
        stored = lambda start, stop: np.hstack([lead(start, stop) for lead in leads])  # noqa: E731
    result = _recording(path, [Column()] * width, stored, count, None, rate)
    return replace(result, warnings=(*short, *result.warnings))


def _npz(path: Path) -> Variables:
    with zipfile.ZipFile(path) as archive:
        _check_size(path, sum(member.file_size for member in archive.infolist()) // 8)
    with np.load(path) as archive:
        return dict(archive)


def _mat(path: Path) -> Variables:
    from scipy.io import loadmat, whosmat

    with warnings.catch_warnings(action="ignore"):
        _check_size(path, sum(math.prod(map(int, shape)) for _, shape, _ in whosmat(path, appendmat=False)))
        return dict(_flattened(loadmat(path, appendmat=False, simplify_cells=True)))


def _flattened(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.asarray(value)


def _hdf5(path: Path) -> Variables:
    """Version 7.3 keeps arrays transposed, and text as 16-bit codes."""
    import h5py

    with h5py.File(path) as file:
        found: dict[str, Any] = {}
        file.visititems(lambda name, item: found.update({name: item}) if isinstance(item, h5py.Dataset) else None)
        found = {name: item for name, item in found.items() if item.dtype.kind in "iuf" and name[0] != "#"}
        _check_size(path, sum(item.size for item in found.values()))
        variables = {}
        for name, item in found.items():
            value = np.transpose(item[()])
            if item.attrs.get("MATLAB_class") == b"char":
                value = np.array(["".join(map(chr, row)) for row in np.atleast_2d(value)])
            variables[name.replace("/", ".")] = value
        return variables


def _check_size(path: Path, values: int) -> None:
    if values > MAX_PACKING * path.stat().st_size:
        raise Error(f"it claims {values} values, which is more than a file of its size can hold")
    if values > MAX_VALUES:
        raise Error(f"it claims {values} values, and at most {MAX_VALUES} are loaded; save it as .npy, EDF or WFDB")


def _from_variables(path: Path, variables: Variables, rate: float | None) -> Recording:
    """The columns are all arrays as long as the ECG; small variables give the rate, the names and the units."""
    if "datastart" in variables:
        raise Error("LabChart's MATLAB export runs its channels together; export LabChart text instead")
    numbers = {name: value.squeeze() for name, value in variables.items() if value.dtype.kind in "iuf"}
    tables = {name: a.reshape(len(a), -1) for name, a in numbers.items() if a.ndim in (1, 2) and a.size > 1}
    tables = {name: a if len(a) >= a.shape[1] else a.T for name, a in tables.items()}
    if not tables:
        raise Error("it holds no array of numbers with one or two sides")
    longest = max(map(len, tables.values()))
    named = [len(a) for name, a in tables.items() if re.search("(?i)e[ck]g", name) and len(a) > longest / 100]
    tables = {name: a for name, a in tables.items() if len(a) == max(named or [longest])}
    common.check_channel_count(sum(a.shape[1] for a in tables.values()))
    columns = [column for name, a in tables.items() for column in _columns(name, a.shape[1], variables, len(tables))]

    def stored(start: int, stop: int) -> Floats:
        return np.hstack([a[start:stop] for a in tables.values()], dtype=np.float64)

    return _recording(path, columns, stored, max(named or [longest]), _stated_rate(variables), rate)


def _columns(name: str, width: int, variables: Variables, arrays: int) -> list[Column]:
    name, own = split_units(name.rpartition(".")[2])
    labels = _texts(variables, "labels?|leads?|(lead|sig(nal)?|ch(annel)?)_?(name|label)s?|channels")
    units = [standard_units(text) for text in _texts(variables, "units?")]
    if len(labels) != width or (width == 1 and arrays > 1):
        labels = [name] if width == 1 else [f"{name} {k}" for k in range(width)]
    units = units if len(units) == width else units[:1] * width if len(set(units)) == 1 else [""] * width
    return [Column(label, own, shared_units=unit) for label, unit in zip(labels, units, strict=True)]


def _stated_rate(variables: Variables) -> float | None:
    """From `fs` or the like, or from BIOPAC's `isi`, the time between samples."""
    rates = {float(x) for value in _matching(variables, _RATE) if value.dtype.kind in "iuf" for x in value.flat[:16]}
    for interval, unit in zip(_matching(variables, "isi"), _texts(variables, "isi_units"), strict=False):
        rates.add(1 / (interval.item() * SECONDS_PER[standard_units(unit)]))
    if len(rates) > 1:
        raise Error(f"it states more than one rate, {min(rates):g} and {max(rates):g} Hz; save the ECG alone")
    return rates.pop() if rates else None


def _matching(variables: Variables, pattern: str) -> list[NDArray[Any]]:
    return [value for name, value in variables.items() if re.fullmatch(rf"(?i)(.*\.)?({pattern})", name)]


def _texts(variables: Variables, pattern: str) -> list[str]:
    return [text.strip() for value in _matching(variables, pattern)[:1] for text in value.flat if isinstance(text, str)]


def _recording(
    path: Path, columns: list[Column], stored: common.Stored, count: int, stated: float | None, given: float | None
) -> Recording:
    table = Table(columns, stored(0, min(count, HEAD_ROWS)))
    rows = stored, count
    if table.time is not None:
        step = BLOCK_SAMPLES // len(columns)
        rows = table.load(stored(start, min(start + step, count)) for start in range(0, count, step))
    return table.recording(path, rows, stated, given)
