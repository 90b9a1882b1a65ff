"""Numbers as logs and spreadsheets spell them."""

import math
import re

from stlcbf._text import plain_typography

# The last of each are those of spreadsheets in German, French and Spanish.
_WORDS = (
    dict.fromkeys(("true", "yes", "on", "wahr", "vrai", "verdadero"), 1.0)
    | dict.fromkeys(("false", "no", "off", "falsch", "faux", "falso"), 0.0)
    | dict.fromkeys(("", "na", "n/a", "#n/a", "<na>", "null", "none"), math.nan)
)
_LEDGER_NEGATIVE = re.compile(r"\((\d[\d.,'’ ]*)\)|(\d[\d.,'’ ]*)-")
# Whole digits in groups of three, for each decimal mark.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’])\d{3}(?:\1\d{3})*(?=\.|$)"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’])\d{3}(?:\1\d{3})*(?=,|$)"),
}


def read_number(cell: str, mark: str) -> float | None:
    """A cell's value with this decimal mark: NaN if it is missing, and None if it is no number."""
    if not cell.isascii():
        cell = plain_typography(cell).replace("．", ".")  # `float` reads full-width digits itself
    cell = cell.strip(" \t\0")
    if negative := _LEDGER_NEGATIVE.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    if grouped := _GROUPED[mark].match(cell):
        cell = grouped[0].replace(grouped[1], "") + cell[grouped.end() :]
    if "_" in cell or (mark == "," and "." in cell):  # `float` would take both
        return None
    try:
        return float(cell.replace(mark, "."))
    except ValueError:
        return _WORDS.get(cell.lower())


def is_number(cell: str) -> bool:
    """Whether the cell is digits that make a number, with either decimal mark."""
    has_digit = any(map(str.isdigit, cell))
    return has_digit and any(read_number(cell, mark) is not None for mark in ".,")


def decimal_mark(cell: str) -> str | None:
    """The mark that this cell proves: 0,5 and 1.234,5 prove a comma, 1,234 and 12 nothing."""
    if "." not in cell and "," not in cell:
        return None
    marks = [mark for mark in ".," if read_number(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None
