"""Holds the C engine, or a board, to the golden model: stage by stage and bit for bit.

Each side runs every stage on its own output of the stages before, so the first stage that differs is the faulty one.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pqrst import engine, stages
from pqrst._native import ffi, lib
from pqrst.errors import Error
from pqrst.events import BOUNDS, DETECTORS, EVENT, WAVES, Config, Events, Runner, Samples
from pqrst.feed import Feed
from pqrst.golden import baseline, classic, condition, detect, envelope, transform, waves
from pqrst.golden.resample import resample, step_q8
from pqrst.recording import Recording

_FIELDS = tuple(name for name in EVENT.names or () if name != "bounds")


@dataclass(frozen=True)
class Output:
    """What one stage gave, as a table."""

    stage: str
    values: Samples
    """(rows, columns)."""
    samples: Samples
    """The frame that each row is about."""
    columns: tuple[str, ...] = ()
    """Their names, unless they are leads."""


@dataclass(frozen=True)
class Difference:
    stage: str
    sample: int
    detail: str

    def __str__(self) -> str:
        return f"{self.stage} differs at sample {self.sample}: {self.detail}"


def compare(recording: Recording, species: str, seconds: float | None = None, board: Runner | None = None) -> str:
    """Says what agrees, or raises an `Error` that names the first stage and sample that do not."""
    if seconds and seconds * recording.rate < recording.length:
        recording = replace(recording, length=round(seconds * recording.rate))
    feed = Feed(recording, species)
    blocks = list(feed.blocks())
    if not blocks:
        raise Error("there are no samples to compare")
    # The board goes first: if it refuses, that shows before the slow golden model has run.
    sides = {"the board": event_outputs(board(feed.config, blocks))} if board else {}
    sides = {"the C engine": c_outputs(feed.config, blocks), **sides}
    golden = list(golden_outputs(feed.config, blocks))
    for name, outputs in sides.items():
        if difference := first_difference(golden, outputs):
            raise Error(f"in {name}, {replace(difference, sample=int(feed.to_input(difference.sample)))}")
    beats = next(len(output.values) for output in golden if output.stage == "classes")
    extent = f"{len(golden)} stages, {recording.length} samples and {beats} beats"
    return f"{' and '.join(sides)} {'equal' if board else 'equals'} the golden model in {extent}"


def first_difference(golden: Iterable[Output], other: Iterable[Output]) -> Difference | None:
    """`other` may leave out stages, as a board does."""
    expected = iter(golden)
    for actual in other:
        wanted = next(output for output in expected if output.stage == actual.stage)
        shared = min(len(wanted.values), len(actual.values))
        for row, column in np.argwhere(wanted.values[:shared] != actual.values[:shared])[:1]:
            name = wanted.columns[column] if wanted.columns else f"lead {column}"
            detail = f"{name} is {actual.values[row, column]}, but {wanted.values[row, column]} in the golden model"
            return Difference(actual.stage, int(min(wanted.samples[row], actual.samples[row])), detail)
        if len(wanted.values) != len(actual.values):
            longer = wanted if len(wanted.values) > shared else actual
            detail = f"{len(actual.values)} results, but {len(wanted.values)} in the golden model"
            return Difference(actual.stage, int(longer.samples[shared]), detail)
    return None


def golden_outputs(config: Config, blocks: Sequence[Samples]) -> Iterator[Output]:
    return _outputs(_Golden(), config, blocks)


def c_outputs(config: Config, blocks: Sequence[Samples]) -> Iterator[Output]:
    """The streaming stages get the blocks one at a time. There must be at least one, each (frames, leads)."""
    return _outputs(_Native(), config, blocks)


def event_outputs(events: Events) -> Iterator[Output]:
    """The stages that show in an engine's events."""
    beats = events[events["kind"] == WAVES]
    yield _table("detection", events[events["kind"] != WAVES])
    yield _table("classes", beats, _FIELDS)
    yield Output("bounds", beats["bounds"], beats["sample"], BOUNDS)
    yield _table("order of events", events, ("kind",))


class _Golden:
    transform: Any = transform
    baseline: Any = baseline

    def condition(self, config: Config, blocks: Sequence[Samples]) -> Samples:
        return condition.condition(np.concatenate(blocks), config)

    def rail_counts(self, config: Config, blocks: Sequence[Samples]) -> Samples:
        return condition.rail_counts(np.concatenate(blocks), config)

    def resample(self, x: Samples, step: int) -> Samples:
        return resample(x, step)

    def envelope(self, config: Config, blocks: Sequence[Samples], ticks: Samples) -> Samples:
        return _each_lead(envelope.heights, ticks) if len(ticks) > 1 else ticks[:0]

    def run(self, config: Config, blocks: Sequence[Samples], conditioned: Samples) -> Events:
        events = (detect if config.detector == "adaptive" else classic).detect(conditioned, config)
        return waves.follow(conditioned, events, config) if config.full else events


