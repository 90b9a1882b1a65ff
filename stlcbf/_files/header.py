"""Where a CSV table starts, what separates its cells, and which column a name means."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from textwrap import shorten

from stlcbf._errors import SpecError, Unsettled, did_you_mean
from stlcbf._files.numerals import is_number, read_number
from stlcbf._limits import MAX_SAMPLES
from stlcbf._syntax.tokens import plain_name
from stlcbf._text import FilePath, plain_typography, quoted, read_text

# A spreadsheet would run text that starts with one of the first few, and we would trim the rest.
_NEEDS_GUARD = tuple("=+-@\t\r\n#%'")

MAX_TABLE_MEGABYTES = 512
_SEPARATORS = "\t,;| "  # for a table of one column, the first
_TOP_LINES = 200  # searched for the header, unless they come to this many characters first:
_TOP_CHARACTERS = 500_000
_ROWS_TO_WAIT = 50  # of a stream, for a header with a wanted name and data under it
_LOOK_AHEAD = 4  # rows under a header, of which one must look like data
_COMMENT_MARK = re.compile(r"^ *[#%]* *")
_UNIT = re.compile(r"[(\[](?![\d, ]+.$)[^()\[\]]*[)\]]$")  # but not the index of q[0]


@dataclass(frozen=True)
class Header:
    """A file's `lines`, and the column names on `line`, counted from 1, up to the last name."""

    path: FilePath
    lines: list[str]
    line: int
    separator: str
    names: tuple[str, ...]

    def fault(self, problem: str) -> SpecError:
        return SpecError(f"{self.path}, line {self.line}: {problem}")


def guard(text: str) -> str:
    """Text for a cell, marked with an apostrophe where a spreadsheet might take it for more."""
    return f"'{text}" if text.lstrip(" ").startswith(_NEEDS_GUARD) else text


def trimmed(cells: Sequence[str]) -> list[str]:
    """The cells without their spaces, up to the last one that is not empty."""
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def read_header(path: FilePath, wanted: Collection[str]) -> Header:
    text = read_text(path, MAX_TABLE_MEGABYTES)
    require_few_lines(path, text.count("\n"))
    return find_header(path, text.split("\n"), wanted)


def require_few_lines(path: FilePath, count: int) -> None:
    if count > 2 * MAX_SAMPLES:
        raise SpecError(f"{path} has more than {2 * MAX_SAMPLES:,} lines, which is the limit.")


def find_header(
    path: FilePath, lines: list[str], wanted: Collection[str], is_whole: bool = True
) -> Header:
    """The row that is best taken for the column names, which may well be the `wanted` ones."""
    top = list(_top_lines(lines))
    keys = {bare_name(name) for name in wanted}
    ranked = [entry for separator in _SEPARATORS for entry in _candidates(top, separator, keys)]
    rank, best = max(ranked, key=lambda entry: entry[0], default=((0, 0), None))
    if not is_whole and not all(rank[:2]) and len(top) < _ROWS_TO_WAIT:
        raise Unsettled(f"{path} has no header yet.")
    if not top:
        raise SpecError(f"{path} is empty. It needs a row of column names, and then the numbers.")
    if best:
        header = Header(path, lines, *best)
        above = [cells_of(line, header.separator) for number, line in top if number < header.line]
        if not any(len(row) == len(header.names) and all(map(is_number, row)) for row in above):
            return header
    raise SpecError(
        f"{path} has no column names above its first numbers. Start it with a row such as t,x,y."
    )


def matching_columns(header: Header, name: str, others: Collection[str]) -> list[int]:
    """The columns that are spelled most like `name`, but for those that are one of `others`."""
    spellings: list[tuple[Callable[[str], str], str]] = [
        (str.strip, name.strip()),
        (_normal, _normal(name)),
        (_folded, _folded(name)),
        (bare_name, _folded(name)),
        (lambda column: column.removeprefix("field."), name),  # as rostopic writes them
        (_normal, name.removesuffix("_")),  # as in x_[t]
    ]
    for spelling, wanted in spellings:
        if found := [
            index
            for index, column in enumerate(header.names)
            if spelling(column) == wanted and (column == name or column not in others)
        ]:
            return found
    return []


def find_column(
    header: Header, name: str, others: Collection[str], defined: Collection[str] = ()
) -> int:
    """The one such column."""
    found = matching_columns(header, name, others)
    if len(found) == 1:
        return found[0]
    if found:
        first, second = (f"{index + 1} ({quoted(header.names[index])})" for index in found[:2])
        raise header.fault(f"'{name}' could be column {first} or {second}. Rename one.")
    unused = [column for column in header.names if column not in others]
    advice = "" if name.isascii() else " If they look garbled, save the file as UTF-8."
    if any(re.search(r"[/ -]", bare_name(column)) for column in unused):
        advice += " In a spec, a name with signs or spaces goes between backticks."
    raise header.fault(
        f"there is no column '{name}'.{did_you_mean(name, [*unused, *defined])} "
        f"The columns are: {listed(header.names)}.{advice}"
    )


def listed(names: Sequence[str]) -> str:
    return shorten(", ".join(map(quoted, names)), 300)


def bare_name(column: str) -> str:
    """A column's name without its unit, in lower case: `Time (s)` is `time`."""
    return _UNIT.sub("", _folded(column)).strip()


def _normal(name: str) -> str:
    return plain_name(unicodedata.normalize("NFKC", plain_typography(name)).strip())


def _folded(name: str) -> str:
    return _normal(name).casefold()


def _top_lines(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """The first lines that are not blank, with their numbers."""
    size = 0
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    for number, line in islice(filled, _TOP_LINES):
        yield number, line
        if (size := size + len(line)) > _TOP_CHARACTERS:
            return


def cells_of(line: str, separator: str) -> list[str]:
    try:
        return trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))
    except csv.Error:  # a cell past the module's limit on size, which no header has
        return []


def _candidates(
    top: list[tuple[int, str]], separator: str, keys: set[str]
) -> Iterator[tuple[tuple[int, ...], tuple[int, str, tuple[str, ...]]]]:
    """Each row that could be the header: its rank, and its line, separator and names."""
    rows = [cells_of(_COMMENT_MARK.sub("", line), separator) for _, line in top]
    numeric = [any(map(is_number, row)) for row in rows]
    is_data = [known or any(map(_is_truth, row)) for known, row in zip(numeric, rows, strict=True)]
    for at, row in enumerate(rows):
        names = tuple(_unguarded(cell) for cell in row)
        matches = len(keys.intersection(map(bare_name, names)))
        if names and (matches or not numeric[at]):
            # Data has a value, and as many cells as the header or a few empty ones at its end.
            fits = [
                is_data[below]
                and len(rows[below]) <= len(row) <= top[below][1].count(separator) + 1
                for below in islice(range(at + 1, len(rows)), _LOOK_AHEAD)
            ]
            rank = any(fits), matches, fits[:1] == [True], len(names), -at
            yield rank, (top[at][0], separator, names)


def _is_truth(cell: str) -> bool:
    """A row of dates and flags has nothing else to show that it is data."""
    return read_number(cell, ".") in (0, 1)


def _unguarded(cell: str) -> str:
    return cell[1:].strip() if guard(cell[1:]) == cell else cell
