"""What the tasks of tasks.py do at length. Not part of the installed package."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def data_folder() -> Path:
    """Where the real recordings are, or where `invoke fetch-data` puts them."""
    return Path(os.environ.get("PQRST_DATA") or ROOT / "data").resolve()
