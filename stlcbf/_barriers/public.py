"""The step's own barriers, as differentiable functions of state and time, for each subtask."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._barriers.funnel import barrier, error_at
from stlcbf._barriers.kernel import Kernel
from stlcbf._barriers.progress import outlook, time_to_spare
from stlcbf._barriers.tables import lower_sets
from stlcbf._certificate.claims import Claim, asserted, entails
from stlcbf._certificate.itinerary import Itinerary
from stlcbf._geometry.arrays import Sets
from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.recognise import recognised, region_of
from stlcbf._mission.goals import Hold, Subtask, Visit, leaves
from stlcbf._numerics import Array, is_traced, precision, smooth_min
from stlcbf._planning.proposal import Proposal
from stlcbf._robots.plant import Member


@dataclass(frozen=True, eq=False)
class Barrier:
    """A control barrier function `h(x, t)`. `jax.grad` applies to it.

    A primary barrier is `r + rho(x) / u_max`: the time that remains for one subtask, plus the
    signed distance to its gate at full speed. The secondary one counts to the next gate of the
    plan, with a deadline that leaves time for all later subtasks. A funnel's is the share of
    its radius that is left.
    """

    name: str
    kind: Literal["primary", "secondary", "funnel"]
    _function: Callable[[Array, Array], Array] = field(repr=False)
    _start_time: float = field(repr=False)

    def __call__(self, x: Array, t: Array) -> Array:
        with precision(x, t):
            state = jnp.atleast_1d(jnp.asarray(x, float))
            value = self._function(state, jnp.asarray(t - self._start_time, state.dtype))
        return value if is_traced(value) else np.asarray(value)[()]


class OwnRun(NamedTuple):
    """How a plan's own run gets on: the leg of each step, and when each task is met."""

    plan: Array
    legs: Array
    done_at: Array


class _Demands(NamedTuple):
    """What one subtask asks: its tasks (T,), and clauses (C,) to meet on some legs (L, C)."""

    tasks: Array
    in_force: Array
    parts: Sets  # (S,)
    signs: Array  # (C, S): 1 for a clause's obstacle, -1 for its rooms, else 0
    beta: Array


def funnel_barrier(
    kernel: Kernel, plan: np.ndarray, dt: float, start_time: float, member: Member | None
) -> Barrier:
    """That of the only robot, or of a `member` of a team, as a function of the team's state."""
    function = partial(_at, _funnel_value, kernel, (plan, dt))
    if member is None:
        return Barrier("the funnel", "funnel", function, start_time)
    name, own = f"the funnel of {member.name}", member.states
    return Barrier(name, "funnel", lambda x, t: function(x[..., own], t), start_time)


def itinerary_barriers(
    proposal: Proposal, kernel: Kernel, run: OwnRun, beta: float, start_time: float
) -> tuple[Barrier, ...]:
    """One primary barrier for each subtask, then the secondary barrier."""
    primaries = (
        Barrier(part.text, "primary", partial(_at, _value, kernel, (run, demands)), start_time)
        for part in proposal.problem.mission.subtasks
        for demands in [_demands(proposal, part, kernel.shapes.tasks.leg.size, beta)]
    )
    secondary = Barrier(
        "the sequence", "secondary", partial(_at, _value, kernel, (run, None)), start_time
    )
    return (*primaries, secondary)


def _at(function: Callable[..., Array], kernel: Kernel, data: tuple, x: Array, t: Array) -> Array:
    arrays = jax.tree.map(lambda leaf: jnp.asarray(leaf, x.dtype), data)
    return jnp.vectorize(partial(_jitted(function), kernel, *arrays), signature="(n),()->()")(x, t)


@cache
def _jitted(function: Callable[..., Array]) -> Callable[..., Array]:
    """A barrier holds the plain function, since that pickles."""
    return jax.jit(function, static_argnums=0)


def _sample_at(clock: Array, steps: Array) -> Array:
    return jnp.clip(jnp.floor(clock * (1 + 8 * jnp.finfo(clock.dtype).eps) + 1e-6), 0, steps)


