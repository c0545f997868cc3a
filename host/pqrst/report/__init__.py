"""Pictures of an analysis: a report to read, and a figure for a notebook."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pqrst.analysis import Analysis
    from pqrst.batch import Outcome

__all__ = ["plot", "write_index", "write_report"]


def write_report(analysis: "Analysis", path: str | os.PathLike[str]) -> None:
    """Writes one HTML file that needs nothing else."""
    from pqrst.report import document

    document.write_report(analysis, Path(path))


def write_index(outcomes: Sequence["Outcome"], path: str | os.PathLike[str]) -> None:
    """Writes a page that lists a batch, with a link to each NAME.html in the same folder."""
    from pqrst.report import document

    document.write_index(outcomes, Path(path))


def plot(analysis: "Analysis", start_s: float = 0, seconds: float | None = None) -> "Figure":
    """Every lead on ECG paper, with beats and waves marked. By default one strip is drawn: 10 s for a human."""
    from pqrst.report import notebook

    return notebook.plot(analysis, start_s, seconds)
