"""What separates the cells of a text, and the text split by it."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from io import StringIO

from metarec.errors import MetarecError
from metarec.io.cells.kinds import Kind, is_value, kind_of
from metarec.io.layout.header import Rows
from metarec.io.table import Log
from metarec.notices import Notice

SEPARATORS = ("\t", ";", "|", ",")
"""The comma is last because it also occurs within the numbers of files that use the others."""
ALIGNED, SPACES, NONE = r"\s{2,}|\t", r"\s+", "\n"
NAMES = {"\t": "tab", ALIGNED: "aligned columns", SPACES: "spaces", NONE: "none"}
WORD = re.compile(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*)?')
"""A cell between spaces. A date keeps its time of day."""
COMMA_NUMBER = re.compile(r"[^\w,]*\d[\d.]*(,\d+)*(\.\d+)?[^\w,]*")
SNIFFED_LINES, SNIFFED_LETTERS, SNIFFED_CELLS = 300, 4096, 50


def find_separator(head: str, decimal: str | None) -> str:
    """The first separator that gives many rows of one width with a number or date in them."""
    lines = [line for line in head.split("\n") if line.strip()]
    if not lines:
        raise MetarecError("empty_file", "the file is empty. Export or download it again.")
    lines = ([line for line in lines if not line.startswith("#")] or lines)[:SNIFFED_LINES]
    lines = [line[:SNIFFED_LETTERS] for line in lines[:10] + lines[10 :: len(lines) // 40 + 1]]
    if _is_one_column_with_commas(lines, decimal):
        return NONE

    def score(separator: str) -> int:
        if separator == NONE:
            return sum(kind_of(line.strip(' "')) is Kind.NUMBER for line in lines)
        rows = (split_line(line, separator)[:SNIFFED_CELLS] for line in lines)
        widths = Counter(len(row) for row in rows if any(map(is_value, row)))
        return max((n for width, n in widths.items() if width > 1), default=0)

    scores = {mark: score(mark) for mark in SEPARATORS if any(mark in line for line in lines)}
    if max(scores.values(), default=0) < len(lines) / 2:
        scores |= {mark: score(mark) for mark in (NONE, ALIGNED, SPACES)}
    # Single spaces may be the narrowest gaps of an aligned table, or stand between thousands.
    shares = {mark: 0.6 if mark in SEPARATORS else 1 for mark in scores}
    return next(mark for mark in scores if scores[mark] >= shares[mark] * max(scores.values()))


def split_line(line: str, separator: str) -> list[str]:
    if separator not in (ALIGNED, SPACES, NONE):
        return _split_quoted([line], separator)[0]
    line = line.strip()
    cells = WORD.findall(line) if separator == SPACES else re.split(separator, line)
    return [cell.strip('"') for cell in cells] if line else []


def split_text(text: str, separator: str, log: Log) -> Rows:
    if separator in (ALIGNED, SPACES, NONE):
        rows = [split_line(line, separator) for line in text.split("\n")]
        return rows if separator == NONE else _mend_words(rows, log)
    rows = _split_quoted(StringIO(text), separator)
    last = rows[-1][-1] if rows and rows[-1] else ""
    if "\n" in last and not text.rstrip().endswith('"'):
        raise MetarecError(
            "open_quote",
            "the quote before {text:names} never ends. Close it.",
            text=last.splitlines()[0],
        )
    return rows


def _split_quoted(lines: Iterable[str], separator: str) -> Rows:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise MetarecError(
            "open_quote",
            "a cell never ends, near line {line} ({cause}). Close the open quote.",
            line=reader.line_num,
            cause=str(error),
        ) from error


def _mend_words(rows: Rows, log: Log) -> Rows:
    """Spaces split titles too, and names unevenly. A line of words is a header only if it fits."""
    data = [row for row in rows if row and row[-1][-1:].isdecimal() and is_value(row[-1])]
    width = Counter(map(len, data)).most_common(1)[0][0] if data else 0
    if short := [row for row in data[:-1] if 1 < len(row) < width and all(map(is_value, row))]:
        log.notices.append(
            Notice(
                "short_rows",
                "Rows such as {row:names} have too few cells, and their last "
                "columns were read as empty. "
                "Write NA in each empty cell to keep the others in place.",
                row=" ".join(short[0]),
            )
        )

    def mended(row: list[str]) -> list[str]:
        if not row or is_value(row[0]) or sum(map(is_value, row)) >= len(row) / 2:
            return row
        cells, words = row[row[0] == "#" :], " ".join(row).lstrip("#").split()
        fitting = (one for short in (0, 1) for one in (cells, words) if len(one) == width - short)
        return next(fitting, [" ".join(row)])

    return [mended(row) for row in rows]


def _is_one_column_with_commas(lines: list[str], decimal: str | None) -> bool:
    """Lines such as 12,5 under a lone name: numbers, and not two columns."""
    named = "," not in lines[0] and not is_value(lines[0].strip()) and len(lines) > 1
    if not (named or decimal == ",") or any(m in line for line in lines for m in SEPARATORS[:-1]):
        return False
    return all(is_value(line.strip()) and COMMA_NUMBER.fullmatch(line) for line in lines[1:])
