"""`pqrst analyze`."""

import argparse
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pqrst.cli import complain
from pqrst.cli.options import DETECTORS, add_input_options

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from pqrst.batch import Outcome

_WARNINGS_SHOWN = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="a file, a WFDB record or a folder of recordings")
    add_input_options(parser)
    group = parser.add_argument_group("analysing")
    group.add_argument("--beats-only", action="store_true", help="skip classes, wave bounds and their measurements")
    group.add_argument("--detector", choices=DETECTORS, default="adaptive", help="(default: adaptive)")
    group.add_argument("--engine", choices=("c", "golden"), default="c", help="golden is the slow reference")
    group.add_argument(
        "--jobs", metavar="N", type=_count, nargs="?", const=0, default=1, help="recordings at once; 0: one a core"
    )
    group = parser.add_argument_group("writing")
    group.add_argument("--out", metavar="DIR", type=Path, default=Path("results"), help="(default: results)")
    group.add_argument("--resume", action="store_true", help="skip recordings whose results are up to date")


def run(args: argparse.Namespace) -> int:
    from pqrst.batch import Job, run_batch
    from pqrst.formats import find

    paths = find(args.inputs)
    options = {name: getattr(args, name) for name in ("species", "beats_only", "detector", "engine")}
    failures = 0
    with ExitStack() as stack:
        job = Job(args.out, args.lead, args.rate, args.units, False, options)
        bar = _bar(stack, len(paths))
        say = bar.write if bar else print
        executor = _pool(stack, args.jobs, len(paths))
        for outcome in run_batch(job, paths, executor, args.resume, bar.update if bar else None):
            if outcome.error:
                failures += 1
                if bar:
                    bar.clear()
                complain(outcome.error)
            else:
                _show(outcome, say)
    if len(paths) > 1:
        print(f"{len(paths) - failures} analysed, {failures} failed; see {args.out / 'summary.csv'}")
    elif not failures:
        print(f"results are in {args.out}")
    return 1 if failures else 0


def _show(outcome: "Outcome", say: Callable[[str], object]) -> None:
    summary = outcome.summary
    facts = [f"{summary['beats']} beats"]
    facts += [f"{summary['heart_rate_bpm']:.0f} bpm"] if summary["heart_rate_bpm"] else []
    facts += [f"{key.upper()} {ms:.0f} ms" for key in ("pr", "qrs", "qt") if (ms := summary["intervals_ms"][key])]
    leads = f"from {', '.join(summary['leads'])}"
    leads += f"; left out {', '.join(summary['left_out'])}" if summary["left_out"] else ""
    warnings = summary["warnings"]
    lines = [f"{outcome.name}: {', '.join(facts)} ({leads})", *(f"  warning: {w}" for w in warnings[:_WARNINGS_SHOWN])]
    if more := warnings[_WARNINGS_SHOWN:]:
        lines.append(f"  and {len(more)} more in {outcome.name}.json")
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:  # names come from files, and must neither steer the terminal nor fail on a narrow code page
        say("".join(c if c.isprintable() else "?" for c in line).encode(encoding, "replace").decode(encoding))


def _bar(stack: ExitStack, total: int) -> Any:
    if not sys.stderr.isatty():
        return None
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar}| {elapsed}, {remaining} to go"
    return stack.enter_context(tqdm(total=total * 1.000001, bar_format=layout, leave=False))  # shares round up


def _pool(stack: ExitStack, jobs: int, inputs: int) -> "Executor | None":
    workers = min(jobs or os.cpu_count() or 1, inputs, 61)  # Windows can wait for no more
    if workers < 2:
        return None
    import multiprocessing
    import signal
    from concurrent.futures import ProcessPoolExecutor

    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_DFL))
    stack.callback(pool.shutdown, cancel_futures=True)
    return pool


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text} is not a whole number")
    return int(text)
