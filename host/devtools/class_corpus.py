"""What the beat classifier learns from: real records, disturbed at random, and new rhythms spliced from real beats.

DS1 has 22 patients and few kinds of arrhythmia, which alone teaches a model those patients. Splicing puts the beats
of some 150 people into any rhythm. No MIT-BIH Arrhythmia record outside DS1 is read, nor its excerpt in QTDB.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import wfdb
from numpy.random import Generator

from devtools.scoring import DS1
from pqrst.events import Samples
from pqrst.golden.resample import resample
from pqrst.recording import Floats

T = TypeVar("T")

RATE = 250
N, S, V, Q, UNSCORED = 0, 1, 2, 3, -1
CLASSES = {
    symbol: label
    for label, symbols in {N: "NLRBejn/", S: "AaJS", V: "VEr", UNSCORED: "FfQ?!"}.items()
    for symbol in symbols
}


@dataclass(frozen=True)
class Case:
    microvolts: Floats
    """(ticks, leads) at 250 Hz."""
    samples: Samples
    labels: Samples


@dataclass(frozen=True)
class Piece:
    """Part of a beat, which starts and ends at zero."""

    microvolts: Floats
    peak: int
    """The row of the beat's peak, which may lie beyond the piece."""

    def changed(self, leads: Floats, stretch: float = 1, shift: int = 0) -> "Piece":
        return Piece(stretched(self.microvolts @ leads, stretch), round(self.peak * stretch) + shift)


def height(piece: Piece) -> Floats:
    return np.ptp(piece.microvolts, axis=0) + 1


def stretched(x: Floats, factor: float) -> Floats:
    if factor == 1:
        return x
    at = np.arange(0, len(x) - 1, 1 / factor)
    return np.column_stack([np.interp(at, np.arange(len(x)), lead) for lead in x.T])


def read_signal(path: Path) -> tuple[Floats, float]:
    record = wfdb.rdrecord(str(path))
    microvolts = np.nan_to_num(1000 * (record.p_signal - np.nanmedian(record.p_signal, axis=0))).astype(np.int64)
    step = round(256 * record.fs / RATE)
    return np.column_stack([resample(lead, step) for lead in microvolts.T]).astype(float), 256 / step


def read_case(path: Path, annotator: str) -> Case:
    microvolts, ticks_per_frame = read_signal(path)
    marks = wfdb.rdann(str(path), annotator)
    beats = np.array(
        [(at, CLASSES[kind]) for at, kind in zip(marks.sample, marks.symbol, strict=True) if kind in CLASSES]
    )
    samples = (beats[:, 0] * ticks_per_frame).astype(np.int64)
    inside = samples < len(microvolts) - 1
    return Case(microvolts, samples[inside], beats[inside, 1])


def cut(x: Floats, peak: int, start: int, stop: int) -> Piece:
    part = x[peak + start : peak + stop]
    return Piece(part - np.linspace(part[:2].mean(axis=0), part[-3:].mean(axis=0), len(part)), -start)


def qrs_start(x: Floats, peaks: Samples) -> int:
    """The flattest point 50 to 130 ms before the peaks."""
    mean = x[peaks[:, None] + np.arange(-35, -10)].mean(axis=0)
    return int(np.argmin(np.abs(mean[4:] - mean[:-4]).sum(axis=1) * np.linspace(2, 1, 21))) - 33


@dataclass(frozen=True)
class Donor:
    """A few beats of one patient that follow each other, each as its P wave and the rest."""

    p: list[Piece]
    qrst: list[Piece]
    rr: float


