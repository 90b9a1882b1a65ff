"""The exact monitor with a formula's numbers as data, so that a grid shares one compilation."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from stlcbf._monitor.clock import WindowTable, window_key
from stlcbf._monitor.engine import Evaluator, unmark
from stlcbf._monitor.inputs import align
from stlcbf._monitor.program import cached_program
from stlcbf._numerics import Array
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import map_children


@dataclass(frozen=True)
class Template:
    """A formula whose numbers are variables. If `windows` are listed, they stand for data too."""

    formula: n.Formula
    dt: float
    positions: tuple[str, ...]
    windows: tuple[n.Formula, ...]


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
    windows: dict[n.Formula, tuple[float, float, float]] = {}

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
            part = program.parts[node]
            # The interval only tells this operator's row of the table from the others.
            lifted = replace(lifted, interval=n.Interval(dt, dt * (len(windows) + 1)))
            windows[lifted] = part.start, min(part.end, steps), steps + 1 - part.reserve
        return lifted

    template = Template(blanked(program.root), dt, positions, tuple(windows))
    return template, Blanks(np.array(numbers), np.array([*windows.values()], np.int32))


def judge(template: Template, blanks: Blanks, paths: Array) -> tuple[Array, Array]:
    """The robustness and the verdict of paths (positions, rows, samples), which may be padded."""
    program = cached_program(template.formula, template.dt, True, False)
    signals = dict(zip(template.positions, paths, strict=False))
    numbers = {_name(index): value for index, value in enumerate(blanks.numbers)}
    samples, table = align(signals, numbers, traced=True), None
    if template.windows:
        here = jnp.arange(samples.length, dtype=jnp.int32)[None]
        first, last, end = blanks.windows.T[..., None]
        bounds = jnp.stack([here + first, jnp.minimum(here + last + 1, end)], axis=1)
        keys = tuple(window_key(program, node) for node in template.windows)
        table = WindowTable(bounds, keys, (samples.length,) * len(keys))
    marked = Evaluator(program, samples, table, marked=True).values(program.root, 0, 1)
    return unmark(marked[..., 0], samples)


def _name(index: int) -> str:
    return f"#{index}"
