"""Finds, in the first lines of a text table, where its values start and what its header says of them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pqrst.errors import Error
from pqrst.formats import cells, common, exports
from pqrst.formats.table import Column
from pqrst.leads import MILLIVOLTS_PER, SECONDS_PER, is_unit, split_units, standard_lead, standard_units

MIN_ROWS = 10
COMMENT_MARKS = ("#", "%", "//")
_NUMBER = r"(\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)"
_JOIN = r"""[\s"':=,;|]"""
_RATE_KEY = r"sampl\w*[ _-]?(?:rate|freq\w*)|\bs?rate|\bfs|\bsfreq|abtast\w+|messrate|fréquence d.échantillonnage"
_RATE = re.compile(
    rf"(?i)(?<!heart )(?<!pulse )(?<!baud )(?:{_RATE_KEY})(?:[ _]?[(\[]?(k?hz)[)\]]?)?{_JOIN}+{_NUMBER} ?(k?hz|bpm)?"
    rf"|(?:sampled at|[(,] ?){_NUMBER.join((' ?', ' ?'))}(?:sps|samples/s\w*|hz(?=\W*$))"
)
_INTERVAL = re.compile(rf"(?i)^\W*(?:sampl\w+[ _])?(?:interval|period){_JOIN}+{_NUMBER} ?(\w+)|{_NUMBER} (\w+)/sample")
_UNITS = re.compile(rf"(?i)(?:^|\W)(?:units?|einheit|unité|unidad|unità){_JOIN}+(\w+)")
_LEAD = re.compile(rf"(?i)^\W*(?:lead|ableitung|dérivation)\s*[:=,;\t]{_JOIN}*([\w ]+)")


@dataclass(frozen=True)
class Layout:
    separator: str
    start: int
    """The first line of values."""
    width: int
    columns: dict[int, Column]
    """Those that hold numbers or times, by their place in a row."""
    thousands: dict[int, str]
    rate: float | None
    comments: tuple[str, ...]


def layout_of(lines: Sequence[str]) -> Layout:
    separator = cells.separator_of([line for line in lines if not line.lstrip().startswith(COMMENT_MARKS)])
    rows = [[] if line.lstrip().startswith(COMMENT_MARKS) else cells.split(line, separator) for line in lines]
    valued = [row for row in rows if any(map(cells.is_value, row))]
    if len(valued) < MIN_ROWS:
        raise Error(f"it holds no table of numbers, or one of under {MIN_ROWS} rows")
    widths = Counter(len(row) for row in valued[len(valued) // 4 :])
    width = max((width for width, count in widths.items() if count >= widths.total() / 20), default=0)
    kinds = {k: kind for k in range(width) if (kind := _kind([row[k] for row in valued if k < len(row)]))}
    common.check_channel_count(len(kinds) or 1)
    start = _first_values(rows, kinds) + exports.rows_of_counts(lines)
    above = [
        line.strip().lstrip("#%/").strip(" ") if not row else line
        for line, row in zip(lines[:start], rows, strict=False)
    ]
    above = [line for line in above if cells.split(line, separator)]
    titles, comments = _titles(above, separator, width, min(kinds))
    rate = _stated_rate(above)
    titles, rate = exports.refine(above, separator, titles, rate)
    body = [row for row in rows[start:] if row]
    columns, thousands = {}, {}
    for k, title in enumerate(titles):
        texts = [row[k] for row in body if k < len(row) and row[k].lower() not in cells.MISSING]
        if title and (k in kinds or (title.name and not texts)):
            columns[k] = Column(title.name, "s", True) if kinds.get(k) == "clock" else title
            thousands[k] = cells.thousands_mark([text for text in texts if cells.is_value(text)])
    return Layout(separator, start, max(width, len(titles)), _with_stated(columns, above), thousands, rate, comments)


def _kind(column: Sequence[str]) -> str | None:
    texts = [cell for cell in column[-300:] if cell.lower() not in cells.MISSING]
    texts = texts or [cell for cell in column if cell.lower() not in cells.MISSING]
    for kind, parse in (("number", cells.number), ("clock", cells.seconds)):
        if sum(parse(text) is not None for text in texts) > len(texts) / 2:
            return kind
    return None


def _first_values(rows: Sequence[list[str]], kinds: dict[int, str]) -> int:
    """The first line that looks like values and is followed mostly by others that do."""

    def holds_values(row: list[str]) -> bool:
        read = [
            cells.seconds(row[k]) if kind == "clock" else cells.number(row[k])
            for k, kind in kinds.items()
            if k < len(row)
        ]
        return row == ["!"] or (
            bool(read) and read[0] is not None and 2 * read.count(None) <= len(kinds) <= 2 * len(read)
        )

    filled = [k for k, row in enumerate(rows) if row] if kinds else []
    for n, k in enumerate(filled):
        following = filled[n : n + 10]
        numbered = [cell for cell in rows[k] if cell] == [str(i) for i in range(len(kinds) - (not rows[k][0]))]
        if numbered and len(kinds) > 1 and (not rows[k][0] or len(kinds) > 2 or "." in "".join(rows[following[-1]])):
            continue  # the titles that pandas gives to columns that have none
        if holds_values(rows[k]) and sum(holds_values(rows[j]) for j in following) >= 0.7 * len(following):
            return k
    raise Error("it holds no table of numbers")


def _titles(
    above: Sequence[str], separator: str, width: int, first: int
) -> tuple[list[Column | None], tuple[str, ...]]:
    """The name and units of each column, and the lines that are only comments."""
    rest, units = list(above), [""] * width
    if (
        rest
        and _is_units_row(row := _title_cells(rest[-1], separator, width))
        and _names_in(rest[:-1], separator, width)
    ):
        units = [cell.strip("()[]") for cell in row]
        rest.pop()
    names = [""] * width
    if found := _names_in(rest, separator, width):
        names = _title_cells(rest.pop(-found), separator, width)
    elif rest and separator == "," and 2 <= len(cells.split(rest[-1], ",")) < width - 1 and not _is_fact(rest[-1]):
        raise Error(
            "its rows have more cells than its header; if commas are also decimal marks, save it with ; or tabs"
        )
    if len(names) == width - 1 and first == 0 and split_units(names[0])[1] not in SECONDS_PER and above[-1][0] == '"':
        names.insert(0, "")  # R writes no title over its row numbers
    units, names = units + [""] * len(names), names + [""] * (width - len(names))
    pairs = [split_units(name) for name in names]
    titles: list[Column | None] = [
        Column(name, standard_units(u) if u else own) for (name, own), u in zip(pairs, units, strict=False)
    ]
    return titles, tuple(" ".join(cells.split(line, separator)) for line in rest)


def _names_in(lines: Sequence[str], separator: str, width: int) -> int:
    """How many lines from the end the row of names is, or 0 if there is none."""
    for back, line in enumerate(reversed(lines[-4:]), start=1):
        count = len(_title_cells(line, separator, width))
        fits = count == width if separator == cells.WHITESPACE else count >= max(width - 1, min(width, 2))
        if fits and not _is_fact(line):
            return back
    return 0


def _title_cells(line: str, separator: str, width: int) -> list[str]:
    if separator != cells.WHITESPACE:
        return cells.split(line, separator)
    spaced = re.split(r"\s{2,}|\t|, ?", line.strip())
    words = re.findall(r'"[^"]*"|(?:Lead |Elapsed |Sample (?=#|num|int))?\S+(?: [(\[].*?[)\]])?', line)
    return [cell.strip("'\"") for cell in next((c for c in (spaced, words) if len(c) == width), line.split())]


def _is_units_row(row: Sequence[str]) -> bool:
    units = [cell.strip("()[]") for cell in row if cell]
    known = [unit for unit in units if is_unit(unit) or re.fullmatch(r"[hms:.]+( [dmy/]+)?", unit)]
    return 2 * len(known) > len(units) or (any(unit in ("mV", "uV", "µV") for unit in units) and len(known) > 1)


def _is_fact(line: str) -> bool:
    """Such as `Sample rate: 250`, which could pass for the titles of two columns."""
    units = _UNITS.search(line)
    return bool(_stated_rate([line]) and "(" not in line) or bool(units and is_unit(units[1])) or _lead_in(line) != ""


def _lead_in(line: str) -> str:
    found = _LEAD.match(line)
    return found[1] if found and standard_lead(found[1]) else ""


def _stated_rate(lines: Sequence[str]) -> float | None:
    rates = []
    for line in (line[:10_000] for line in lines):
        if (found := _RATE.search(line)) and (found[3] or "").lower() != "bpm":
            text, kilo = found[2] or found[4], (found[1] or found[3] or "").lower() == "khz"
            grouped = re.fullmatch(r"\d\d?[.,]000", text) and not kilo  # nobody samples an ECG at 1.000 Hz
            if found[2] or not re.search(r"(?i)filter|notch|pass|mains|band", line):
                rates.append((cells.number(text) or 0) * (1000 if kilo or grouped else 1))
        elif (found := _INTERVAL.search(line)) and (unit := standard_units(found[2] or found[4])) in SECONDS_PER:
            rates.append(round(1 / ((cells.number(found[1] or found[3]) or float("inf")) * SECONDS_PER[unit]), 6))
    rates = [rate for rate in rates if rate]
    if rates and max(rates) > min(rates) * 1.001:
        raise Error(f"its header states two rates, {min(rates):g} and {max(rates):g} Hz; remove the wrong one")
    return rates[0] if rates else None


def _with_stated(columns: dict[int, Column], above: Sequence[str]) -> dict[int, Column]:
    """Lines such as `Unit,µV` and `Lead,Lead I` speak for the last columns that have no units or name of their own."""
    units = [standard_units(found[1]) for line in above if (found := _UNITS.search(line))]
    stated = next((unit for unit in units if unit in MILLIVOLTS_PER), "")
    lead = max(map(_lead_in, above), default="") if len(columns) == 1 else ""
    return {k: replace(c, name=c.name or lead, shared_units=stated) for k, c in columns.items()}
