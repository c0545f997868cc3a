"""Whole-record averages: one beat for each shape, at the input's rate, in every lead.

No filter touches the signal. Alignment is blind to mains and wander; both are then estimated and subtracted from the
average, which is the same as subtracting them from each beat, and costs far less.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pqrst.bounds import delineate_average
from pqrst.golden.resample import SCALE_Q8
from pqrst.recording import Floats, Recording
from pqrst.results import Average, Beats

Indices = NDArray[np.intp]

_MAINS_HZ = (50, 60)
_BLOCK_SAMPLES = 2**19
_MOST_STACKS, _MOST_AVERAGES = 48, 12
_ALIKE = 0.27
"""Two averages are one shape if their QRS differ by less than this share of their size."""


@dataclass(frozen=True)
class _Frame:
    """The lengths, in frames, that follow from the rate and the species."""

    rate: float
    second: float
    """Frames in what is a second to a human heart."""

    def frames(self, seconds: float) -> int:
        return max(round(seconds * self.second), 1)

    @property
    def before(self) -> int:
        return self.frames(0.42)

    @property
    def length(self) -> int:
        return self.before + self.frames(0.7)

    @property
    def search(self) -> int:
        """A peak may be an R in one beat and an S in the next."""
        return self.frames(0.07)

    @property
    def qrs(self) -> slice:
        return slice(self.before - self.frames(0.09), self.before + self.frames(0.09) + 1)

    def hum(self, length: int, frequencies: tuple[float, ...]) -> Floats:
        phase = 2 * np.pi * np.outer(np.arange(length), frequencies) / self.rate
        return np.hstack([np.sin(phase), np.cos(phase)])


class _Aligner:
    """Places beats on a template by correlation, to a fraction of a frame."""

    def __init__(self, frame: _Frame, template: Floats) -> None:
        qrs = template[:, frame.qrs]
        length = qrs.shape[1]
        taper, ramp = np.hanning(length + 2)[1:-1, None] ** 0.5, np.linspace(-1, 1, length)
        blind = np.column_stack([ramp**0, ramp, ramp**2, frame.hum(length, _MAINS_HZ)])
        self.kernel = taper * (taper * qrs.T - taper * blind @ np.linalg.lstsq(taper * blind, taper * qrs.T)[0])
        self.frame = frame

    def shifts(self, x: Floats, starts: Indices) -> Floats:
        """`x` is (leads, frames), and `starts` are where the beats' windows begin."""
        lags, length = 2 * self.frame.search + 1, len(self.kernel)
        first = starts + self.frame.qrs.start - self.frame.search
        scores = np.zeros((len(starts), lags))
        for lead, kernel in zip(x, self.kernel.T, strict=True):
            moved = sliding_window_view(np.pad(kernel, lags - 1), lags + length - 1)[::-1].copy()
            part = sliding_window_view(lead, lags + length - 1)[first] @ moved.T
            scores += np.where(np.isnan(part), 0, part)
        best = scores[:, 1:-1].argmax(axis=1) + 1
        left, top, right = (scores[np.arange(len(starts)), best + side] for side in (-1, 0, 1))
        fraction = np.clip((right - left) / np.maximum(4 * top - 2 * left - 2 * right, 1e-300), -0.5, 0.5)
        return np.where(top > 0, best - self.frame.search + fraction, 0)


def _cubic_weights(t: Floats) -> Floats:
    """Of four evenly spaced values, for a point the fraction `t` of the way from the second to the third."""
    return np.column_stack(
        [-t * (t - 1) * (t - 2), 3 * (t + 1) * (t - 1) * (t - 2), -3 * (t + 1) * t * (t - 2), (t + 1) * t * (t - 1)]
    ) / 6  # fmt: skip


