"""The exact monitor with a formula's numbers as data, so that a grid shares one compilation."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from stlcbf._monitor.clock import WindowTable
from stlcbf._monitor.engine import Evaluator
from stlcbf._monitor.inputs import align
from stlcbf._monitor.program import cached_program
from stlcbf._numerics import Array
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import map_children


@dataclass(frozen=True)
class Template:
    """A formula whose numbers are variables. Its windows are data too, if `Blanks` lists any."""

    formula: n.Formula
    dt: float
    positions: tuple[str, ...]


class Blanks(NamedTuple):
    """What turns a template back into one formula."""

    numbers: Array  # (K,)
    windows: Array  # (W, 3): the first and last offset, and the sample at which it must stop


def lift(
    formula: n.Formula, dt: float, positions: tuple[str, ...], steps: int, with_windows: bool
) -> tuple[Template, Blanks]:
    """The template of a formula over `steps` steps. Fixed windows are quicker to evaluate."""
    program = cached_program(formula, dt, True, False)
    numbers: list[float] = []
    windows: list[tuple[int, int, int]] = []  # children first, like the rows of a program

    def expression(node: Any) -> Any:
        match node:
            case n.Number(value):
                numbers.append(value)
                return n.Variable(_name(len(numbers) - 1))
            case n.Arithmetic("^", base, n.Number(power)) if power % 1 == 0:
                return replace(node, left=expression(base))  # a product, not a power function
        return map_children(node, expression)

    @cache
    def blanked(node: Any) -> Any:
        lifted = map_children(node, expression if isinstance(node, n.Predicate) else blanked)
        if with_windows and isinstance(node, n.Temporal):
            windows.append(program.parts[node].offsets(steps + 1))
            # The interval only tells this operator's row of the table from the others.
            return replace(lifted, interval=n.Interval(dt, dt * len(windows)))
        return lifted

    template = Template(blanked(program.root), dt, positions)
    return template, Blanks(np.array(numbers), np.array(windows, np.int32))


def judge(template: Template, blanks: Blanks, paths: Array) -> tuple[Array, Array]:
    """The robustness and the verdict of paths (positions, rows, samples), which may be padded."""
    program = cached_program(template.formula, template.dt, True, False)
    signals = dict(zip(template.positions, paths, strict=False))
    signals |= (
        {n.CLOCK: template.dt * jnp.arange(paths.shape[-1])}
        if n.CLOCK in template.formula.variables
        else {}
    )
    numbers = {_name(index): value for index, value in enumerate(blanks.numbers)}
    samples, table = align(signals, numbers, traced=True), None
    if rows := len(blanks.windows):
        here = jnp.arange(samples.length, dtype=jnp.int32)[None]
        first, last, end = blanks.windows.T[..., None]
        bounds = jnp.stack([here + first, jnp.minimum(here + last + 1, end)], axis=1)
        table = WindowTable(bounds, (samples.length,) * rows)
    return Evaluator(program, samples, table, marked=True).verdict()


def _name(index: int) -> str:
    return f"#{index}"
