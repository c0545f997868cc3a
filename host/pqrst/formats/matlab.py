"""A program that copies the arrays of a .mat file into an .npz file: `python matlab.py FROM TO MOST`.

It runs as a process of its own because one wrong byte can crash scipy's reader, which would end a whole batch.
"""

import math
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Variables = Iterator[tuple[str, NDArray[Any]]]


def _before_7_3(path: Path, most: int) -> Variables:
    from scipy.io import loadmat, whosmat

    _check(sum(math.prod(map(int, shape)) for _, shape, _ in whosmat(path, appendmat=False)), most)
    return _flattened(loadmat(path, appendmat=False, simplify_cells=True))


def _flattened(struct: Mapping[str, Any], prefix: str = "") -> Variables:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype == object and all(isinstance(v, str) for v in value.flat):
            yield prefix + name, value.astype(str)
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.asarray(value)


def _hdf5(path: Path, most: int) -> Variables:
    """Version 7.3 keeps arrays transposed, and text as 16-bit codes."""
    import h5py

    with h5py.File(path) as file:
        found: dict[str, Any] = {}
        file.visititems(lambda name, item: found.update({name: item}) if isinstance(item, h5py.Dataset) else None)
        found = {name: item for name, item in found.items() if item.dtype.kind in "iuf" and name[0] != "#"}
        _check(sum(item.size for item in found.values()), most)
        for name, item in found.items():
            value = np.transpose(item[()])
            if item.attrs.get("MATLAB_class") == b"char":
                value = np.array(["".join(map(chr, row)) for row in np.atleast_2d(value)])
            yield name.replace("/", "."), value


def _check(values: int, most: int) -> None:
    if values > most:
        raise ValueError(f"it claims {values} values, and at most {most} are loaded from a file of its size")


def main(source: str, target: str, most: str) -> None:
    warnings.simplefilter("ignore")
    with Path(source).open("rb") as file:
        load = _hdf5 if file.read(10) == b"MATLAB 7.3" else _before_7_3
    plain: dict[str, Any] = {f".{name}": a for name, a in load(Path(source), int(most)) if a.dtype.kind in "iufU"}
    np.savez(target, **plain)


if __name__ == "__main__":
    main(*sys.argv[1:])
