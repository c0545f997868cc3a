"""Published criteria for the adult 12-lead ECG. Each finding has one or more sets; meeting any whole set is enough."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pqrst.measure.beat import Beat
from pqrst.measure.intervals import Axes, Intervals
from pqrst.measure.matrix import Shapes, tallest_r
from pqrst.measure.shapes import Shape, Wave

COMPARISONS = {"≥": operator.ge, ">": operator.gt, "<": operator.lt, "≤": operator.le}
WIDE_MS = 120
MID_QRS_MS = 40
"""A notch counts if it comes later than this."""
YOUNG_YEARS = 35
"""Below this, healthy hearts often pass the usual limits of voltage."""
LATERAL = ("I", "aVL", "V5", "V6")


@dataclass(frozen=True)
class Criterion:
    """Such as `QRS duration`, 134, `≥`, 120, `ms`. The value is NaN if the leads at hand do not give it."""

    name: str
    value: float
    comparison: str
    limit: float
    unit: str

    @property
    def met(self) -> bool:
        return bool(COMPARISONS[self.comparison](self.value, self.limit))

    @property
    def text(self) -> str:
        value, limit = (f"{number:g} {self.unit}".strip() for number in (self.value, self.limit))
        return f"{self.name}: {value} ({self.comparison} {limit})"


Sets = dict[str, list[Criterion]]


@dataclass(frozen=True)
class Evidence:
    beat: Beat
    shapes: dict[str, Shapes]
    intervals: Intervals
    axes: Axes
    age: float | None
    sex: str | None

    def qrs(self, lead: str, size: Callable[[Shape], float]) -> float:
        """NaN for a lead that is absent or did not parse."""
        return size(self.shapes[lead].qrs) if lead in self.shapes and self.shapes[lead].qrs.waves else math.nan

    def p(self, lead: str, size: Callable[[tuple[Wave, ...]], float]) -> float:
        """NaN without the limb leads too: a Holter's II and V1 lie elsewhere on the body."""
        waves = self.shapes[lead].p.waves if lead in self.shapes and self.axes.p is not None else None
        return math.nan if waves is None else size(waves)

    def volts(self, value: float) -> float:
        return value if self.beat.calibrated else math.nan

    def r_peak_ms(self, lead: str) -> float:
        """From QRS onset to the last peak of the tallest R; 0 if there is none."""
        return self.qrs(lead, lambda qrs: r.peaks_ms[-1] - self.beat.bounds.qrs_onset if (r := tallest_r(qrs)) else 0)

    def duration_ms(self, lead: str, wave: str) -> float:
        return self.qrs(lead, lambda qrs: found.duration_ms if (found := qrs[wave]) else 0)

    def r_share(self, lead: str) -> float:
        """The part of the complex's height that lies above the baseline, in percent."""
        return self.qrs(lead, lambda qrs: 100 * _height(qrs) / (_height(qrs) + _depth(qrs)))

    def notched(self, lead: str) -> float:
        def late(qrs: Shape) -> bool:
            return any(
                ms - self.beat.bounds.qrs_onset > MID_QRS_MS for wave in qrs.waves or () for ms in wave.notches_ms
            )

        return self.qrs(lead, late)


def left_bundle(e: Evidence) -> Sets:
    qrs_ms = e.intervals.qrs
    negative = [_test(f"R's share of the QRS height in {lead}", e.r_share(lead), "<", 50, "%") for lead in ("V1", "V2")]
    # A beat paced from the right ventricle's apex looks much the same, but is negative in V6.
    rs_or_taller = _test("R's share of the QRS height in V6", e.r_share("V6"), "≥", 33, "%")
    broadest = np.max([e.qrs(lead, lambda qrs: r.duration_ms if (r := tallest_r(qrs)) else 0) for lead in LATERAL])
    notched = sum(e.notched(lead) for lead in ("V1", "V2", *LATERAL))
    return {
        "broad R with no Q": [
            _test("QRS duration", qrs_ms, "≥", WIDE_MS, "ms"),
            negative[0],
            rs_or_taller,
            _test("Broadest R of I, aVL, V5 and V6", broadest, "≥", 100, "ms"),
            _test("Latest R peak of I, aVL, V5 and V6", np.max([e.r_peak_ms(lead) for lead in LATERAL]), "≥", 60, "ms"),
            *(_test(f"Q duration in {lead}", e.duration_ms(lead, "Q"), "≤", 0, "ms") for lead in ("V5", "V6")),
        ],
        "Strauss": [
            _test("QRS duration", qrs_ms, "≥", 130 if e.sex == "female" else 140, "ms"),
            *negative,
            rs_or_taller,
            _test("Leads with a mid-QRS notch, of V1, V2, I, aVL, V5 and V6", notched, "≥", 2, ""),
            _test("R's share of the QRS height in I", e.r_share("I"), ">", 50, "%"),
        ],
    }


def right_bundle(e: Evidence) -> Sets:
    def s_wave(lead: str) -> Criterion:
        """Longer than R, or than 40 ms."""
        limit = float(np.minimum(e.duration_ms(lead, "R"), 40))
        return _test(f"S duration in {lead}", e.qrs(lead, _longest_s_ms), ">", limit, "ms")

    def r_prime(lead: str) -> Criterion:
        """Longer than both R and 40 ms: a narrow r' is common in healthy hearts."""
        limit = float(np.maximum(e.duration_ms(lead, "R"), 40))
        return _test(f"R' duration in {lead}", e.duration_ms(lead, "R'"), ">", limit, "ms")

    common = [_test("QRS duration", e.intervals.qrs, "≥", WIDE_MS, "ms"), s_wave("I"), s_wave("V6")]
    primed = {f"AHA 2009, R' in {lead}": [*common, r_prime(lead)] for lead in ("V1", "V2")}
    return primed | {
        "AHA 2009, wide R in V1": [
            *common,
            _test("R's share of the QRS height in V1", e.r_share("V1"), ">", 50, "%"),
            _test("R peak time in V1", e.r_peak_ms("V1"), ">", 50, "ms"),
        ]
    }