def _sum_windows(
    lead: Floats, starts: Floats, length: int, wanted: NDArray[np.bool_]
) -> tuple[Floats, NDArray[np.bool_]]:
    """The sum of the wanted windows that have no gap, and which they are."""
    whole = np.floor(starts).astype(np.intp)
    windows = sliding_window_view(lead, length + 3)[whole - 1]
    used = wanted & ~np.isnan(windows.sum(axis=1))
    windows[~used] = 0
    taps = _cubic_weights(starts - whole).T @ windows
    return np.sum([taps[k, k : k + length] for k in range(4)], axis=0), used


def _first_template(frame: _Frame, x: Floats, starts: Indices) -> Floats:
    """The mean of a few beats, aligned on the one that is most like the rest."""
    starts = starts[:: -(-len(starts) // 32)]
    windows = np.nan_to_num(sliding_window_view(x, frame.length, axis=1)[:, starts]).swapaxes(0, 1)
    qrs = windows[:, :, frame.qrs]
    qrs = (qrs - qrs.mean(axis=2, keepdims=True)).reshape(len(starts), -1)
    power = np.square(qrs).sum(axis=1)
    typical = np.sqrt(np.abs(power[:, None] + power - 2 * qrs @ qrs.T)).sum(axis=1).argmin()
    aligned = starts + _Aligner(frame, windows[typical]).shifts(x, starts)
    sums = [_sum_windows(lead, aligned, frame.length, np.ones(len(starts), bool)) for lead in x]
    return np.array([total / max(used.sum(), 1) for total, used in sums])


class _Stack:
    """The accepted beats of one shape and label, summed as the blocks go by."""

    def __init__(self, frame: _Frame, recording: Recording, beats: Beats, members: Indices) -> None:
        self.frame, self.members, self.peaks = frame, members, beats.sample[members]
        self.shape, self.label = int(beats.shape[members[0]]), str(beats.label[members[0]])
        self.wanted = _undisturbed(frame, recording.length, beats, members)
        self.total = np.zeros((len(recording.ecg), frame.length))
        self.used = np.zeros((len(recording.ecg), len(members)), bool)
        self.aligner: _Aligner | None = None
        # The level before each QRS, over a period of either mains so that neither shows in it.
        self.level_kernel = np.convolve(
            *(np.diff(np.minimum(np.arange(frame.rate / hz + 1), frame.rate / hz)) for hz in _MAINS_HZ)
        )
        onsets = beats.bounds[members, 3]
        lead_in = np.median((self.peaks - onsets)[onsets >= 0]) if (onsets >= 0).any() else frame.frames(0.06)
        self.level_start = max(frame.before - int(lead_in) - len(self.level_kernel), 0)
        self.levels, self.level_times = np.full(self.used.shape, np.nan), np.zeros(len(members))

    def add(self, x: Floats, origin: int, start: int, stop: int) -> None:
        """Takes its beats from `start` to `stop`. `x` is (leads, frames), and begins at the frame `origin`."""
        some = slice(*np.searchsorted(self.peaks, [start, stop]))
        starts = self.peaks[some] - self.frame.before - origin
        if not len(starts):
            return
        self.aligner = self.aligner or _Aligner(self.frame, _first_template(self.frame, x, starts))
        aligned = starts + self.aligner.shifts(x, starts)
        level_starts, kernel = np.rint(aligned).astype(np.intp) + self.level_start, self.level_kernel
        self.level_times[some] = origin + level_starts + (len(kernel) - 1) / 2
        for k, lead in enumerate(x):
            total, self.used[k, some] = _sum_windows(lead, aligned, self.frame.length, self.wanted[some])
            self.total[k] += total
            self.levels[k, some] = sliding_window_view(lead, len(kernel))[level_starts] @ kernel / kernel.sum()


def _undisturbed(frame: _Frame, length: int, beats: Beats, members: Indices) -> NDArray[np.bool_]:
    """Leaves out beats cut short by the record's ends or by an ectopic neighbour, where enough others remain."""
    peaks = beats.sample[members]
    whole = (peaks >= frame.frames(0.3)) & (peaks < length - frame.frames(0.5))
    whole |= not whole.any()
    alone = whole.copy()
    for side, reach_s in ((-1, 0.7), (1, 0.75)):
        others = np.clip(members + side, 0, len(beats) - 1)
        ectopic = np.isin(beats.label[others], ("S", "V")) & (others != members)
        alone &= ~(ectopic & (np.abs(beats.sample[others] - peaks) < frame.frames(reach_s)))
    return alone if alone.sum() >= max(whole.sum() / 4, 1) else whole


def _spline(at: Floats, times: Floats, values: Floats, reach: int) -> Floats:
    """A cubic through each pair of points, sloped as the line between their neighbours; straight for `reach` beyond."""
    if len(times) < 2:
        return np.full(at.shape, values.sum())
    ahead, behind = np.minimum(np.arange(len(times)) + 1, len(times) - 1), np.maximum(np.arange(len(times)) - 1, 0)
    slopes = (values[ahead] - values[behind]) / (times[ahead] - times[behind])
    inside = at.clip(times[0], times[-1])
    k = np.minimum(np.searchsorted(times, inside, "right"), len(times) - 1) - 1
    span, rise = times[k + 1] - times[k], values[k + 1] - values[k]
    t = (inside - times[k]) / span
    bow = t * (1 - t) * ((1 - t) * (slopes[k] * span - rise) - t * (slopes[k + 1] * span - rise))
    return values[k] + t * rise + bow + (at - inside).clip(-reach, reach) * np.where(t > 0, slopes[-1], slopes[0])


def _subtract_baseline(frame: _Frame, stacks: list[_Stack]) -> None:
    """The baseline runs through the levels before the normal beats, as an ectopic beat may start on a T wave."""
    steady = [stack for stack in stacks if stack.label == "N"] or stacks
    times, order = np.unique(np.concatenate([stack.level_times for stack in steady]), return_index=True)
    rows = np.linspace(0, frame.length - 1, 12)
    for k, levels in enumerate(np.hstack([stack.levels for stack in steady])[:, order]):
        known = ~np.isnan(levels)
        starts = [stack.peaks[stack.used[k]] - frame.before for stack in stacks]
        lines = _spline(np.concatenate(starts)[:, None] + rows, times[known], levels[known], frame.length)
        for stack, own in zip(stacks, np.split(lines, np.cumsum([len(some) for some in starts])), strict=False):
            stack.total[k] -= _spline(np.arange(frame.length, dtype=float), rows, own.sum(axis=0), 0)


def _without_hum(frame: _Frame, mean: Floats) -> Floats:
    """Fits each mains tone to the curvature where the beat is smooth, and subtracts it where it stands out."""
    lag, ramp = max(round(frame.rate / 250), 1), np.linspace(-1, 1, frame.length)[:, None]

    def curvature(x: Floats) -> Floats:
        return x[: -2 * lag] - 2 * x[lag:-lag] + x[2 * lag :]

    smooth = np.ones(frame.length, bool)
    smooth[frame.qrs] = False
    for hz in (hz * harmonic for harmonic in (1, 2, 3) for hz in _MAINS_HZ if hz * harmonic <= frame.rate / 2):
        tone = frame.hum(frame.length, (hz,))
        tone = np.hstack([tone, tone * ramp])  # the ramp follows a grid that is a little off its frequency
        signs, bent = curvature(tone)[smooth[lag:-lag]], curvature(mean.T)[smooth[lag:-lag]]
        solve = np.linalg.pinv(signs, 1e-3)
        fit = np.zeros((4, len(mean)))
        for _ in range(4):  # clipping what is left keeps a neighbour's QRS out of the fit
            left = bent - signs @ fit
            limit = 2 * np.median(np.abs(left), axis=0)
            fit += solve @ left.clip(-limit, limit)
        stands_out = np.std(signs @ fit, axis=0) > 0.25 * limit
        mean = mean - (tone @ (fit * stands_out)).T
    return mean


@dataclass
class _Pile:
    """The mean of stacks that are one shape."""

    shape: int
    label: str
    mean: Floats
    counts: Indices
    """Of each lead."""
    members: Indices

    def absorb(self, frame: _Frame, other: "_Pile") -> bool:
        if other.label != self.label:
            return False
        margin = frame.search + 3
        padded = np.pad(other.mean, ((0, 0), (margin, margin)), "edge")
        start = margin + _Aligner(frame, self.mean).shifts(padded, np.array([margin]))
        moved = np.array([_sum_windows(lead, start, frame.length, np.array([True]))[0] for lead in padded])
        a, b = (x[:, frame.qrs] - x[:, frame.qrs].mean(axis=1, keepdims=True) for x in (self.mean, moved))
        if np.linalg.norm(a - b) > _ALIKE * np.linalg.norm(a + b) / 2:
            return False
        self.counts = self.counts + other.counts
        self.mean += (moved - self.mean) * (other.counts / np.maximum(self.counts, 1))[:, None]
        self.members = np.append(self.members, other.members)
        return True

    def finish(self, frame: _Frame, species: str, samples: Indices) -> Average:
        intervals = np.diff(samples)[self.members[self.members > 0] - 1]
        millivolts, count = self.mean.T, int(self.counts.max())
        rr_s = float(np.median(intervals)) / frame.rate if len(intervals) else None
        bounds, lead_bounds = delineate_average(
            millivolts, frame.rate, frame.before, species=species, rr_s=rr_s, label=self.label, count=count
        )
        onset = round(np.nan_to_num(bounds[3], nan=frame.qrs.start))
        zero = millivolts[max(onset - frame.frames(0.016), 0) : max(onset, 1)].mean(axis=0)
        return Average(self.shape, self.label, count, frame.rate, frame.before, millivolts - zero, bounds, lead_bounds)


def _groups(beats: Beats) -> list[Indices]:
    """The accepted beats of each shape and label, the largest group first."""
    accepted = np.flatnonzero(beats.accepted)
    keys = 256 * beats.shape[accepted] + beats.label[accepted].astype("S1").view(np.uint8)
    found, counts = np.unique(keys, return_counts=True)
    return [accepted[keys == key] for key in found[np.argsort(-counts, kind="stable")[:_MOST_STACKS]]]


def average_shapes(recording: Recording, species: str, beats: Beats) -> tuple[Average, ...]:
    """The mean of the accepted beats of each shape, the most used first."""
    frame = _Frame(recording.rate, recording.rate * SCALE_Q8[species] / 256)
    stacks = [_Stack(frame, recording, beats, members) for members in _groups(beats)]
    if not stacks:
        return ()
    margin, block = frame.length + frame.search, max(_BLOCK_SAMPLES // len(recording.ecg), 8 * frame.length)
    for start in range(0, recording.length, block):
        first, stop = start - margin, min(start + block, recording.length)
        x = recording.millivolts(max(first, 0), stop + margin).T
        x = np.pad(x, ((0, 0), (max(-first, 0), max(stop + margin - recording.length, 0))), "edge")
        x = np.ascontiguousarray(x)
        x[np.isinf(x)] = np.nan
        for stack in stacks:
            stack.add(x, first, start, stop)
    _subtract_baseline(frame, stacks)
    piles: list[_Pile] = []
    for stack in stacks:
        counts = stack.used.sum(axis=1)
        mean = _without_hum(frame, stack.total / np.maximum(counts, 1)[:, None])
        pile = _Pile(stack.shape, stack.label, mean, counts, stack.members)
        if counts.any() and not any(larger.absorb(frame, pile) for larger in piles[:_MOST_AVERAGES]):
            piles.append(pile)
    piles.sort(key=lambda pile: -len(pile.members))
    return tuple(pile.finish(frame, species, beats.sample) for pile in piles[:_MOST_AVERAGES])
