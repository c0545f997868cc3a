"""How a text table is written: what parts its cells, and how it spells numbers and times."""

import csv
import math
import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

WHITESPACE = " "
SINGLE = "\0"
"""The separator of a table with one column."""

MISSING = {"", "!", "-", "--", "—", "–", "?", ".", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "\\n"}
MISSING |= {"#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!"}  # a sheet's errors
COMMENT = re.compile(r"(?:^[ \"]*(?:#|%|//)|\t#)(?!N/A|[A-Z/0]+[!?])[#%/* \t]*")
"""Starts a line, or follows the last cell after a tab."""
_SPACES = " \t\u200b\ufeff\x1a"
_PLAIN = str.maketrans("−–", "--", "'’")  # noqa: RUF001
_GROUPED = {mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_CLOCK = re.compile(
    r"\[?(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)[T _]+|[\w./-]+(?: \w+,? \d+| days?)?,?[T ]+)??"
    r"(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d\d?)(?:[.,:](?P<fraction>\d+))? ?(?P<half>[AaPp][Mm])?"
    r" ?(?:Z|UTC|(?P<zone>[+-]\d\d):?(?P<zone_m>\d\d)?)?(?: [\d/]+)?\]?"
)
_COMMA_NUMBER = r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?"


def split(line: str, separator: str) -> list[str]:
    """Without quotes, padding and empty cells at the end."""
    if separator == WHITESPACE and '"' not in line:
        cells = line.split()
    elif '"' in line and len(separator) == 1 and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip(_SPACES + "'\"") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number(cell: str, thousands: str = "") -> float | None:
    """NaN for a cell that says that the value is missing, and None for one that is no number."""
    text = cell.replace(thousands, "") if thousands and _GROUPED[thousands].fullmatch(cell) else cell
    try:
        return float(text)
    except ValueError:
        if cell.lower() in MISSING:
            return math.nan
    text = re.sub(r"(?<=\d) (?=\d{3}\b)", "", text.translate(_PLAIN))
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)  # as accountants write it
    if "," in text and "." in text and re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+[.,]\d*", text):
        text = text.replace(min(",", ".", key=text.rindex), "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def seconds(cell: str) -> float | None:
    """A time of day, with or without a date. A date counts only if the year comes first, as only then it is clear."""
    clock = _CLOCK.fullmatch(cell) if len(cell) < 50 else None
    if not clock:
        return math.nan if cell.lower() in MISSING else None
    year, month, day, hours, minutes, whole, fraction, half, zone, zone_minutes = clock.groups()
    hour = int(hours or 0) % 12 + 12 * (half[0] in "Pp") if half else int(hours or 0)
    total = 3600 * hour + 60 * int(minutes) + int(whole) + (_days(year, month, day) * 86400 if year else 0)
    if zone:
        total -= 3600 * int(zone) + 60 * int(zone[0] + (zone_minutes or "0"))
    return total + float(f"0.{fraction or 0}")


@lru_cache(maxsize=4)
def _days(year: str, month: str, day: str) -> float:
    try:
        return (date(int(year), int(month), int(day)) - date(2020, 1, 1)).days
    except ValueError:
        return math.nan


def is_value(cell: str) -> bool:
    return cell.lower() not in MISSING and (number(cell) is not None or seconds(cell) is not None)


def thousands_mark(column: Sequence[str]) -> str:
    """The mark that groups digits in a column of whole numbers such as 987 and 1,024; otherwise marks are decimal."""
    plain = [cell for cell in column if re.fullmatch(r"[-+−]?\d{1,3}", cell)]
    for mark, grouped in _GROUPED.items():
        marked = [cell for cell in column if grouped.fullmatch(cell)]
        whole = any(len(cell.lstrip("-+−")) == 3 for cell in plain) or any(cell.count(mark) > 1 for cell in marked)
        if whole and len(marked) + len(plain) == len(column):
            return mark
    return ""


def separator_of(lines: Sequence[str]) -> str:
    """Judged by the lines that hold values."""
    rows = [line.strip(" ") for line in lines if re.match(r"""[\s,;|"'\[]*[-+−.,]?\d""", line)][-500:]
    rows = rows or [line for line in lines if re.search(r"\d", line)][-500:]
    bare = [re.sub(r'"[^"]*"', "0", row) for row in rows]
    for separator in (" -> ", "\t", ";", "|"):
        if _mostly([separator in row for row in bare]):
            return separator
    if _mostly([bool(re.fullmatch(rf"{_COMMA_NUMBER}( +{_COMMA_NUMBER})+", row)) for row in bare], 0.9):
        return WHITESPACE
    if _mostly([bool(re.fullmatch(_COMMA_NUMBER, row)) for row in bare], 0.9):
        return SINGLE if _commas_are_decimal(bare) else ","
    if _mostly(["," in row for row in bare]):
        return ","
    return WHITESPACE if _mostly([" " in row and not is_value(row) for row in bare]) else SINGLE


def _commas_are_decimal(rows: Sequence[str]) -> bool:
    """Is `12,5` one number or two? No whole number is written `-0` or `05`, and two columns always have a comma."""
    pairs = [row.split(",", 1) for row in rows if "," in row]
    if len(pairs) < 0.98 * len(rows) - 1 or not pairs:
        return True
    if any(re.match(r"0\d", whole) for whole, _ in pairs):  # padded with zeros
        return False
    tails = {tail for _, tail in pairs}
    tenths = len(tails) > 5 and all(len(tail) == 1 for tail in tails)
    return tenths or any(whole == "-0" or re.match(r"0\d|\d+[eE]", tail) for whole, tail in pairs)


def _mostly(facts: Sequence[bool], share: float = 0.5) -> bool:
    return sum(facts) > share * len(facts)
