"""A sweep made ready to run: checked rows, and lowered plans for each point of its grid."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import jax
import numpy as np

from stlcbf._arguments import float_type, floats
from stlcbf._barriers.packing import covering
from stlcbf._control.nominal import Nominal, TracedNominal, check_callable, traced
from stlcbf._errors import SpecError
from stlcbf._limits import MAX_ROLLOUTS
from stlcbf._numerics import is_traced
from stlcbf._planning.problem import NoPlan
from stlcbf._status import Status
from stlcbf._sweep.blocks import GridPoint, run_rows
from stlcbf._sweep.grid import axes_of, settings_at
from stlcbf._sweep.rollouts import Outcome, Rows, Shared
from stlcbf._synthesis.coverage import design_for
from stlcbf._synthesis.design import Design
from stlcbf._synthesis.settings import Settings
from stlcbf._synthesis.synthesis import Synthesis

CHUNK = 65_536
_ON_HOST = "sweep sorts rows on the host. Under jit or grad, vmap simulate instead."


@dataclass(frozen=True, eq=False)
class Batch:
    """Rollouts are numbered through the rows of one grid point, then those of the next."""

    settings: Settings
    axes: dict[str, np.ndarray]
    starts: np.ndarray
    seed: np.ndarray | None
    alpha: np.ndarray | None
    dtype: np.dtype
    trajectories: bool = False
    design: Design | None = None  # for `settings`, if it has been built
    nominal: Nominal | None = None
    _planned: dict[int, Design | None] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        check_callable(self.nominal)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.axes.values()), len(self.starts))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def points(self) -> list[Settings]:
        return list(settings_at(self.axes, self.settings)) if self.axes else [self.settings]

    def design_at(self, point: int) -> Design | None:
        """Plans a point, once. None if it has no plan."""
        if self.design and not self.axes:
            return self.design
        if point not in self._planned:
            try:
                self._planned[point] = design_for(Synthesis(self.points[point]))
            except NoPlan:
                self._planned[point] = None
        return self._planned[point]

    def blank(self, count: int) -> Outcome:
        """Results of rollouts that were never run."""
        results = [np.zeros(count, bool), *np.full((2, count), np.nan, self.dtype)]
        results.append(np.full(count, Status.NO_PLAN, np.int8))
        if not self.trajectories:
            return Outcome._make([*results, None, None])
        steps = max(point.terms.steps for point in self.points)
        shapes = (steps + 1, len(self.settings.state)), (steps, len(self.settings.inputs))
        return Outcome._make(
            [*results, *(np.full((count, *s), np.nan, self.dtype) for s in shapes)]
        )

    def run(self, first: int, into: Outcome) -> None:
        """Fill a blank outcome with the rollouts from number `first` on."""
        for point, span, place in self._stretches(first, len(into.status)):
            part, starts = section(into, place), self.starts[span]
            if (design := self.design_at(point)) is None:
                part.status[~np.isfinite(starts).all(axis=1)] = Status.BAD_STATE
                continue
            settings, steps = design.settings, design.engine.steps
            alpha = settings.alpha if self.alpha is None else self.alpha[span]
            decay = np.full(len(starts), settings.decay(alpha), self.dtype)
            seed = None if self.seed is None else self.seed[span]
            if part.x is not None and part.u is not None:
                part = part._replace(x=part.x[:, : steps + 1], u=part.u[:, :steps])
            with np.errstate(over="ignore"):
                rows = Rows(starts.astype(self.dtype), decay, seed)
            run_rows(self.lowered[point], rows, part)

    @cached_property
    def lowered(self) -> dict[int, GridPoint]:
        """Each point that has a plan. Their tables are padded alike, so that they share code."""
        designs = {p: design for p in range(len(self.points)) if (design := self.design_at(p))}
        alike: dict[object, list[Any]] = defaultdict(list)
        for design in designs.values():
            alike[design.engine.kernel.form] += design.engine.tables
        shapes = {form: covering(tables) for form, tables in alike.items()}
        lowered, nominal = {}, self._traced_nominal(next(iter(designs.values())))
        for point, design in designs.items():
            own, engine = design.settings, design.engine
            kernel = engine.kernel
            kernel = replace(kernel, shapes=kernel.kind.for_sweeps(shapes[kernel.form]))
            push, noise, delay = np.array(
                [own.disturbance, own.noise, own.delay / own.dt], self.dtype
            )
            noise = noise * engine.terms.exposed[None]
            shared = Shared(np.int32(engine.steps), push, noise, delay, nominal)
            lowered[point] = GridPoint(design, kernel, shared)
        return lowered

    def _traced_nominal(self, design: Design) -> TracedNominal | None:
        if self.nominal is None:
            return None
        try:
            with jax.core.eval_context(), jax.enable_x64(self.dtype == np.float64):
                nominal = traced(self.nominal, design.engine, self.dtype, self.settings.start_time)
        except SpecError:
            raise
        except Exception as error:
            raise SpecError(
                "sweep traces the nominal with JAX, and that failed with "
                f"{type(error).__name__}: {str(error).partition(chr(10))[0]}\nWrite it with "
                "jax.numpy, and with jnp.where in place of if; or call simulate for each row."
            ) from error
        if is_traced(nominal):
            raise SpecError(_ON_HOST)
        return nominal

    def _stretches(self, first: int, count: int) -> Iterator[tuple[int, slice, slice]]:
        """For each point among these rollouts: its rows, and their place counted from `first`."""
        done = 0
        while done < count:
            point, row = divmod(first + done, len(self.starts))
            length = min(count - done, len(self.starts) - row)
            yield point, slice(row, row + length), slice(done, done + length)
            done += length


def section(outcome: Outcome, rows: slice) -> Outcome:
    return jax.tree.map(lambda column: column[rows], outcome)


def prepare(settings: Settings, starts: Any, seed: Any, alpha: Any, grid: Any, dtype: Any) -> Batch:
    """A batch from what a user passed, or a SpecError that names the argument at fault."""
    if is_traced(starts, seed, alpha):
        raise SpecError(_ON_HOST)
    axes = axes_of(grid, settings)
    if alpha is not None and "alpha" in axes:
        raise SpecError("Give alpha either for each row or in the grid; not both.")
    starts = settings.x0 if starts is None else _starts(starts, settings.state)
    seed, alpha = None if seed is None else _seeds(seed), None if alpha is None else _gains(alpha)
    given = {"starts": starts, "seed": seed, "alpha": alpha}
    counts = {name: len(rows) for name, rows in given.items() if rows is not None}
    if len(lengths := set(counts.values()) - {1}) > 1:
        listed = ", ".join(f"{count} for {name}" for name, count in counts.items())
        raise SpecError(
            f"starts, seed and alpha need one entry for each row, or one for all; got {listed}. "
            "For every combination, use numpy.repeat and numpy.tile."
        )
    count = max(lengths, default=1)
    check_size(count * math.prod(map(len, axes.values())))
    starts, seed, alpha = jax.tree.map(
        lambda rows: np.broadcast_to(rows, (count, *rows.shape[1:])).copy(), (starts, seed, alpha)
    )
    return Batch(settings, axes, starts, seed, alpha, float_type(dtype))


def check_size(rollouts: int) -> None:
    if rollouts > MAX_ROLLOUTS:
        raise SpecError(
            f"The sweep has {rollouts:,} rollouts, and the limit is {MAX_ROLLOUTS:,}. Split it."
        )


def run_all(batch: Batch, chunk: Any) -> Outcome:
    if isinstance(chunk, bool) or not isinstance(chunk, Integral) or int(chunk) < 1:
        raise SpecError(f"chunk must be a whole number of rows, at least 1; got {chunk!r}.")
    outcome = batch.blank(batch.size)
    for first in range(0, batch.size, chunk):
        batch.run(first, section(outcome, slice(first, first + int(chunk))))
    return outcome


def _starts(given: Any, state: Sequence[str]) -> np.ndarray:
    starts = floats("starts", given)
    if starts.ndim < 2 and (len(state) == 1 or starts.size in (0, len(state))):
        starts = starts.reshape(-1, len(state))
    if starts.ndim != 2 or starts.shape[1] != len(state):
        raise SpecError(
            f"starts must have shape (rows, {len(state)}), with a column for each of "
            f"{', '.join(state)}; got shape {starts.shape}."
        )
    return starts


def _seeds(given: Any) -> np.ndarray:
    seeds = np.atleast_1d(floats("seed", given))
    if seeds.ndim > 1 or not ((seeds >= 0) & (seeds < 2**32) & (seeds == np.floor(seeds))).all():
        raise SpecError(f"seed must be a whole number from 0 to {2**32 - 1}, or one for each row.")
    return seeds.astype(np.uint32)


def _gains(given: Any) -> np.ndarray:
    gains = np.atleast_1d(floats("alpha", given))
    if gains.ndim > 1 or not ((gains > 0) & (gains < np.inf)).all():
        raise SpecError("alpha must be a positive, finite number, or one for each row.")
    return gains
