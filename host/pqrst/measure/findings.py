"""Which criteria a recording meets, and what casts doubt on its measurements. A finding is no diagnosis."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pqrst.measure.beat import Beat
from pqrst.measure.criteria import CRITERIA, Criterion, Evidence

FEW_BEATS = 3


@dataclass(frozen=True)
class Finding:
    code: str
    text: str
    criteria: tuple[Criterion, ...]
    """Those of every set that is met."""


def findings(evidence: Evidence) -> tuple[tuple[Finding, ...], dict[str, str]]:
    """Those that are met; and those of which no set could be tried, with the reason."""
    found: list[Finding] = []
    unassessed = {}
    for code, (name, criteria) in CRITERIA.items():
        sets = criteria(evidence)
        if code == "lvh" and any(finding.code == "lbbb" for finding in found):
            unassessed[code] = "voltage criteria do not hold in left bundle branch block"
        elif met := {source: tests for source, tests in sets.items() if all(test.met for test in tests)}:
            tests = tuple(dict.fromkeys(test for tests in met.values() for test in tests))
            found.append(Finding(code, f"Meets criteria for {name}: {'; '.join(met)}", tests))
        elif all(any(math.isnan(test.value) for test in tests) for tests in sets.values()):
            unassessed[code] = _obstacle(code, evidence)
    return tuple(found), unassessed


def _obstacle(code: str, evidence: Evidence) -> str:
    if code == "lvh" and not evidence.beat.calibrated:
        return "the gain is unknown"
    if code == "lae" and evidence.intervals.p is None:
        return "no P wave was found"
    return "a lead that the criteria need is absent or did not parse"


def arms_swapped(beat: Beat) -> bool:
    """Swapping the arms turns lead I over and leaves V6, which looks the same way, alone.

    A rightward QRS can be the heart's own, so P must be negative in I too; or, if there is none, V6 must disagree.
    """
    if "I" not in beat.leads:
        return False
    p, qrs = beat.wave("p", "I"), beat.wave("qrs", "I")
    if len(p):
        return bool(p.sum() < 0 and qrs.sum() < 0)
    return bool("V6" in beat.leads and qrs.sum() < 0 < np.sum(beat.wave("qrs", "V6")))


def beat_warnings(beat: Beat, human: bool) -> Iterator[str]:
    if human and arms_swapped(beat):
        yield "lead I is upside down: the arm electrodes may be swapped, and then the axes and findings are wrong"
    if beat.flat:
        yield f"no signal in {', '.join(beat.flat)}: left out of the measurements"
    if beat.label == "V":
        yield "only ventricular beats could be averaged, so the intervals and axes are theirs"
    if beat.count < FEW_BEATS:
        yield f"only {beat.count} beat(s) could be averaged, so noise may disturb the measurements"
