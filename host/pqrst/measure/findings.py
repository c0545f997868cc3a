"""Published criteria for the adult 12-lead ECG. A finding says that they are met; it is no diagnosis."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass

from pqrst.measure.intervals import Axes, Intervals
from pqrst.measure.matrix import Shapes, tallest_r

WIDE_MS = 120
COMPARISONS = {"≥": operator.ge, ">": operator.gt, "<": operator.lt, "≤": operator.le}


@dataclass(frozen=True)
class Criterion:
    """Such as: `QRS duration`, 134, `≥`, 120, `ms`, met."""

    name: str
    value: float
    comparison: str
    limit: float
    unit: str
    met: bool

    @property
    def text(self) -> str:
        verdict = "met" if self.met else "not met"
        return f"{self.name}: {self.value:g} {self.unit} ({self.comparison} {self.limit:g} {self.unit}: {verdict})"


@dataclass(frozen=True)
class Finding:
    code: str
    text: str
    criteria: tuple[Criterion, ...]
    """All that were tried. Where any one is enough, some may be unmet."""


class UnmeasuredError(Exception):
    """A criterion needs something that this recording does not give."""


@dataclass(frozen=True)
class Evidence:
    shapes: dict[str, Shapes]
    intervals: Intervals
    axes: Axes
    qrs_onset_ms: float
    calibrated: bool
    sex: str | None


def criterion(name: str, value: float, comparison: str, limit: float, unit: str) -> Criterion:
    """Judged as printed, so that the reader can check it."""
    value = round(value, 3 if unit == "mV" else 1)
    return Criterion(name, value, comparison, limit, unit, COMPARISONS[comparison](value, limit))


def findings(evidence: Evidence) -> tuple[tuple[Finding, ...], dict[str, str]]:
    return (), {}
