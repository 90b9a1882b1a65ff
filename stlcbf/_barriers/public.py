"""The paper's barrier functions of a plan, as differentiable functions of state and time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._certificate.itinerary import Certificate
from stlcbf._geometry.arrays import lower_gate
from stlcbf._geometry.distance import convex_distance
from stlcbf._geometry.region import Region
from stlcbf._mission.goals import Choice, Goal, Hold, Patrol, Visit
from stlcbf._numerics import Array, is_traced, precision, smooth_max, smooth_min
from stlcbf._planning.pieces import Atlas
from stlcbf._syntax.nodes import Formula

_Function = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Barrier:
    """A control barrier function `h(x, t)`, in units of time. `jax.grad` applies to it.

    A primary barrier is `r + rho(x) / u_max`: the remaining time of one subtask, plus the signed
    distance to its region at full speed. The secondary one counts to the next gate of the plan,
    with a deadline that leaves time for all later subtasks.
    """

    name: str
    kind: Literal["primary", "secondary"]
    _function: _Function = field(repr=False)
    _start_time: float = field(repr=False)

    def __call__(self, x: Array, t: Array) -> Array:
        with precision(x, t):
            state = jnp.asarray(x, float)
            time = jnp.asarray(t - self._start_time, state.dtype)
            value = jnp.vectorize(self._function, signature="(n),()->()")(
                jnp.atleast_1d(state), time
            )
        return value if is_traced(value) else np.asarray(value)[()]


def barriers_of(
    certificate: Certificate, speed: float, beta: float, start_time: float
) -> tuple[Barrier, ...]:
    """One primary barrier for each subtask, then the secondary barrier."""
    builder = _Builder(certificate, Atlas(certificate.problem), speed, beta)
    primaries = (
        Barrier(subtask.text, "primary", builder.all_of(subtask.goals), start_time)
        for subtask in certificate.problem.mission.subtasks
    )
    return (*primaries, Barrier("the sequence", "secondary", builder.secondary(), start_time))


@dataclass(frozen=True)
class _Builder:
    certificate: Certificate
    atlas: Atlas
    speed: float
    beta: float

    def all_of(self, goals: tuple[Goal, ...]) -> _Function:
        return self._joined(smooth_min, [self._primary(goal) for goal in goals])

    def secondary(self) -> _Function:
        certificate, problem = self.certificate, self.certificate.problem
        origin, dt = problem.position, problem.mission.dt
        deadlines = np.array([certificate.deadline(i) for i in range(len(certificate.legs))]) * dt
        each = [lower_gate(leg.gate, origin) for leg in certificate.legs]
        gates = jax.tree.map(lambda *parts: np.stack(parts), *each)

        def barrier(x: Array, t: Array) -> Array:
            leg = _next_after(deadlines, t)
            gate = jax.tree.map(lambda part: jnp.asarray(part, x.dtype)[leg], gates)
            distance = gate.signed_distance(x[: len(origin)] - origin.astype(x.dtype))
            distance += problem.envelope.gate_depth
            return jnp.asarray(deadlines, x.dtype)[leg] - t + distance / self.speed

        return barrier

    def _primary(self, goal: Goal) -> _Function:
        mission = self.certificate.problem.mission
        match goal:
            case Choice(options=options):
                return self._joined(smooth_max, [self.all_of(option) for option in options])
            case Hold(place=place, first=first):
                # The paper keeps r at dt during a hold, which would admit states outside the set.
                return self._timed(place, lambda t: jnp.maximum(first * mission.dt - t, 0))
            case Patrol(place=place, due=due, gap=gap):
                visits = [task.deadline for task in self.certificate.tasks if task.goal is goal]
                dues = np.array([due, *(visit + gap for visit in visits)]) * mission.dt
                ends = np.array([*visits, np.inf]) * mission.dt
                return self._timed(place, lambda t: dues.astype(t.dtype) @ _one_hot(ends, t) - t)
            case Visit(place=place, last=last, guard=guard):
                deadline = (mission.steps if last is None else last) * mission.dt
                parts = [self._timed(place, lambda t: deadline - t)]
                parts += [self._timed(guard, jnp.zeros_like)] if guard else []
                return self._joined(smooth_min, parts)

    def _timed(self, place: Formula, remaining: Callable[[Array], Array]) -> _Function:
        robustness = self._robustness(self.atlas.region(place))
        return lambda x, t: remaining(t) + robustness(x, t) / self.speed

    def _robustness(self, region: Region) -> _Function:
        n = region.convex.dimension

        def signed(distance: Callable[[Array], Array], sign: int = 1) -> _Function:
            return lambda x, t: sign * distance(x[:n])

        parts = [] if region.convex.is_everything else [signed(convex_distance(region.convex))]
        for clause in region.clauses:
            ways = [signed(convex_distance(room)) for room in clause.rooms]
            ways += [signed(convex_distance(clause.obstacle), -1)] if clause.obstacle else []
            parts.append(self._joined(smooth_max, ways))
        return self._joined(smooth_min, parts) if parts else lambda x, t: jnp.zeros_like(t)

    def _joined(self, join: Callable[[Array, float], Array], parts: list[_Function]) -> _Function:
        if len(parts) == 1:
            return parts[0]
        return lambda x, t: join(jnp.stack([part(x, t) for part in parts]), self.beta)


def _next_after(times: np.ndarray, t: Array) -> Array:
    """The index of the first of the sorted times that has not passed, or of the last."""
    return (jnp.asarray(times[:-1], t.dtype) < t).sum()


def _one_hot(times: np.ndarray, t: Array) -> Array:
    return jax.nn.one_hot(_next_after(times, t), len(times), dtype=t.dtype)
