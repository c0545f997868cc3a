"""Sorts beats by the shape of their QRS, against a few templates that follow the patient. Time is in 250 Hz ticks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pqrst.events import Samples

Signal = Callable[[Samples], Samples]
"""Ticks counted from a beat's peak, in an array of any shape, to microvolts of shape (leads, ...)."""

SHAPES, MEMORY, MAX_LEAN, MAX_SHIFT, MOST_UV = 8, 12, 12, 2, 16383
SKETCH_AFTER = 88 + MAX_LEAN + MAX_SHIFT

# A sketch is (leads, 56): three coarse waves, then eight traits, of which the first three are the waves' sizes.
P, QRS, T, SLOPE, BEND, SPREAD, NOISE, MISFIT = range(8)
POINTS = (np.arange(-82, -18, 4), np.arange(-24, 24, 2), np.arange(24, 88, 8))
WAVES = (slice(0, 16), slice(16, 40), slice(40, 48))
TRAITS = 48


def quotient(a: Samples | int, b: int) -> Samples:
    """Rounds towards zero."""
    return np.sign(a) * (np.abs(a) // b)


def octaves(x: int) -> int:
    """256 log2(x): a parabola between the powers of two."""
    whole = int(x).bit_length() - 1
    part = (int(x) << 8 >> whole) - 256
    return 256 * whole + part + (part * (256 - part) * 89 >> 16)


def eighths(magnitudes: Samples) -> Samples:
    return np.minimum(np.abs(magnitudes).sum(axis=1) // 8 + 1, MOST_UV)


def wave(signal: Signal, middle: int, part: int) -> Samples:
    """Means of four ticks less their own mean; for the P wave, less their tilt too."""
    points = signal(middle + POINTS[part][:, None] + np.arange(4)).sum(axis=2)
    if part == P:
        points -= np.outer(quotient(points[:, -2:].sum(axis=1) - points[:, :2].sum(axis=1), 28), np.arange(16))
    return ((points - quotient(points.sum(axis=1, keepdims=True), points.shape[1])) >> 2).clip(-MOST_UV, MOST_UV)


def sketch(signal: Signal, middle: int) -> Samples:
    def bend(start: int) -> Samples:
        return eighths(signal(middle + start + np.arange(32)[:, None] + [-2, 0, 2]) @ [1, -2, 1])

    waves = [wave(signal, middle, part) for part in (P, QRS, T)]
    slopes = np.diff(waves[QRS])
    spread, noise = eighths(np.delete(slopes, np.s_[7:16], axis=1)), np.minimum(bend(-64), bend(28))
    return np.column_stack([*waves, *map(eighths, waves), eighths(slopes), bend(-16), spread, noise, noise**0])


def towards(old: Samples, new: Samples, n: int) -> Samples:
    return old + (((new - old) * (256 // n) + 128) >> 8)


@dataclass(eq=False)
class Shape:
    sketch: Samples
    number: int = 0
    lean: int = 0
    """From the middle of the QRS to the peak of its first beat."""
    use: int = 0
    count: int = 0
    early: int = 0


@dataclass(frozen=True)
class Match:
    sketch: Samples
    shape: Shape
    shift: int
    """From the beat's peak to where the first beat of the shape had its own."""


class Shapes:
    def __init__(self, leads: int) -> None:
        self.places = [Shape(np.zeros((leads, TRAITS + 8), np.int64)) for _ in range(SHAPES)]
        self.usual = self.places[0]
        self.weights = np.full(leads, 16)
        self.last_number = 0

    def trait(self, sketch: Samples, trait: int) -> int:
        return 8 * int(self.weights @ sketch[:, TRAITS + trait])

    def level(self, sketch: Samples, trait: int) -> int:
        return octaves(self.trait(sketch, trait))

    def distance(self, a: Samples, b: Samples, part: int) -> int:
        return int(self.weights @ np.abs(a - b)[:, WAVES[part]].sum(axis=1))

    def mismatch(self, a: Samples, b: Samples) -> int:
        """Above zero, two QRS are of different shapes."""
        size = self.trait(a, QRS) + self.trait(b, QRS)
        return octaves(self.distance(a, b, QRS) + 1) - octaves(size // 8 + size // 16 + self.trait(a, NOISE) // 4)

    def middle(self, signal: Signal) -> int:
        """The centre of the slopes that pass a quarter of the steepest."""
        ticks = np.arange(-23, 25)
        slopes = self.weights @ np.abs(signal(ticks + 1) - signal(ticks - 2))
        steep = np.maximum(slopes - slopes.max() // 4, 0) // 16
        return int(np.clip(steep @ (ticks + 24) // (steep.sum() + 1) - 24, -MAX_LEAN, MAX_LEAN))

    def align(self, signal: Signal, middle: int, shape: Shape) -> int:
        """Goes downhill from `middle`, backwards by preference."""
        distance = {
            shift: self.weights @ np.abs(wave(signal, middle + shift, QRS) - shape.sketch[:, WAVES[QRS]]).sum(axis=1)
            for shift in range(-MAX_SHIFT, MAX_SHIFT + 1)
        }
        shift, way = 0, -1 if distance[-1] < distance[0] else 1
        while distance.get(shift + way, np.inf) < distance[shift]:
            shift += way
        return middle + shift

    def merit(self, shape: Shape) -> int:
        """The usual shape is frequent, narrow and does not come early."""
        narrow = self.level(shape.sketch, SLOPE) - self.level(shape.sketch, QRS)
        return octaves(shape.use) + 2 * narrow - 2 * max(shape.early, 0)

    def match(self, signal: Signal, keep: Shape) -> Match:
        """Learns a beat. A new shape takes the place of the least used, but never of `keep`."""
        middle = self.middle(signal)
        beat = sketch(signal, middle)
        doubt = self.usual.sketch[:, TRAITS + MISFIT] + beat[:, TRAITS + NOISE] + 32
        self.weights = 15 * doubt.min() // doubt + 1
        known = [shape for shape in self.places if shape.number]
        shape = min(known, key=lambda s: self.mismatch(beat, s.sketch) - octaves(s.use + 1) // 8, default=None)
        if shape:
            middle = self.align(signal, middle, shape)
            beat = sketch(signal, middle)
        if shape and self.mismatch(beat, shape.sketch) <= 0:
            beat[:, TRAITS + MISFIT] = eighths((beat - shape.sketch)[:, :TRAITS])
        else:
            self.last_number = self.last_number % 65535 + 1
            shape = Shape(beat, self.last_number, -middle)
            self.places[self.places.index(min((s for s in self.places if s is not keep), key=lambda s: s.use))] = shape
        shape.count = min(shape.count + 1, 255)
        shape.sketch = towards(shape.sketch, beat, min(shape.count, MEMORY))
        for other in self.places:
            other.use = other.use * 127 // 128 + 256 * (other is shape)
        self.usual = max((s for s in self.places if s.use), key=self.merit)
        return Match(beat, shape, middle + shape.lean)
