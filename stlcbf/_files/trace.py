"""Recorded runs: signals, and the time of each sample."""

from dataclasses import dataclass, replace

import numpy as np

from stlcbf._monitor.clocks.timebase import Timebase


@dataclass(frozen=True)
class Trace:
    """Signals and their times.

    Attributes:
        lines: the line of the file that holds each sample.
        clock: the name of the time column, if the times come from one.
        timestamps: each sample's time as written, unless `times` has those very numbers.
        elapsed: the names under which the spec reads the time since the start.
        repeats: how many rows had the time of the row above.
        skipped: how many samples were left out before the first, for want of a value.
    """

    columns: dict[str, np.ndarray]
    base: Timebase
    lines: np.ndarray
    clock: str | None = None
    timestamps: np.ndarray | None = None
    elapsed: tuple[str, ...] = ()
    repeats: int = 0
    skipped: int = 0

    @property
    def signals(self) -> dict[str, np.ndarray]:
        return self.columns | dict.fromkeys(self.elapsed, self.base.elapsed)

    @property
    def times(self) -> np.ndarray:
        return self.base.times

    @property
    def dt(self) -> float | None:
        return self.base.dt

    def when(self, index: int, delay: float = 0) -> str:
        if self.timestamps is not None and self.base.source == "cells" and not delay:
            return str(self.timestamps[index])
        return f"t = {self.times[index] + delay:.15g}"

    def rows(self, kept: slice | np.ndarray) -> "Trace":
        return replace(
            self,
            columns={name: values[kept] for name, values in self.columns.items()},
            base=replace(self.base, times=self.times[kept]),
            lines=self.lines[kept],
            timestamps=None if self.timestamps is None else self.timestamps[kept],
        )

    def merged(self) -> "Trace":
        """With one sample for the rows of one time, unless they give a signal two values."""
        is_first = np.diff(self.times, prepend=-np.inf) > 0
        if is_first.all():
            return self
        starts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        differs = np.zeros(len(starts), bool)
        columns = {}
        for name, values in self.columns.items():
            low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            differs |= low < high
            # An empty cell takes the value that another row of its time has.
            earlier = _last_known(values)
            near = np.where(group[earlier] == group, values[earlier], np.nan)
            later = len(values) - 1 - _last_known(values[::-1])[::-1]
            columns[name] = np.where(np.isnan(near) & (group[later] == group), values[later], near)
        filled = replace(self, columns=columns, repeats=len(group) - len(starts))
        return filled.rows(is_first | differs[group])

    def held(self) -> "Trace":
        """With each missing value replaced by the last one before it, if there is one."""
        return replace(self, columns={k: v[_last_known(v)] for k, v in self.columns.items()})

    def completed(self) -> tuple["Trace", "Trace"] | None:
        """If signals start late: the trace from there, and the whole with their first values."""
        known = {name: np.flatnonzero(~np.isnan(values)) for name, values in self.columns.items()}
        if not all(map(len, known.values())):
            return None
        start = max((int(rows[0]) for rows in known.values()), default=0)
        rows = np.arange(len(self.times))
        early = {k: v[np.maximum(rows, known[k][0])] for k, v in self.columns.items()}
        return replace(self.rows(np.s_[start:]), skipped=start), replace(self, columns=early)


def _last_known(values: np.ndarray) -> np.ndarray:
    """For each sample, the latest up to it that has a value; or the first."""
    return np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
