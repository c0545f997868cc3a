"""Names and measures the waves of one complex in one lead: outline, string, parse, spans."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pqrst.measure.beat import Beat
from pqrst.measure.grammars import P_OR_T, QRS
from pqrst.measure.syntax import compress, parse, primitives
from pqrst.recording import Floats

BASELINE_MV = 0.005
"""Nearer than this is on the baseline."""
LEAST_MV = {"p": 0.02, "qrs": 0.025, "t": 0.04}
"""The least height of a wave, and the least depth of a notch."""
LEAST_MS = {"p": 16, "qrs": 6, "t": 30}
MAX_LETTERS = 60
"""A longer string is noise, and would cost the cube of its length to parse."""
PAD = 2


@dataclass(frozen=True)
class Wave:
    """One deflection. Times are in ms from the fiducial."""

    name: str
    millivolts: float
    onset_ms: float
    offset_ms: float
    peak_ms: float
    peaks_ms: tuple[float, ...]
    """More than one if it is notched."""
    notches_ms: tuple[float, ...]

    @property
    def duration_ms(self) -> float:
        return self.offset_ms - self.onset_ms


@dataclass(frozen=True)
class Shape:
    string: str
    waves: tuple[Wave, ...] | None
    """None if the grammar rejects the string; empty if the lead is flat here."""

    def __getitem__(self, name: str) -> Wave | None:
        return next((wave for wave in self.waves or () if wave.name == name), None)


def turns(heights: list[float], least: float) -> list[int]:
    """Where a positive lobe turns back by `least` or more: peak, trough, peak and so on."""
    found, best, sign = [], 0, 1
    for k, height in enumerate(heights):
        if sign * (height - heights[best]) > 0:
            best = k
        elif sign * (heights[best] - height) >= least:
            found.append(best)
            best, sign = k, -sign
    return [*found, best] if sign > 0 else found


def outline(samples: Floats, least_mv: float, least_samples: float) -> Floats:
    """Straight lines between the turns of each lobe that counts as a wave, and zero elsewhere."""
    sign = np.sign(samples) * (np.abs(samples) > BASELINE_MV)
    edges = [0, *(np.flatnonzero(np.diff(sign)) + 1).tolist(), len(samples)]
    drawn = np.zeros(len(samples))
    for start, stop in pairwise(edges):
        heights = sign[start] * samples[start:stop]
        # A lobe that runs into an end without turning back is the ST segment's level, unless it is the main one.
        level = max(heights[0] * (start == 0), heights[-1] * (stop == len(samples)))
        main = heights.max() == np.abs(samples).max()
        if heights.max() - level * (not main) >= least_mv and stop - start >= least_samples:
            vertices = sorted({0, *turns(heights.tolist(), least_mv), len(heights) - 1})
            drawn[start:stop] = sign[start] * np.interp(np.arange(len(heights)), vertices, heights[vertices])
    return drawn


def shape(beat: Beat, complex_: str, lead: str) -> Shape:
    """Of `p`, `qrs` or `t`, between the bounds that all leads share."""
    samples = beat.wave(complex_, lead)
    if not len(samples):
        return Shape("", ())
    time_ms = np.pad(beat.time_ms[beat.rows(*beat.span(complex_))], PAD, mode="edge")
    drawn = np.pad(outline(samples, LEAST_MV[complex_], LEAST_MS[complex_] * beat.scale / beat.step_ms), PAD)
    string, ends = compress(primitives(drawn))
    if string == "c":
        return Shape(string, ())
    parsed = parse(QRS if complex_ == "qrs" else P_OR_T, string) if len(string) <= MAX_LETTERS else None
    if parsed is None:
        return Shape(string, None)
    stops = [0, *(ends[letter] + 1 for _, letter in parsed)]
    spans = zip(parsed, pairwise(stops), strict=True)
    return Shape(string, tuple(_wave(name, drawn, time_ms, *span) for (name, _), span in spans))


def _wave(name: str, drawn: Floats, time_ms: Floats, start: int, stop: int) -> Wave:
    rows = start + np.flatnonzero(drawn[start:stop])
    heights = np.abs(drawn)
    peak = rows[heights[rows].argmax()]
    signed = drawn * np.sign(drawn[peak])
    peaks = rows[(signed[rows] > signed[rows - 1]) & (signed[rows] >= signed[rows + 1])]
    notches = [first + signed[first:second].argmin() for first, second in pairwise(peaks)]

    def crossing(inside: int, outside: int) -> float:
        part = heights[inside] / (heights[inside] + heights[outside])
        return float(time_ms[inside] + part * (time_ms[outside] - time_ms[inside]))

    onset, offset = crossing(rows[0], rows[0] - 1), crossing(rows[-1], rows[-1] + 1)
    peaks_ms, notches_ms = (tuple(time_ms[turn].tolist()) for turn in (peaks, notches))
    return Wave(name, float(drawn[peak]), onset, offset, float(time_ms[peak]), peaks_ms, notches_ms)
