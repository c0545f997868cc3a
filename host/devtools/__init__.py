"""What the tasks of tasks.py do at length. Not part of the installed package."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