def _funnel_value(kernel: Kernel, plan: Array, dt: Array, x: Array, t: Array) -> Array:
    """Between samples, each part of the set changes linearly."""
    tables = kernel.tables(plan)
    sample = _sample_at(t / dt, tables.steps)
    share = jnp.clip(t / dt - sample, 0, 1)
    share = jnp.where(share > 1e-6, share, 0)
    ends = (kernel.leg(tables, jnp.minimum(k, tables.steps)).section for k in (sample, sample + 1))
    section = jax.tree.map(lambda first, second: (1 - share) * first + share * second, *ends)
    return barrier(section, error_at(tables, section, x))


def _value(kernel: Kernel, run: OwnRun, demands: _Demands | None, x: Array, t: Array) -> Array:
    tables = kernel.tables(run.plan)
    model = kernel.model(tables)
    origin, clock = tables.start[: kernel.shapes.entry.size], t / model.dt
    anchor = model.anchor(jnp.pad(x, (0, len(tables.start) - len(x)))) - origin
    # The certified point starts at the entry, up to a leash from the start's own anchor.
    anchor += jnp.clip(1 - clock, 0, 1) * (tables.entry + origin - model.anchor(tables.start))
    sample = _sample_at(clock, tables.steps)
    index = run.legs[sample.astype(jnp.int32)]
    done_at = jnp.where(run.done_at <= sample, run.done_at, -1)

    def spare(leg: Array, deadline: Array) -> Array:
        return model.dt * time_to_spare(
            tables, kernel.leg(tables, leg).gate, anchor, deadline, clock
        )

    if demands is None:
        elapsed = kernel.leg(tables, index).elapsed
        return spare(index, outlook(tables, done_at, sample + 1).spare + elapsed)
    is_open = (demands.tasks > 0) & (done_at < 0)
    timed = jnp.where(is_open, jax.vmap(spare)(tables.tasks.leg, tables.tasks.deadline), jnp.inf)
    depths = demands.signs * demands.parts.excess(x[: len(origin)] - origin)[None]
    depths = jnp.where(demands.signs != 0, depths, -jnp.inf).max(axis=1, initial=-jnp.inf)
    kept = jnp.where(demands.in_force[index.astype(jnp.int32)] > 0, depths / model.speed, jnp.inf)
    value = smooth_min(jnp.concatenate([timed, kept]), demands.beta)
    return jnp.where(value == jnp.inf, tables.steps * model.dt, value)


def _demands(proposal: Proposal, subtask: Subtask, rows: int, beta: float) -> _Demands:
    assert isinstance(proposal.certificate, Itinerary)
    goals, legs = set(leaves(subtask.goals)), proposal.certificate.legs
    tasks = [e.goal in goals and e.action != "leave" for e in proposal.entries if e.goal]
    on_legs = [set(_clauses(proposal, subtask, leg.claims)) for leg in legs]
    clauses = list(
        dict.fromkeys(c for leg in legs for c in _clauses(proposal, subtask, leg.claims))
    )
    sides = [dict.fromkeys(rooms, -1) | ({wall: 1} if wall else {}) for rooms, wall in clauses]
    parts = list(dict.fromkeys(part for side in sides for part in side))
    return _Demands(
        np.array(tasks + [False] * (rows - len(tasks))),
        np.array([[clause in kept for clause in clauses] for kept in on_legs]),
        lower_sets(parts, proposal.problem.position, 1e30),
        np.reshape([[side.get(p, 0) for p in parts] for side in sides], (len(sides), len(parts))),
        np.array(beta),
    )


def _clauses(
    proposal: Proposal, subtask: Subtask, claims: Sequence[Claim]
) -> Iterator[tuple[tuple[ConvexSet, ...], ConvexSet | None]]:
    """The rooms and the obstacle of each clause that a leg keeps for the sake of a subtask."""
    variables = proposal.problem.terms.variables
    for goal in leaves(subtask.goals):
        place = goal.place if isinstance(goal, Hold) else isinstance(goal, Visit) and goal.guard
        for claim in (c for c in claims if place and entails(asserted([c]), place)):
            # An approximation depends on what else was claimed with it.
            own = place if place and recognised(place, variables) is not None else claim.place
            region = region_of(own, variables, claim.focus)
            yield from [] if region.convex.is_everything else [((region.convex,), None)]
            for clause in region.clauses:  # a floor is measured by the leg's own room on it
                yield ((claim.convex,), None) if clause.floors else (clause.rooms, clause.obstacle)
