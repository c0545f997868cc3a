"""The report of one recording, and the index of a batch."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from pqrst.analysis import Analysis
from pqrst.atomic import replacing
from pqrst.measure import Measurements
from pqrst.measure.beat import dominant
from pqrst.report import html
from pqrst.report.excerpts import excerpts
from pqrst.report.paper import Json, Paper
from pqrst.report.trends import trends
from pqrst.results import Average

if TYPE_CHECKING:
    from pqrst.batch import Outcome

_SHAPES_SHOWN = 6


def write_report(analysis: Analysis, path: Path) -> None:
    recording, measured = analysis.recording, analysis.measurements
    paper = Paper.fit(recording, analysis.species)
    unusable_frames: Counter[str] = Counter()
    for stretch in analysis.unusable:
        unusable_frames[stretch.reason] += stretch.stop - stretch.start
    data = excerpts(analysis, paper) | {
        "paper": paper.settings(),
        "averages": [paper.average(average) for average in _worth_showing(analysis.averages)],
        "trends": trends(analysis),
        "loops": _loops(measured),
    }
    page = html.render(
        "report",
        scripts=("loops.js", "report.js"),
        data=data,
        analysis=analysis,
        recording=recording,
        m=measured,
        digits=int(paper.speed_mm_s > 50),
        unusable_frames=unusable_frames,
        warnings=list(dict.fromkeys((*recording.warnings, *analysis.warnings, *measured.warnings))),
    )
    with replacing(path, recording.files) as draft:
        draft.write_bytes(page)


def write_index(outcomes: Sequence["Outcome"], path: Path) -> None:
    links = [quote(f"{outcome.name}.html", errors="surrogateescape") for outcome in outcomes]
    page = html.render("index", outcomes=outcomes, links=links)
    with replacing(path, [outcome.path for outcome in outcomes]) as draft:
        draft.write_bytes(page)


def _worth_showing(averages: Sequence[Average]) -> list[Average]:
    """The measured one, the commonest of each other label, and any that holds a twentieth of the beats."""
    usual, beats = dominant(averages), sum(average.count for average in averages)
    shown = [usual] if usual else []
    for average in averages:
        new_label = all(average.label != other.label for other in shown) and average.label != "Q"
        if average is not usual and (new_label or average.count > max(1, beats / 20)):
            shown.append(average)
    return shown[:_SHAPES_SHOWN]


def _loops(measured: Measurements) -> Json:
    vectors = measured.vectors
    loops = {"P": vectors.p, "QRS": vectors.qrs, "T": vectors.t} if vectors else {}
    return {name: loop.points.round(4).tolist() for name, loop in loops.items() if loop}
