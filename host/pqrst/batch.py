"""Analyses many recordings, here or on any executor, and goes on past those that fail."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pqrst import export, formats
from pqrst.errors import Error
from pqrst.ledger import Ledger
from pqrst.results import Beats

if TYPE_CHECKING:
    from concurrent.futures import Executor

_COLUMNS = ("duration_s", "beats", "heart_rate_bpm")
_GROUPS = {"labels": "NSVQ", "intervals_ms": ("p", "pr", "qrs", "qt"), "axis_deg": ("p", "qrs", "t")}


@dataclass(frozen=True)
class Outcome:
    """What became of one input."""

    path: Path
    name: str
    """What its result files are called."""
    summary: dict[str, Any] = field(default_factory=dict)
    """What NAME.json holds; empty if it failed."""
    beats: Beats | None = None
    """Only if no files were written, so that a large cohort need not fit in memory."""
    error: str | None = None
    files: tuple[Path, ...] = ()
    """All that were read and written."""


@dataclass(frozen=True)
class Job:
    """How to read and analyse each input, and what to write."""

    out: Path | None = None
    lead: str | int | None = None
    rate: float | None = None
    units: str | None = None
    report: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    """For `analyze`."""

    def run(self, path: Path, name: str, progress: Callable[[float], object] | None = None) -> Outcome:
        """Never raises for an input. `progress` gets the share of it that was done since the last call."""
        try:
            return self._run(path, name, progress)
        except Error as error:
            problem = str(error)
        except OSError as error:
            problem = f"{error.filename or path}: {error.strerror or error}"
        except MemoryError:
            problem = "there is not enough memory to analyse it"
        return _failure(path, name, problem)

    def _run(self, path: Path, name: str, progress: Callable[[float], object] | None) -> Outcome:
        from pqrst.analysis import analyze

        recording = replace(formats.read(path, rate=self.rate, units=self.units, lead=self.lead), name=name)
        advance = (lambda frames: progress(frames / recording.length)) if progress else None
        analysis = analyze(recording, progress=advance, **self.options)
        summary = export.summarise(analysis)
        if self.out is None:
            return Outcome(path, name, summary, analysis.beats, files=recording.files)
        written = export.write_results(analysis, self.out, name)
        return Outcome(path, name, summary, files=(*recording.files, *written))

    @property
    def settings(self) -> str:
        """Equal for jobs that give equal results. Every engine does."""
        return repr(replace(self, out=None, options={k: v for k, v in sorted(self.options.items()) if k != "engine"}))


def analyze_many(
    paths: Iterable[str | os.PathLike[str]] | str | os.PathLike[str],
    *,
    executor: "Executor | None" = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    lead: str | int | None = None,
    rate: float | None = None,
    units: str | None = None,
    report: bool = False,
    **options: Any,
) -> list[Outcome]:
    """Analyses files, WFDB records and folders, and gives an outcome for each recording, in order.

    A recording that cannot be analysed has an `error` and does not stop the others. With `out`, the results are
    written there as by `pqrst analyze`, and `resume` skips those that are up to date. The workers of `executor`
    must see the same files as the caller. `options` are those of `analyze`.
    """
    if out is None and (resume or report):
        raise Error("resume and report need a folder for the results; pass out")
    found = formats.find([paths] if isinstance(paths, str | os.PathLike) else paths)
    job = Job(None if out is None else Path(out).absolute(), lead, rate, units, report, options)
    found = [path.absolute() for path in found] if executor else found  # a worker may start in another folder
    outcomes = {outcome.path: outcome for outcome in run_batch(job, found, executor, resume)}
    return [outcomes[path] for path in found]


def run_batch(
    job: Job,
    paths: Sequence[Path],
    executor: "Executor | None" = None,
    resume: bool = False,
    progress: Callable[[float], object] | None = None,
) -> Iterator[Outcome]:
    """Outcomes as they come. `progress` gets how many inputs, or what share of one, were done since the last call."""
    if job.out is None:
        yield from _outcomes(job, {path: path.stem for path in paths}, executor, progress)
        return
    ledger = Ledger(job.out)
    names = dict(zip(paths, ledger.names(paths), strict=True))
    rows, waiting = {}, {}
    for path, name in names.items():
        if resume and ledger.is_done(name, path, job.settings):
            outcome = Outcome(path, name, json.loads((job.out / f"{name}.json").read_bytes()))
            rows[path] = _row(outcome)
            if progress:
                progress(1)
            yield outcome
        else:
            waiting[path] = name
    ledger.begin(list(waiting.values()), list(waiting))
    for outcome in _outcomes(job, waiting, executor, progress):
        if not outcome.error:
            ledger.finish(outcome.name, outcome.path, job.settings, outcome.files)
        rows[outcome.path] = _row(outcome)
        yield outcome
    if len(paths) > 1:
        header = ("name", *_COLUMNS, *(_column(group, key) for group, keys in _GROUPS.items() for key in keys))
        header += ("findings", "leads", "warnings", "error", "input")
        export.write_table(job.out / "summary.csv", [header, *(rows[path] for path in paths)], paths)


def _outcomes(
    job: Job, names: dict[Path, str], executor: "Executor | None", progress: Callable[[float], object] | None
) -> Iterator[Outcome]:
    if executor is None:
        for path, name in names.items():
            yield _guarded(partial(job.run, path, name, progress), path, name)
        return
    from concurrent.futures import as_completed

    futures = {executor.submit(job.run, path, name): path for path, name in names.items()}
    try:
        for future in as_completed(futures):
            if progress:
                progress(1)
            yield _guarded(future.result, futures[future], names[futures[future]])
    finally:
        for future in futures:
            future.cancel()


def _guarded(work: Callable[[], Outcome], path: Path, name: str) -> Outcome:
    try:
        return work()
    except Exception as error:  # a bug or a dead worker must not cost the rest of a cohort
        return _failure(path, name, f"the analysis failed unexpectedly ({type(error).__name__}: {error})")


def _failure(path: Path, name: str, problem: str) -> Outcome:
    problem = " ".join(problem.splitlines())
    return Outcome(path, name, error=problem if path.name in problem else f"{path}: {problem}")


def _column(group: str, key: str) -> str:
    return {"labels": f"{key}_beats", "intervals_ms": f"{key}_ms", "axis_deg": f"{key}_axis_deg"}[group]


def _row(outcome: Outcome) -> list[object]:
    summary = outcome.summary
    return [
        outcome.name,
        *(summary.get(column) for column in _COLUMNS),
        *(summary.get(group, {}).get(key) for group, keys in _GROUPS.items() for key in keys),
        " ".join(finding["code"] for finding in summary.get("findings", ())),
        " | ".join(summary.get("leads", ())),
        " | ".join(summary.get("warnings", ())),
        outcome.error,
        str(outcome.path),
    ]
