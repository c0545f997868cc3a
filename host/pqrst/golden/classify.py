"""Labels beats from their rhythm and shape: features, then a small recurrent network."""

import numpy as np

from pqrst.events import Samples
from pqrst.golden import classify_weights as fitted
from pqrst.golden.shapes import BEND, MISFIT, NOISE, QRS, SLOPE, SPREAD, Match, P, Shapes, T, octaves, quotient, towards

INTERVALS, MOST_FEATURE, MOST_UNIT = 10, 511, 2047


def follow(mean: int, value: int, n: int) -> int:
    return mean + int(quotient(value - mean, n))


def interval(ticks: int) -> int:
    """In 1/256 octave above 0.8 s."""
    return min(max(octaves(ticks) - 1957, -768), 768)


class Network:
    def __init__(self) -> None:
        self.hidden = np.array(fitted.HIDDEN_WEIGHTS), fitted.HIDDEN_BIASES
        self.recurrent = np.array(fitted.RECURRENT_WEIGHTS), fitted.RECURRENT_BIASES
        self.label = np.array(fitted.LABEL_WEIGHTS), fitted.LABEL_BIASES
        self.memory = np.zeros(len(fitted.RECURRENT_BIASES), np.int64)

    def __call__(self, features: Samples) -> str:
        def layer(tables: tuple[Samples, list[int]], inputs: Samples) -> Samples:
            return tables[0] @ inputs // 32 + tables[1]

        hidden = layer(self.hidden, features).clip(0, MOST_UNIT)
        self.memory = layer(self.recurrent, np.append(hidden, self.memory)).clip(0, MOST_UNIT)
        return "NSVQ"[np.argmax(layer(self.label, self.memory))]


class Classifier:
    def __init__(self, shapes: Shapes) -> None:
        self.shapes, self.network = shapes, Network()
        self.beats = 0
        self.intervals: list[int] = []
        self.slow = self.late = self.unrest = self.usual_unrest = 0
        self.usual_apart = [0, 0, 0]
        self.late_sketch = np.zeros(0, np.int64)
        self.features = np.zeros(0, np.int64)

    def rhythm(self, before: Match, beat: Match, rr_before: int, rr_after: int) -> list[int]:
        n, usual = self.beats, self.shapes.usual
        last = interval(rr_before or rr_after or 200)
        self.intervals = [last, *self.intervals[:-1]] if n > 2 else [last] * (INTERVALS - 1)
        r = [interval(rr_after) if rr_after else self.intervals[1], *self.intervals]
        typical = sorted(r[:n])[len(r[:n]) // 2]
        self.slow = follow(self.slow, 16 * last, min(n, 64))
        self.unrest = follow(self.unrest, 16 * min(abs(last - r[2]), abs(last - r[3]), 64), min(n, 16))
        if before.shape is beat.shape is usual:
            self.usual_unrest = follow(self.usual_unrest, 2048 * (abs(last - r[2]) > 16), min(n, 32))
        beat.shape.early = follow(beat.shape.early, r[0] - last, min(beat.shape.count + 1, 16))
        return [
            *(value - typical for value in r[:4]),
            typical // 2,
            self.slow // 16 - typical,
            self.late // 16 - typical if n > 1 else 0,
            abs(last - r[2]),
            abs(last - r[0]),
            self.unrest // 4,
            self.usual_unrest // 16,
            beat.shape.early,
            usual.early,
            128 // n,
            0 if rr_after else 64,
        ]

    def unlike(self, a: Samples, b: Samples, part: int) -> int:
        size = self.shapes.trait(a, part) + self.shapes.trait(b, part)
        return (octaves(self.shapes.distance(a, b, part) + size // 16) - octaves(size)) // 4

    def form(self, before: Samples, beat: Match, after: Samples) -> list[int]:
        this, own, usual, level = beat.sketch, beat.shape, self.shapes.usual, self.shapes.level
        if self.beats == 1:
            self.late_sketch, self.late = this, self.slow
        features = []
        for part in (P, QRS, T):
            apart = self.unlike(this, usual.sketch, part)
            if own is usual:
                self.usual_apart[part] = follow(self.usual_apart[part], 16 * apart, min(own.count, 16))
            pairs = (this, before), (this, after), (own.sketch, usual.sketch)
            features += [apart, self.usual_apart[part] // 16, *(self.unlike(a, b, part) for a, b in pairs)]
        features += [self.unlike(a, self.late_sketch, P) for a in (this, usual.sketch)]
        features += [self.unlike(after, usual.sketch, QRS), (level(this, QRS) - level(usual.sketch, QRS)) // 2]
        for trait in (P, T, SLOPE, BEND, SPREAD, NOISE):
            features += [(level(a, trait) - level(a, QRS)) // 4 for a in (this, usual.sketch)]
        if own is usual and 16 * self.intervals[0] >= self.slow:
            self.late_sketch = towards(self.late_sketch, this, min(self.beats, 16))
            self.late = follow(self.late, 16 * self.intervals[0], min(self.beats, 16))
        return [*features, (octaves(own.use + 1) - octaves(usual.use)) // 8, 64 // own.count]

    def is_clean(self, beat: Match) -> bool:
        trait = self.shapes.trait
        slack = trait(beat.shape.sketch, QRS) // 8
        fits = trait(beat.sketch, MISFIT) <= 2 * trait(beat.shape.sketch, MISFIT) + 2 * slack
        return fits and trait(beat.sketch, NOISE) <= 2 * trait(self.shapes.usual.sketch, NOISE) + slack

    def label(self, before: Match, beat: Match, after: Match | None, rr_before: int, rr_after: int) -> tuple[str, bool]:
        """The label, and whether the beat is fit to be averaged. Intervals are in ticks, or 0 if unknown."""
        self.beats = min(self.beats + 1, 256)
        features = self.rhythm(before, beat, rr_before, rr_after)
        features += self.form(before.sketch, beat, (after or self.shapes.usual).sketch)
        self.features = np.clip(features, -MOST_FEATURE, MOST_FEATURE)
        label = self.network(self.features)
        belongs = label == "N" or (label == "V" and beat.shape is not self.shapes.usual)
        return label, belongs and self.is_clean(beat)