def donors(case: Case, most: int) -> Iterator[Donor]:
    rr, normal = np.diff(case.samples), case.labels == N
    steady = normal[:-2] & normal[1:-1] & normal[2:] & (np.abs(np.log(rr[1:] / rr[:-1])) < 0.15) & (rr[1:] < 400)
    peaks, rr = case.samples[1:-1][steady], rr[1:][steady]
    for first in range(0, len(peaks) - 2, max(len(peaks) // most, 12)):
        group, typical = peaks[first : first + 12], np.median(rr[first : first + 12])
        start, end = -int(np.clip(0.38 * typical, 45, 80)), int(min(0.62 * typical, 140))
        middle = qrs_start(case.microvolts, group)
        yield Donor(
            [cut(case.microvolts, peak, start, middle) for peak in group],
            [cut(case.microvolts, peak, middle, end) for peak in group],
            typical,
        )


def ventricular_beats(case: Case) -> list[Piece]:
    lone = (case.labels[1:-1] == V) & (np.diff(case.samples)[1:] > 150)
    return [
        cut(case.microvolts, peak, qrs_start(case.microvolts, np.array([peak])) - 3, 115)
        for peak in case.samples[1:-1][lone]
    ]


class Corpus:
    def __init__(self, data: Path, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        paths = [data / "mitdb" / name for name in DS1]
        paths += [
            path.with_suffix("")
            for path in sorted((data / "qtdb").glob("*.atr"))
            if not re.fullmatch(r"sel[12]\d\d", path.stem)
        ]
        self.records = [read_case(path, "atr") for path in paths]
        resting = [
            read_case(path.with_suffix(""), "ii")
            for path in sorted((data / "ludb").glob("*.hea"))
            if not re.search("extrasystole|fibrillation|flutter", path.read_text(encoding="utf-8"))
        ]
        self.donors = [found for case in self.records + resting if (found := list(donors(case, 8)))]
        self.foci = [found for case in self.records if len(found := ventricular_beats(case)) > 2]
        self.records += 3 * [case for case in self.records if np.sum(case.labels > N) > 50]
        noises = (read_signal(data / "noise" / name)[0] for name in ("bw", "ma", "em"))
        self.noises = [noise / noise.std(axis=0) for noise in noises]

    def pick(self, choices: list[T]) -> T:
        return choices[self.rng.integers(len(choices))]

    def two_leads(self, source: Case | Piece) -> Floats:
        """Mostly leads as recorded, either way up, with a little of the others."""
        leads = source.microvolts.shape[1]
        mix = np.eye(leads)[:, self.rng.permutation(leads)[:2] if leads > 2 or self.rng.random() < 0.3 else [0, 1]]
        return (mix + self.rng.normal(0, 0.3 / leads**0.5, mix.shape)) * self.rng.choice([1, -1], 2)

    def drifting(self, ticks: int, spread: float) -> Floats:
        """A value that moves in straight lines between random levels, slowly or at once."""
        turns = np.sort(self.rng.uniform(0, ticks, self.rng.integers(2, 24)))
        return np.interp(np.arange(ticks), turns, self.rng.normal(0, spread, len(turns)))

    def disturbed(self, case: Case) -> Case:
        """With changes of posture, bursts of real noise, and the missed and false beats of a detector."""
        rng, x, ticks, leads = self.rng, case.microvolts, len(case.microvolts), 1 + (self.rng.random() < 0.2)
        size = np.median(np.ptp(x[np.clip(case.samples[:, None] + np.arange(-12, 12), 0, ticks - 1)], axis=1), axis=0)
        if rng.random() < 0.4:
            turn = self.drifting(ticks, 0.25)[:, None] * size / size[::-1]
            x = x * np.exp(self.drifting(ticks, 0.2))[:, None] + turn * x[:, ::-1]
        noise = rng.standard_normal((ticks, leads)) * 0.004 * rng.lognormal(0, 0.8)
        for source, level in zip(self.noises, (0.04, 0.01, 0.016), strict=True):
            start, bursts = rng.integers(len(source) - ticks), np.exp(self.drifting(ticks, 0.8))[:, None]
            noise += source[start : start + ticks, :leads] * np.minimum(
                level * bursts * rng.lognormal(0, 1.1, leads), 0.4
            )
        samples, labels = case.samples + rng.integers(-2, 3, len(case.samples)) + round(rng.normal(0, 3)), case.labels
        if rng.random() < 0.15:  # a P or T wave taken for a beat
            waves = rng.choice(samples[:-1], rng.integers(1, 12)) + rng.integers(55, 85) * rng.choice([1, 1, -1])
            waves = np.unique([at for at in waves if np.abs(samples - at).min() > 50]).astype(int)
            samples, labels = np.append(samples, waves), np.append(labels, np.full(len(waves), Q))
        steep = np.abs(noise[6:, 0] - noise[:-6, 0])
        for start in rng.integers(0, ticks - 100, len(samples) // 3):
            at = start + 3 + np.argmax(steep[start : start + 90])
            if steep[at - 3] > rng.uniform(0.15, 0.6) and np.abs(samples - at).min() > 55:
                samples, labels = np.append(samples, at), np.append(labels, Q)
        kept = [k for k in np.argsort(samples) if rng.random() > 0.002 and 0 <= samples[k] < ticks]
        signal = (x[:, :leads] + noise * size[:leads]) * rng.lognormal(0, 0.3)
        return Case(signal.clip(-32000, 32000), samples[kept], labels[kept])

    def excerpt(self, beats: int) -> Case:
        """Part of a real record, in other leads and at another speed."""
        case = self.pick(self.records)
        first = self.rng.integers(max(len(case.samples) - beats, 1))
        samples, labels = case.samples[first : first + beats], case.labels[first : first + beats]
        start, factor = max(samples[0] - 80, 0), self.rng.lognormal(0, 0.08)
        signal = stretched(case.microvolts[start : samples[-1] + 100] @ self.two_leads(case), factor)
        return self.disturbed(Case(signal, np.rint((samples - start) * factor).astype(np.int64), labels))

    def ectopic(self, size: Floats, stretch: float) -> list[Piece]:
        """Beats from one ventricular focus: a real one, or another patient's beats slowed down."""
        rng = self.rng
        if rng.random() < 0.7:
            beats = [self.pick(self.pick(self.foci))]
            stretch *= rng.uniform(0.85, 1.2)
        else:
            beats = self.pick(self.pick(self.donors)).qrst[:3]
            stretch *= rng.uniform(1.5, 2.2)
        leads = self.two_leads(beats[0])
        leads *= size * rng.lognormal(0.15, 0.4, 2) / height(beats[0].changed(leads))
        beats = [beat.changed(leads, stretch) for beat in beats]
        return [cut(beat.microvolts, beat.peak, -beat.peak, 120) for beat in beats]

    def waves(self, donor: Donor) -> dict[str, list[Piece]]:
        """A made-up patient's P waves and beats, by the names that `Rhythm` gives them."""
        rng, stranger = self.rng, self.pick(self.pick(self.donors))
        leads, stretch = self.two_leads(donor.p[0]), rng.lognormal(0, 0.1) * (1.5 if rng.random() < 0.12 else 1)
        usual = [beat.changed(leads, stretch) for beat in donor.qrst]
        sinus = [p.changed(leads, 1, round(usual[0].peak * (1 - 1 / stretch))) for p in donor.p]
        size, widening = height(usual[0]), max(stretch / 1.3, 1)
        p_leads = self.two_leads(stranger.p[0])
        p_leads *= height(sinus[0]) * rng.lognormal(-0.2, 0.35) / height(stranger.p[0].changed(p_leads))
        p_change = p_leads, rng.uniform(0.8, 1.1), int(rng.integers(-8, 4))
        waves = {
            "sinus": sinus,
            "atrial": [p.changed(*p_change) for p in stranger.p],
            "overtaken": [p.changed(leads, 1, -int(rng.integers(4, 22))) for p in donor.p[:1]],
            "usual": usual,
            "other": self.ectopic(size, 0.85) if stretch < 1.3 else [beat.changed(leads) for beat in donor.qrst],
            "focus": self.ectopic(size, widening),
            "second focus": self.ectopic(size, widening),
        }
        if rng.random() < 0.08:  # paced: wide, often with no P wave, beside the patient's own beats
            waves |= {"usual": self.ectopic(size, 1.15), "other": usual, "sinus": sinus * (rng.random() < 0.4)}
        return waves

    def case(self, k: int) -> Case:
        """One in three is real. Most are short, for variety; some are long enough for the templates to settle."""
        return (self.spliced if k % 3 else self.excerpt)(124 if k % 5 else 380)

    def spliced(self, beats: int) -> Case:
        rng, donor = self.rng, self.pick(self.pick(self.donors))
        waves = self.waves(donor)
        plan = Rhythm(rng, float(np.clip(donor.rr * rng.lognormal(0, 0.2), 100, 400))).plan(beats)
        samples, size = 100 + np.cumsum([round(beat.rr) for beat in plan]), height(waves["usual"][0])
        signal = np.zeros((samples[-1] + 400, 2))
        breath = 1 + rng.uniform(0, 0.15) * np.sin(samples[:, None] / rng.uniform(110, 220) + rng.uniform(0, 6, 2))
        for at, beat, gain in zip(samples, plan, breath * rng.lognormal(0, 0.03, breath.shape), strict=True):
            for name in filter(waves.get, (beat.p, beat.qrs)):
                piece = self.pick(waves[name])
                signal[at - piece.peak : at - piece.peak + len(piece.microvolts)] += gain * piece.microvolts
        fibrillating = np.interp(np.arange(len(signal)), samples, [beat.fibrillating for beat in plan])
        phase = np.cumsum(rng.uniform(0.11, 0.2) + rng.normal(0, rng.uniform(0, 0.12), len(signal)))
        signal += np.outer(fibrillating * (np.sin(phase) + 0.3 * np.sin(2 * phase)), size * rng.uniform(0, 0.07, 2))
        labels, start = np.array([beat.label for beat in plan]), rng.integers(samples[0], samples[1])
        if start < samples[0] + 60 and rng.random() < 0.5:  # the record starts on a T wave, which is taken for a beat
            samples[0], labels[0] = min(samples[0] + 65, samples[1] - 50), Q
        inside = samples >= start
        return self.disturbed(Case(signal[start:-250], samples[inside] - start, labels[inside]))


@dataclass(frozen=True)
class Planned:
    rr: float
    label: int
    p: str
    qrs: str
    fibrillating: bool = False


class Rhythm:
    """One made-up patient: sinus rhythm, fibrillation or flutter, with a taste for each kind of event."""

    def __init__(self, rng: Generator, sinus_rr: float) -> None:
        def taste(share: float, low: float, high: float) -> float:
            return float(np.exp(rng.uniform(np.log(low), np.log(high)))) if rng.random() < share else 0

        self.rng, self.sinus_rr = rng, sinus_rr
        self.atrial, self.atrial_run = taste(0.4, 0.01, 0.9), max(taste(0.45, 1.2, 12), 1)
        self.ventricular, self.ventricular_run = taste(0.5, 0.01, 0.9), max(taste(0.4, 1.1, 8), 1)
        self.atrial_coupling, self.ventricular_coupling = rng.uniform(0.5, 0.87), rng.uniform(0.48, 1)
        self.aberrant, self.second_focus = taste(0.1, 0.1, 0.6), taste(0.4, 0.1, 0.5)
        self.blocked, self.switching, self.surging = (
            taste(0.25, 0.004, 0.3),
            taste(0.16, 0.004, 0.15),
            taste(0.5, 0.01, 0.1),
        )
        self.paroxysmal, self.disorder, self.rapid = (
            taste(0.22, 0.015, 0.08),
            rng.uniform(0.08, 0.3),
            rng.uniform(0.45, 1),
        )
        self.sway, self.breath = taste(1, 0.008, 0.16), rng.uniform(110, 300)
        self.ectopic_p = "sinus" if self.atrial_run == 1 and rng.random() < 0.3 else "atrial"
        self.rate_dependent, self.since_sinus = rng.random() < 0.05, 5
        self.block = min(rng.uniform(1.4, 2.4), 2)  # a blocked atrial beat leaves less than a whole interval
        self.slow_to_recover = self.atrial > 0.05 and rng.random() < 0.25
        self.fibrillating, self.fluttering, self.halved = rng.random() < 0.2, rng.random() < 0.2, False
        self.qrs, self.drift, self.aim, self.now, self.pause = "usual", 0.0, 0.0, 0.0, 0.0

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def next_sinus_rr(self) -> float:
        if self.chance(self.surging):
            self.aim = self.rng.normal(-0.05, 0.2)
        self.drift += 0.15 * (self.aim - self.drift) + self.rng.normal(0, 0.012)
        swing = self.sway * (np.sin(self.now / self.breath) + self.rng.normal(0, 0.35))
        return max(self.sinus_rr * np.exp(self.drift + swing), 85)

    def conducted(self, rr: float) -> Planned:
        self.fibrillating ^= self.chance(self.paroxysmal)
        self.since_sinus = self.since_sinus + 1 if self.fibrillating else 0
        label = UNSCORED if 0 < self.since_sinus <= 2 else N  # at first, fibrillation is a run of atrial beats
        self.halved ^= self.chance((0.8 if self.breath > 170 else 0.04) if self.halved else self.blocked)
        if self.chance(self.switching):
            self.qrs = "other" if self.qrs == "usual" else "usual"
        if self.rate_dependent:  # a bundle that fails above some rate
            self.qrs = "other" if self.drift < -0.05 and not self.halved else "usual"
        if not self.fibrillating:
            return Planned(self.pause or rr * (self.block if self.halved else 1), N, "sinus", self.qrs)
        if self.fluttering:
            waves = self.rng.choice([2, 3, 4], p=[0.85, 0.08, 0.07] if self.halved else [0.3, 0.2, 0.5])
            return Planned(waves * (45 + 20 * self.rapid) * self.rng.lognormal(0, 0.03), label, "", self.qrs, True)
        rr = self.rapid * rr * (0.4 + 0.6 * self.rng.lognormal(0, 1.6 * self.disorder))
        return Planned(max(rr, 0.7 * self.pause, self.rng.uniform(70, 85)), label, "", self.qrs, True)

    def atrial_beats(self, rr: float) -> list[Planned]:
        early = max(rr * self.atrial_coupling * self.rng.lognormal(0, 0.06), 75)
        self.pause = rr * (self.rng.uniform(1.3, 2.2) if self.slow_to_recover else self.rng.uniform(0.98, 1.25))
        return [
            Planned(
                early * self.rng.lognormal(0, 0.035),
                S,
                self.ectopic_p,
                "other" if self.chance(self.aberrant / k) else self.qrs,
            )
            for k in range(1, 1 + self.rng.geometric(1 / self.atrial_run))
        ]

    def ventricular_beats(self, rr: float) -> list[Planned]:
        second = self.chance(self.second_focus)
        coupling = min((self.ventricular_coupling + 0.1 * second) * self.rng.lognormal(0, 0.05), 0.99)
        early = max(rr * coupling * (1.6 if self.chance(0.02) else 1), 70)  # now and then an escape beat
        self.pause = 1.08 * rr - early if rr - early > 100 and self.chance(0.4) else max(2 * rr - early, rr)
        p = "overtaken" if 0 < rr - early < 22 and not self.fibrillating else ""
        return [
            Planned(
                early * self.rng.lognormal(0, 0.04 * bool(k)),
                V,
                "" if k else p,
                "second focus" if second else "focus",
                self.fibrillating,
            )
            for k in range(self.rng.geometric(1 / self.ventricular_run))
        ]

    def plan(self, beats: int) -> list[Planned]:
        plan: list[Planned] = []
        while len(plan) <= beats:
            rr = self.next_sinus_rr()
            new, self.pause = [self.conducted(rr)], 0
            if not self.fibrillating and self.chance(self.atrial):
                new += self.atrial_beats(rr)
            elif self.chance(self.ventricular):
                new += self.ventricular_beats(rr * (self.rapid if self.fibrillating else 1))
            plan += new
            self.now += sum(beat.rr for beat in new)
        return plan[self.rng.integers(2) :][:beats]
