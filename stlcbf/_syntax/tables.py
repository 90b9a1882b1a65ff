"""Tables in `define`: numbers that change linearly between given times."""

from collections.abc import Mapping

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._limits import MAX_CONSTANT, MAX_KNOTS
from stlcbf._syntax.nodes import CLOCK, Knots, Table, Variable


def is_table(value: Mapping[object, object]) -> bool:
    return "t" in value or "value" in value


def table_of(name: str, given: Mapping[object, object]) -> Table:
    def fault(what: str) -> SpecError:
        return SpecError(f"In the definition of {name}: {what}")

    if set(given) != {"t", "value"}:
        keys = ", ".join(map(str, given))
        raise fault(f"a table has the keys t and value, and no other; got {keys}.")
    try:
        times, values = columns = [np.asarray(given[key]) for key in ("t", "value")]
    except ValueError:
        raise fault("t and value must each be a list of numbers.") from None
    if any(column.dtype.kind not in "iuf" or column.ndim != 1 for column in columns):
        raise fault("t and value must each be a list of numbers.")
    if not 0 < len(times) == len(values) <= MAX_KNOTS:
        counts = f"got {len(times):,} and {len(values):,}"
        raise fault(f"t and value must be equally long, from 1 to {MAX_KNOTS:,} entries; {counts}.")
    if not (np.abs(columns) <= MAX_CONSTANT).all():
        raise fault("t and value must be finite.")
    if len(stalls := np.flatnonzero(np.diff(times.astype(float)) <= 0)):
        first, second = times[stalls[0] :][:2]
        raise fault(f"the times must increase, but {second:g} comes after {first:g}.")
    knots = Knots(*(tuple(column.astype(float).tolist()) for column in columns))
    return Table(knots, Variable(CLOCK), name=name)
