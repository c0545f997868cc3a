"""Proves that the comparison bites: puts one off-by-one after another into the C, and sees which stage it names.

A mutant raises a number in a function by one, or turns < into <=. All are compiled into one copy of the extension,
where a variable chooses among them, and each is tried on the committed vectors' signals in a process of its own.
"""

import ctypes
import itertools
import json
import os
import re
import signal
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from devtools.compilers import Copy

MOST_MUTANTS = 2**14
PATIENCE_S = 3
SURVIVED, CRASHED = "survived", "crashed or hung"
_SWITCH = f"""
__attribute__((weak, visibility("default"))) int pqrst_mutant;
__attribute__((weak, visibility("default"))) char pqrst_reached[{MOST_MUTANTS}];
static inline int mutant(int number) {{ pqrst_reached[number] = 1; return pqrst_mutant == number; }}
"""
_TOKEN = re.compile(
    r"""(?P<skipped>/\*.*?\*/ | ^[ ]*\#[^\n]* | '.'       # comments, directives and characters,
          | \bcase\b[^:]*: | enum[ ]\{[^}]*\}             # and where C wants a constant
          | static[ ]const\b[^;(]*; | (?:\[\w+\])+[ ]=[ ]\{)
        | (?P<opens>\)\s*\{) | [{}] | (?P<number>\b(?:0x[0-9A-F]+|\d+)u?\b) | [ ]<[ ]""",
    re.DOTALL | re.MULTILINE | re.VERBOSE,
)


class Mutant(NamedTuple):
    file: str
    line: int
    change: str


def plant(path: Path, mutants: list[Mutant]) -> None:
    """Rewrites one file, and adds its mutants to the list. They count from 1."""
    source, in_function = path.read_text(encoding="utf-8"), [False]

    def rewrite(token: re.Match[str]) -> str:
        text = token[0]
        if text.endswith("{"):
            in_function.append(in_function[-1] or bool(token["opens"]))
        elif text == "}":
            in_function.pop()
        elif in_function[-1] and not token["skipped"]:
            change = f"{text} + 1" if token["number"] else "<="
            mutants.append(Mutant(path.name, source.count("\n", 0, token.start()) + 1, change))
            return f"({text} + mutant({len(mutants)}))" if token["number"] else f" < mutant({len(mutants)}) + "
        return text

    path.write_text(_TOKEN.sub(rewrite, source), encoding="utf-8")


def survey(folder: Path, each_file: int = MOST_MUTANTS) -> list[tuple[Mutant, str]]:
    """The stage that the comparison named, for up to `each_file` of the mutants that the signals reach in each file."""
    copy, mutants = Copy(folder), list[Mutant]()
    for path in sorted((folder / "csrc").glob("*.[ch]")):
        plant(path, mutants)
    (folder / "switch.h").write_text(_SWITCH, encoding="utf-8")
    copy.build("-O0", "-w", "-include", "switch.h")
    files = json.dumps([mutant.file for mutant in mutants])
    (folder / "files.json").write_text(files, encoding="utf-8")
    result = copy.python("-c", f"from devtools.mutate import _judge_all; _judge_all({each_file})")
    if result.returncode:
        raise RuntimeError(result.stderr)
    return [(mutants[number - 1], verdict) for number, verdict in map(json.loads, result.stdout.splitlines())]


def _judge_all(each_file: int) -> None:
    """Runs inside the copy."""
    from devtools.vectors import cases
    from pqrst import _native
    from pqrst.compare import c_outputs, first_difference, golden_outputs

    trials = [(list(golden_outputs(*case)), case) for case in cases().values()]

    def verdict() -> str:
        differences = (first_difference(golden, c_outputs(*case)) for golden, case in trials)
        return next((difference.stage for difference in differences if difference), SURVIVED)

    library = ctypes.CDLL(_native.__file__)
    assert verdict() == SURVIVED, "the C differs from the golden model before any fault is put in"
    reached = (ctypes.c_bool * MOST_MUTANTS).in_dll(library, "pqrst_reached")
    for number in _spread(json.loads(Path("files.json").read_text(encoding="utf-8")), list(reached), each_file):
        if os.fork() == 0:
            try:
                signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE_S)
                ctypes.c_int.in_dll(library, "pqrst_mutant").value = number
                print(json.dumps([number, verdict()]), flush=True)
                os._exit(0)
            finally:
                os._exit(1)
        if os.wait()[1]:
            print(json.dumps([number, CRASHED]), flush=True)


def _spread(files: list[str], reached: list[bool], each_file: int) -> Iterator[int]:
    for _, group in itertools.groupby(range(1, len(files) + 1), lambda number: files[number - 1]):
        numbers = [number for number in group if reached[number]]
        yield from numbers[:: max(1, -(-len(numbers) // each_file))]


def main(survivors: bool = False) -> None:
    """Prints a line for each file. Fails if the comparison names no stage for any mutant of some file."""
    with tempfile.TemporaryDirectory() as folder:
        results = survey(Path(folder))
    blind = []
    for file, group in itertools.groupby(results, lambda result: result[0].file):
        verdicts = Counter(verdict for _, verdict in group)
        print(f"{file}: {', '.join(f'{count} {verdict}' for verdict, count in verdicts.most_common())}")
        blind += [file] if file.endswith(".c") and verdicts.keys() <= {SURVIVED, CRASHED} else []
    left = [mutant for mutant, verdict in results if verdict == SURVIVED]
    print(f"{len(results) - len(left)} of {len(results)} mutants were caught")
    for mutant in left if survivors else ():
        print(f"csrc/{mutant.file}:{mutant.line}: {mutant.change} survived")
    if blind:
        sys.exit(f"the comparison saw no fault in {', '.join(blind)}")


if __name__ == "__main__":
    main(survivors=True)
