"""What the beat classifier learns from: real records, disturbed at random, and new rhythms spliced from real beats.

DS1 has 22 patients and few kinds of arrhythmia, which alone teaches a model those patients. Splicing puts the beats
of some 150 people into any rhythm. No MIT-BIH Arrhythmia record outside DS1 is read, nor its excerpt in QTDB.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from numpy.random import Generator

from pqrst.events import Samples
from pqrst.golden.resample import resample
from pqrst.recording import Floats

RATE = 250
DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230".split()  # noqa: SIM905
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
    for first in range(0, len(peaks) - 2, max(len(peaks) // most, 24)):
        group, typical = peaks[first : first + 24], np.median(rr[first : first + 24])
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
    def __init__(self, data: Path, seed: int, held_out: tuple[str, ...] = ()) -> None:
        self.rng = np.random.default_rng(seed)
        paths = [data / "mitdb" / name for name in DS1 if name not in held_out]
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
        self.noises = [read_signal(data / "noise" / name)[0] for name in ("bw", "ma", "em")]

    def pick(self, choices: list) -> object:
        return choices[self.rng.integers(len(choices))]

    def two_leads(self, leads: int) -> Floats:
        """Mostly leads as recorded, either way up, with a little of the others."""
        mix = np.eye(leads)[:, self.rng.permutation(leads)[:2] if leads > 2 or self.rng.random() < 0.3 else [0, 1]]
        return (mix + self.rng.normal(0, 0.3 / leads**0.5, mix.shape)) * self.rng.choice([1, -1], 2)

    def disturbed(self, case: Case) -> Case:
        """With real noise, and with the missed and false beats of a detector."""
        rng, ticks = self.rng, len(case.microvolts)
        size = np.median(
            np.ptp(case.microvolts[np.clip(case.samples[:, None] + np.arange(-12, 12), 0, ticks - 1)], axis=1), axis=0
        )
        noise = rng.normal(size=(ticks, 2)) * size * 0.004 * rng.lognormal(0, 0.8)
        for source, level in zip(self.noises, (0.12, 0.03, 0.04), strict=True):
            start = rng.integers(len(source) - ticks)
            noise += (
                (source[start : start + ticks] / source[::50].std(axis=0))
                * size
                * level
                * rng.lognormal(-1, 1, 2).clip(0, 5)
            )
        samples, labels = case.samples + rng.integers(-2, 3, len(case.samples)), case.labels
        steep = np.abs(noise[6:, 0] - noise[:-6, 0])
        for start in rng.integers(0, ticks - 100, len(samples) // 8):
            at = start + 3 + np.argmax(steep[start : start + 90])
            if steep[at - 3] > size[0] * rng.uniform(0.25, 0.8) and np.abs(samples - at).min() > 55:
                samples, labels = np.append(samples, at), np.append(labels, Q)
        kept = [k for k in np.argsort(samples) if rng.random() > 0.001 and 0 <= samples[k] < ticks]
        signal = (case.microvolts + noise) * rng.lognormal(0, 0.3)
        return Case(signal[:, : 1 + (rng.random() < 0.2)].clip(-32000, 32000), samples[kept], labels[kept])

    def excerpt(self, beats: int) -> Case:
        """Part of a real record, in other leads and at another speed."""
        case = self.pick([case for case in self.records for _ in range(1 + 3 * (np.sum(case.labels > 0) > 50))])
        first = self.rng.integers(max(len(case.samples) - beats, 1))
        samples, labels = case.samples[first : first + beats], case.labels[first : first + beats]
        start, factor = max(samples[0] - 80, 0), self.rng.lognormal(0, 0.08)
        signal = stretched(case.microvolts[start : samples[-1] + 100] @ self.two_leads(2), factor)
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
        leads = self.two_leads(beats[0].microvolts.shape[1])
        leads *= size * rng.lognormal(0.15, 0.4, 2) / (np.ptp(beats[0].microvolts @ leads, axis=0) + 1)
        beats = [beat.changed(leads, stretch) for beat in beats]
        return [cut(beat.microvolts, beat.peak, -beat.peak, 120) for beat in beats]

    def spliced(self, beats: int) -> Case:
        rng = self.rng
        donor = self.pick(self.pick(self.donors))
        count = donor.p[0].microvolts.shape[1]
        leads, stretch = self.two_leads(count), rng.lognormal(0, 0.1) * (1.5 if rng.random() < 0.12 else 1)
        usual = [beat.changed(leads, stretch) for beat in donor.qrst]
        size = np.ptp(usual[0].microvolts, axis=0)
        p_leads = leads + rng.normal(0, 0.7 / count**0.5, leads.shape) if rng.random() < 0.4 else self.two_leads(count)
        other_p, p_shift = (p_leads * rng.uniform(0.4, 1.2), rng.uniform(0.8, 1.1)), rng.integers(-8, 6)
        waves = {
            "sinus": [p.changed(leads, 1, round(usual[0].peak * (1 - 1 / stretch))) for p in donor.p],
            "atrial": [p.changed(*other_p, p_shift) for p in donor.p],
            "usual": usual,
            "other": self.ectopic(size, 0.85) if stretch < 1.3 else [beat.changed(leads, 1) for beat in donor.qrst],
            "focus": self.ectopic(size, max(stretch / 1.3, 1)),
            "second focus": self.ectopic(size, max(stretch / 1.3, 1)),
        }
        plan = rhythm(rng, float(np.clip(donor.rr * rng.lognormal(0, 0.2), 100, 380)), beats)
        samples = 100 + np.cumsum([round(beat.rr) for beat in plan])
        signal = np.zeros((samples[-1] + 400, 2))
        breath = 1 + rng.uniform(0, 0.15) * np.sin(samples[:, None] / rng.uniform(110, 220) + rng.uniform(0, 6, 2))
        for at, beat, gain in zip(samples, plan, breath * rng.lognormal(0, 0.03, breath.shape), strict=True):
            for name in filter(None, (beat.p, beat.qrs)):
                piece = self.pick(waves[name])
                signal[at - piece.peak : at - piece.peak + len(piece.microvolts)] += gain * piece.microvolts
        fibrillating = np.interp(np.arange(len(signal)), samples, [beat.fibrillating for beat in plan])
        phase = np.cumsum(rng.uniform(0.11, 0.2) + rng.normal(0, rng.uniform(0, 0.12), len(signal)))
        signal += np.outer(fibrillating * (np.sin(phase) + 0.3 * np.sin(2 * phase)), size * rng.uniform(0, 0.07, 2))
        start = samples[0] - rng.integers(20, 200) if samples[0] > 200 else 0
        return self.disturbed(Case(signal[start:-250], samples - start, np.array([beat.label for beat in plan])))


@dataclass(frozen=True)
class Planned:
    rr: float
    label: int
    p: str
    qrs: str
    fibrillating: bool = False


def rhythm(rng: Generator, sinus_rr: float, beats: int) -> list[Planned]:
    """Sinus rhythm or atrial fibrillation, with one patient's taste for each kind of event."""

    def taste(share: float, low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high)))) if rng.random() < share else 0

    atrial, ventricular = taste(0.45, 0.01, 0.9), taste(0.5, 0.01, 0.9)
    atrial_run, ventricular_run = 1 - 1 / max(taste(0.5, 1.2, 25), 1), 1 - 1 / max(taste(0.4, 1.1, 8), 1)
    blocked, switching, paroxysmal = taste(0.12, 0.01, 0.2), taste(0.12, 0.01, 0.1), taste(0.08, 0.01, 0.04)
    sway, breath, disorder = taste(1, 0.008, 0.13), rng.uniform(110, 300), rng.uniform(0.1, 0.28)
    atrial_coupling, ventricular_coupling = rng.uniform(0.5, 0.86), rng.uniform(0.48, 0.92)
    aberrant, second_focus = taste(0.15, 0.1, 0.6), taste(0.4, 0.1, 0.5)
    sick = atrial > 0.05 and rng.random() < 0.2  # a slow sinus node, which recovers late from each run
    fibrillating, halved, qrs, drift, now = rng.random() < 0.17, False, "usual", 0.0, 0.0
    plan: list[Planned] = []
    pause = 0.0
    while len(plan) < beats:
        drift = 0.98 * drift + rng.normal(0, 0.012)
        rr = sinus_rr * np.exp(drift + sway * (np.sin(now / breath) + rng.normal(0, 0.35)))
        fibrillating ^= rng.random() < paroxysmal
        halved ^= rng.random() < (max(blocked, 0.1) * 3 if halved else blocked) / (1 if blocked > 0.04 else 6)
        if rng.random() < switching:
            qrs = "other" if qrs == "usual" else "usual"
        if fibrillating:
            new = [Planned(max(0.85 * rr * rng.lognormal(0, disorder), 0.7 * pause, 70), N, "", qrs, True)]
        else:
            new = [Planned(pause or rr * (2 if halved else 1), N, "sinus", qrs)]
        pause = 0
        if not fibrillating and rng.random() < atrial:
            early = max(rr * atrial_coupling * rng.lognormal(0, 0.06), 75)
            for _ in range(rng.geometric(1 - atrial_run)):
                new.append(
                    Planned(
                        early * rng.lognormal(0, 0.035),
                        S,
                        "atrial",
                        "other" if rng.random() < aberrant / len(new) else qrs,
                    )
                )
            pause = rr * (rng.uniform(1.3, 2.2) if sick else rng.uniform(0.98, 1.25))
        elif rng.random() < ventricular:
            second = rng.random() < second_focus
            early = max(rr * (ventricular_coupling + 0.1 * second) * rng.lognormal(0, 0.06), 70)
            for _ in range(rng.geometric(1 - ventricular_run)):
                new.append(
                    Planned(early * rng.lognormal(0, 0.04), V, "", "second focus" if second else "focus", fibrillating)
                )
            interpolated = rr - early > 100 and rng.random() < 0.4
            pause = 1.08 * rr - early if interpolated else max(2 * rr - early, rr)
        plan += new
        now += sum(beat.rr for beat in new)
    return plan[rng.integers(2) :][:beats]
