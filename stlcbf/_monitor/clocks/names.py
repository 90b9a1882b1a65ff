"""Which column is the clock, and what its name says of its unit."""

import re
from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import lru_cache

from stlcbf._syntax.spellings import SECONDS_PER_UNIT

# Each unit's symbol, its length in seconds, and the other words for it.
UNITS = {symbol: SECONDS_PER_UNIT[symbol] for symbol in ("ns", "us", "ms", "s", "min", "h")}
UNITS["d"] = Fraction(86_400)
_WORDS = {
    "ns": "ns|nanos?|n(ano)?sec(ond)?s?",
    "us": "[uμ]s|micros?|(u|μ|micro)sec(ond)?s?",
    "ms": "ms|millis?|m(illi)?sec(ond)?s?",
    "s": "s|sec(ond)?s?",
    "min": "min(ute)?s?",
    "h": "h|h(ou)?rs?",
    "d": "d|days?",
}
USUAL_NAMES = ("t", "time", "timestamp")

_QUALIFIER = (
    "(abs|absolute|boot|clock|cpu|elapsed|epoch|game|gps|host|in|local|log|mono|monotonic|of|pc|"
    "real|rel|relative|ros|rosbag|run|sample|sim|simulation|since|start|sys|system|test|tv|unix|"
    "utc|wall)"
)
_CLOCK = re.compile(
    rf"t|ts|tout|times|({_QUALIFIER}*(time|timestamps|(time)?stamp|date(time)?|uptime|elapsed|clock){_QUALIFIER}*)"
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def unit_named(word: str) -> str | None:
    word = word.strip().casefold()
    return next((unit for unit, words in _WORDS.items() if re.fullmatch(words, word)), None)


@lru_cache(maxsize=4096)
def stem_and_unit(name: str) -> tuple[str, str | None]:
    """`Time (msec)`, `time_ms` and `TimeMS` are all `time` in `ms`."""
    if found := _BRACKETS.search(name):
        stem, unit = stem_and_unit(name[: found.start()])
        units = {unit, *map(unit_named, _words(found[1]))} - {None}
        return stem, units.pop() if len(units) == 1 and not is_scaled(name) else None
    words = _words(name)
    # A joined ending counts only after "time", or `status` would be in microseconds.
    if words and (joined := re.fullmatch(r"(time(?:stamp)?)(\w\w+)", words[-1])):
        words[-1:] = joined.groups() if unit_named(joined[2]) else words[-1:]
    for count in 2, 1:  # two, as in `nanoSec`
        if len(words) >= count and (unit := unit_named("".join(words[-count:]))):
            return "".join(words[:-count]), unit
    return "".join(words), None


def clock_columns(names: Sequence[str], read: Collection[int]) -> list[int]:
    """The columns that are named most like a clock. `read` are those that the spec reads."""
    ranks = {
        index: (rank, index in read)
        for index, name in enumerate(names)
        if (rank := _rank(name)) is not None and not (is_capital_t(name) and index in read)
    }
    for index in list(ranks):
        if (fraction := fraction_column(names, index)) is not None:
            ranks.pop(fraction, None)
    return [index for index, rank in ranks.items() if rank == min(ranks.values())]


def is_scaled(name: str) -> bool:
    """Whether its unit has a factor, as in `[10 ms]`."""
    found = _BRACKETS.search(name)
    return bool(found and re.search(r"\d", found[1].replace("1970", "")))


def is_usual(name: str) -> bool:
    return _BRACKETS.sub("", name).strip().casefold() in USUAL_NAMES


def is_capital_t(name: str) -> bool:
    """Such a column is as often a temperature."""
    return _BRACKETS.sub("", name).strip() == "T"


def column_unit(names: Sequence[str], clock: int) -> str | None:
    """The unit that a header states, or that the tool which wrote it always uses."""
    stem, unit = stem_and_unit(names[clock])
    is_rostopic = any(name.partition(".")[0] == "field" for name in names[1:] if "." in name)
    is_rostopic &= names[0].lstrip("%") == "time" and (clock == 0 or stem.endswith("stamp"))
    return unit or ("ns" if is_rostopic else None)


def fraction_column(names: Sequence[str], clock: int) -> int | None:
    """The `nanosec` that goes with a column `sec`, or the like."""
    stem, unit = stem_and_unit(names[clock])
    columns = {stem_and_unit(name): index for index, name in enumerate(names) if len(name) > 2}
    wanted = [(stem, finer) for finer in ("ns", "us", "ms") if unit == "s"]
    if unit in ("s", None):
        wanted += [(stem, "ns")] + [("", "ns")] * (("", "s") not in columns)
    return next((columns[key] for key in wanted if key in columns), None)


def _rank(name: str) -> int | None:
    stem, unit = stem_and_unit(name)
    if re.search(r"[(\[]\d+[)\]]", name):  # an entry of a vector
        return None
    if is_usual(name):
        return 4 if is_capital_t(name) else 0
    if re.match(r"T(\b|_|s$)", name):  # a temperature or a period
        return None
    if _CLOCK.fullmatch(stem) and (stem, unit) not in (("t", "min"), ("t", "h"), ("t", "d")):
        return 3 if stem == "date" else 1
    # Alone, `s` is as often a distance, `min` a minimum, and `hour` a part of a date.
    is_bare_unit = unit and UNITS[unit] <= 1 and len(name) > 2 and stem in ("", "tv")
    return 2 if is_bare_unit or stem.endswith("stamp") else None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold())