def left_anterior_fascicle(e: Evidence) -> Sets:
    axis = np.min(np.array([e.axes.qrs, e.axes.qrs_by_amplitude], float))
    name = "QRS axis, the more leftward of those by area and by amplitude"
    avl = [
        _test("R's share of the QRS height in aVL", e.r_share("aVL"), ">", 50, "%"),
        _test("R peak time in aVL", e.r_peak_ms("aVL"), "≥", 45, "ms"),
    ]
    return {
        "AHA 2009": [
            _test(name, axis, "≤", -45, "°"),
            _test(name, axis, "≥", -90, "°"),
            *avl,
            _test("Q duration in aVL", e.duration_ms("aVL", "Q"), ">", 0, "ms"),
            _test("QRS duration", e.intervals.qrs, "<", WIDE_MS, "ms"),
        ],
        "the wider form, at any QRS duration": [
            _test(name, axis, "≤", -30, "°"),
            _test(name, axis, "≥", -90, "°"),
            *avl,
            *(
                _test(f"S duration, after an R, in {lead}", e.duration_ms(lead, "S"), ">", 0, "ms")
                for lead in ("II", "III")
            ),
        ],
    }


def left_ventricle(e: Evidence) -> Sets:
    """With no sex given, a man's limits hold: they are the stricter."""
    r = {lead: e.volts(e.qrs(lead, _height)) for lead in ("aVL", "V5", "V6")}
    s = {lead: e.volts(e.qrs(lead, _depth)) for lead in ("V1", "V3")}
    cornell = r["aVL"] + s["V3"]
    sokolow = s["V1"] + np.fmax(r["V5"], r["V6"])
    if e.age is not None and e.age < YOUNG_YEARS:
        return {f"Sokolow-Lyon, under {YOUNG_YEARS} years": [_test("S in V1 + R in V5 or V6", sokolow, "≥", 5.3, "mV")]}
    return {
        "Sokolow-Lyon": [_test("S in V1 + R in V5 or V6", sokolow, "≥", 3.5, "mV")],
        "Cornell voltage": [_test("R in aVL + S in V3", cornell, ">", 2.0 if e.sex == "female" else 2.8, "mV")],
        "Cornell product": [_test("(R in aVL + S in V3) × QRS", cornell * (e.intervals.qrs or 0), ">", 244, "mV·ms")],
        "R in aVL": [_test("R in aVL", r["aVL"], "≥", 1.1, "mV")],
    }


def left_atrium(e: Evidence) -> Sets:
    def duration_ms(waves: tuple[Wave, ...]) -> float:
        return waves[-1].offset_ms - waves[0].onset_ms if waves else 0

    def notch_ms(waves: tuple[Wave, ...]) -> float:
        return max((wave.peaks_ms[-1] - wave.peaks_ms[0] for wave in waves if wave.millivolts > 0), default=0)

    def terminal_mv(waves: tuple[Wave, ...]) -> float:
        return max(-waves[-1].millivolts, 0) if waves else 0

    def terminal_force(waves: tuple[Wave, ...]) -> float:
        return terminal_mv(waves) * waves[-1].duration_ms if waves else 0

    return {
        "broad P": [_test("P duration in II", e.p("II", duration_ms), "≥", 120, "ms")],
        "notched P": [_test("Time between the peaks of P in II", e.p("II", notch_ms), "≥", 40, "ms")],
        "P terminal force": [
            _test(
                "Depth × duration of the negative end of P in V1", e.volts(e.p("V1", terminal_force)), "≥", 4, "mV·ms"
            ),
            _test("Depth of the negative end of P in V1", e.volts(e.p("V1", terminal_mv)), "≥", 0.1, "mV"),
        ],
    }


CRITERIA: dict[str, tuple[str, Callable[[Evidence], Sets]]] = {
    "lbbb": ("complete left bundle branch block", left_bundle),
    "rbbb": ("complete right bundle branch block", right_bundle),
    "lafb": ("left anterior fascicular block", left_anterior_fascicle),
    "lvh": ("left ventricular hypertrophy", left_ventricle),
    "lae": ("left atrial enlargement", left_atrium),
}


def _test(name: str, value: float | None, comparison: str, limit: float, unit: str) -> Criterion:
    """Rounded before it is judged, so that the verdict agrees with the printed numbers."""
    decimals = 3 if unit == "mV" else 1
    return Criterion(
        name, round(float(np.nan if value is None else value), decimals), comparison, round(limit, decimals), unit
    )


def _height(qrs: Shape) -> float:
    return max(0, *(wave.millivolts for wave in qrs.waves or ()))


def _depth(qrs: Shape) -> float:
    return max(0, *(-wave.millivolts for wave in qrs.waves or ()))


def _longest_s_ms(qrs: Shape) -> float:
    return max((wave.duration_ms for wave in qrs.waves or () if wave.name.startswith("S")), default=0)