class _Native:
    transform: Any = stages
    baseline: Any = stages

    def condition(self, config: Config, blocks: Sequence[Samples]) -> Samples:
        return np.concatenate([*map(engine.Conditioner(config, config.leads).push, blocks)])

    def rail_counts(self, config: Config, blocks: Sequence[Samples]) -> Samples:
        counter = engine.Engine(replace(config, full=False))
        for block in blocks:
            counter.push(block)
        return counter.rail_counts()

    def resample(self, x: Samples, step: int) -> Samples:
        state, ticks = ffi.new("pqrst_resampler *"), np.empty(len(x) * 256 // step + 1, np.int16)
        lib.pqrst_resampler_init(state, step)
        frames = ffi.from_buffer("int16_t[]", np.ascontiguousarray(x, np.int16))
        return ticks[: lib.pqrst_resample(state, frames, len(x), ffi.from_buffer("int16_t[]", ticks))]

    def envelope(self, config: Config, blocks: Sequence[Samples], ticks: Samples) -> Samples:
        return engine.explain(replace(config, full=False, detector="adaptive"), np.concatenate(blocks)).envelope

    def run(self, config: Config, blocks: Sequence[Samples], conditioned: Samples) -> Events:
        return engine.run(config, blocks)


def _outputs(side: _Golden | _Native, config: Config, blocks: Sequence[Samples]) -> Iterator[Output]:
    x = side.condition(config, blocks)
    yield _signal("conditioning", x)
    yield Output("rail counts", side.rail_counts(config, blocks).T, np.full(2, len(x)))
    step = step_q8(config, envelope.TICKS_HZ)
    ticks = _each_lead(side.resample, x, step)
    yield _signal("resampling", ticks, step)
    yield _signal("envelope", side.envelope(config, blocks, ticks), 2 * step)
    yield from _transforms(side.transform, x, config)
    fiducials = {}
    for detector in DETECTORS[1:]:
        events = side.run(replace(config, full=False, detector=detector), blocks, x)
        fiducials[detector] = events["sample"]
        yield _table(f"{detector.title()}'s detector", events)
    yield from _averaging(side.baseline, x, stages.human_rate(config.rate_hz, config.species), fiducials["womble"])
    yield from event_outputs(side.run(config, blocks, x))


def _transforms(side: Any, x: Samples, config: Config) -> Iterator[Output]:
    rate = stages.human_rate(config.rate_hz, config.species)
    yield _signal("smoothing", _each_lead(side.smooth, x, max(rate // 125, 2), 25))
    yield _signal("slope", _each_lead(side.slope, x, max(rate // 166, 1)))
    yield _signal("G", _each_lead(side.g, x))
    for name, across, stage in (("GF", "SGF", side.gf), ("OW", "SPOW", side.ow)):
        yield _signal(name, values := _each_lead(stage, x))
        yield Output(across, side.spatial(values)[:, None], np.arange(len(x)), ("the length",))


def _averaging(side: Any, x: Samples, rate: int, fiducials: Samples) -> Iterator[Output]:
    yield _signal("baseline", _each_lead(side.baseline, x, rate, fiducials))
    yield _signal("bad-data gate", bad := _each_lead(side.bad_data, x, rate))
    means = (side.fiducial_average(*lead, fiducials, rate // 2, rate * 6 // 5) for lead in zip(x.T, bad.T, strict=True))
    yield _signal("fiducial average", np.column_stack([np.append(mean, used) for mean, used in means]))


def _each_lead(stage: Any, x: Samples, *options: object) -> Samples:
    return np.column_stack([stage(lead, *options) for lead in x.T])


def _signal(stage: str, values: Samples, step: int = 256) -> Output:
    return Output(stage, values, np.arange(len(values)) * step // 256)


def _table(stage: str, events: Events, fields: tuple[str, ...] = (*_FIELDS, "bounds")) -> Output:
    columns = tuple(name for field in fields for name in (BOUNDS if field == "bounds" else (field,)))
    return Output(stage, np.column_stack([events[field] for field in fields]), events["sample"], columns)
