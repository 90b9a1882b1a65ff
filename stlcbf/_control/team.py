"""A team's step: each robot's own, on its own funnel. Robots that are alike take it together."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._barriers import funnel, funnel_tables
from stlcbf._barriers.funnel import FunnelMemory
from stlcbf._barriers.kernel import BarrierKind, Kernel, Readings, Tick, Tuning
from stlcbf._certificate.party import Team, reference_of
from stlcbf._control.step import step
from stlcbf._numerics import Array
from stlcbf._reductions import largest, smallest, total

_MEMBERS = "members"
FUNNEL = BarrierKind(
    funnel_tables.lower,
    funnel_tables.rounded,
    partial(funnel_tables.rounded, least=4_096),
    funnel.keeps_time,
    funnel.blank,
    funnel.begin,
    funnel.wind,
    funnel.situate,
    step,
    funnel.advance,
)


class Group(NamedTuple):
    """Robots that are alike, along a first axis. The columns are theirs among the team's."""

    tables: funnel_tables.FunnelTables  # without their rows
    states: Array
    inputs: Array
    pushes: Array


class TeamTables(NamedTuple):
    start: Array
    steps: Array
    lap: Array
    tuning: Tuning
    groups: tuple[Group, ...]
    legs: Any  # for each group, a `FunnelRow` of (N + 1, robots, ...)


class _Given(Kernel):
    """The kernel of one robot, whose row has been looked up with those of the others."""

    def leg(self, tables: Any, index: Array) -> Any:
        return tables.legs


def lower(team: Team, tuning: Tuning) -> TeamTables:
    alike: dict[object, list[Group]] = {}
    for member, own in zip(team.crew, team.funnels, strict=True):
        states, inputs = np.r_[member.states], np.r_[member.inputs]
        one = Group(funnel_tables.lower(own, tuning), states, inputs, states[: member.plant.sensed])
        leaves, form = jax.tree.flatten(one)
        alike.setdefault((form, *map(np.shape, leaves)), []).append(one)
    groups = [jax.tree.map(lambda *rows: np.stack(rows), *each) for each in alike.values()]
    legs = tuple(jax.tree.map(lambda rows: rows.swapaxes(0, 1), g.tables.legs) for g in groups)
    bare = tuple(group._replace(tables=group.tables._replace(legs=None)) for group in groups)
    return TeamTables(reference_of(team.funnels)[0], team.steps, team.lap, tuning, bare, legs)


def begin(kernel: Kernel, tables: TeamTables, x: Array) -> tuple[FunnelMemory, Array]:
    def one(own: Kernel, group: Group) -> tuple[FunnelMemory, Array]:
        return funnel.begin(own, group.tables, x[group.states])

    memories, efforts = _joined(_each(kernel, tables, jnp.zeros(()), one))
    return jax.tree.map(largest, memories), total(efforts)


def team_step(
    kernel: Kernel,
    tables: TeamTables,
    memory: FunnelMemory,
    x: Array,
    nominal: Array | None = None,
    tick: Tick | None = None,
) -> tuple[Array, FunnelMemory, Readings]:
    if tick is not None:
        memory = funnel.wind(kernel, tables, memory, tick.skipped)  # type: ignore[arg-type]
        tick = tick._replace(skipped=0 * tick.skipped)

    def one(own: Kernel, group: Group) -> tuple[Any, ...]:
        wish = None if nominal is None else nominal[group.inputs]
        return group.inputs, *step(own, group.tables, memory, x[group.states], wish, tick)

    columns, u, memories, readings = _joined(_each(kernel, tables, memory.clock, one))
    u = jnp.zeros(kernel.inputs, x.dtype).at[columns].set(u)
    return u, jax.tree.map(largest, memories), jax.tree.map(smallest, readings)


def advance(kernel: Kernel, tables: TeamTables, x: Array, u: Array, push: Array) -> Array:
    def one(own: Kernel, group: Group) -> tuple[Array, Array]:
        parts = x[group.states], u[group.inputs], push[group.pushes]
        return group.states, funnel.advance(own, group.tables, *parts)

    columns, after = _joined(_each(kernel, tables, jnp.zeros(()), one))
    return x.at[columns].set(after)


def _each(kernel: Kernel, tables: TeamTables, clock: Array, function: Any) -> list[Any]:
    """The results of each group, with a row for each of its robots."""
    own = _Given(
        **vars(replace(kernel, kind=FUNNEL, batch_axis=None if kernel.in_loops else _MEMBERS))
    )

    def one(group: Group, row: Any) -> Any:
        columns = (part.astype(jnp.int32) for part in group[1:])
        return function(own, Group(group.tables._replace(legs=row, tuning=tables.tuning), *columns))

    rows = kernel.leg(tables, jnp.minimum(clock, tables.steps))
    return list(map(kernel.each(one, _MEMBERS), tables.groups, rows))


def _joined(results: list[Any]) -> Any:
    return jax.tree.map(lambda *parts: jnp.concatenate([part.ravel() for part in parts]), *results)
