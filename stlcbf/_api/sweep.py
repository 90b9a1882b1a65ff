"""The results of a sweep."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import numpy as np

from stlcbf._errors import SpecError, did_you_mean
from stlcbf._status import Status
from stlcbf._sweep.batch import Batch
from stlcbf._sweep.rollouts import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RESULTS = ("satisfied", "robustness", "effort", "status")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The results of B rollouts, shaped (B,), or (*grid, B) with one axis for each name of a grid.

    Attributes:
        satisfied, robustness: from the exact monitor on each path, never from the plan.
        effort: `sum(|u|^2) * dt`.
        status: the integer values of `Status`; compare with `== Status.OK`.
        x, u: states (..., N+1, n) and inputs (..., N, m), if trajectories were asked for.
        state, starts: the names of the state's entries, and the starts (B, n).
        seed, alpha: those of each row (B,), if they were given.
        grid: the values along each leading axis, by name.
    """

    satisfied: np.ndarray
    robustness: np.ndarray
    effort: np.ndarray
    status: np.ndarray
    x: np.ndarray | None
    u: np.ndarray | None
    state: tuple[str, ...]
    starts: np.ndarray
    seed: np.ndarray | None
    alpha: np.ndarray | None
    grid: dict[str, np.ndarray]

    def columns(self) -> dict[str, np.ndarray]:
        """A flat table with one row for each rollout, as `pandas.DataFrame` takes it.

        A name that is taken gets a trailing underscore; the four results always keep theirs.
        """
        shape = self.status.shape
        given = []
        for axis, (name, values) in enumerate(self.grid.items()):
            for index, column in enumerate(np.atleast_2d(values.T)):
                key = name if values.ndim == 1 else f"{name}_{index}"
                given.append((key, column.reshape(-1, *[1] * (len(shape) - axis - 1))))
        given += zip(self.state, self.starts.T, strict=True)
        given += [(key, v) for key in ("seed", "alpha") if (v := getattr(self, key)) is not None]
        table: dict[str, np.ndarray] = {}
        for name, values in given:
            while name in table or name in _RESULTS:
                name += "_"
            table[name] = np.broadcast_to(values, shape).flatten()
        table |= {name: getattr(self, name).flatten() for name in _RESULTS}
        table["status"] = np.array([status.name for status in Status], object)[table["status"]]
        return table

    def plot(self, x: str | None = None, y: str | None = None) -> "Figure":
        """Success and effort over two columns, by default the first that vary; curves for one."""
        from stlcbf._plots.sweep import plot_sweep

        columns = self.columns()
        table = {name: v for name, v in columns.items() if name not in _RESULTS}
        for name in (x, y):
            if name is not None and name not in table:
                raise SpecError(
                    f"The axes of the plot are among {', '.join(table)}; got {name!r}."
                    + did_you_mean(str(name), table)
                )
        varying = (name for name, v in table.items() if len(np.unique(v[np.isfinite(v)])) > 1)
        # Seeds only repeat a row, so they are averaged over unless nothing else varies.
        others = (n for n in varying if n not in (x, y) and (n != "seed" or self.seed is None))
        is_seeded = self.seed is not None and y != "seed"
        x = x or next(others, "seed" if is_seeded else next(iter(table)))
        return plot_sweep(columns, x, y or next(others, None))

    def __repr__(self) -> str:
        counts = np.bincount(self.status.ravel(), minlength=len(Status))
        statuses = ", ".join(f"{counts[status]:,} {status}" for status in Status if counts[status])
        axes = "".join(f"{len(values)} {name} x " for name, values in self.grid.items())
        parts = [f"{self.satisfied.sum():,} satisfied", f"status {statuses or 'none'}"]
        if self.satisfied.any():
            efforts = self.effort[self.satisfied]
            parts[0] += f" at effort {efforts.min():.4g} to {efforts.max():.4g}"
        return f"<Sweep of {axes}{len(self.starts):,} rows: {'; '.join(parts)}>"


def sweep_of(batch: Batch, outcome: Outcome) -> Sweep:
    shaped = jax.tree.map(lambda rows: rows.reshape(batch.shape + rows.shape[1:]), outcome)
    return Sweep(*shaped, batch.settings.state, batch.starts, batch.seed, batch.alpha, batch.axes)  # type: ignore[call-arg]
