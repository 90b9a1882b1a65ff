"""One step of the closed loop: the admissible input that is closest to the nominal one.

The barrier conditions are imposed on the next state, so there is no discretisation error.
Whatever a solver answers is checked on the state that it really leads to. If the check fails,
the step goes straight for the gate, which the certificate shows to be admissible.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from stlcbf._barriers.progress import (
    Place,
    cell_excess,
    is_inside,
    is_sound,
    locate,
    move_on,
    observe,
    outlook,
    reach,
)
from stlcbf._barriers.tables import LegRow, Tables
from stlcbf._barriers.walls import facing, replaced
from stlcbf._control.kernel import Kernel, Memory, select
from stlcbf._control.qp import Program, solve
from stlcbf._geometry.arrays import GateArrays, Planes, Sets
from stlcbf._numerics import Array
from stlcbf._reductions import (
    dot,
    every,
    largest,
    norm,
    unit,
)
from stlcbf._robots.models import anchor_velocities, saturated
from stlcbf._status import Status


class Readings(NamedTuple):
    """The barrier values at the state that a step was given, in units of time."""

    primary: Array
    secondary: Array


class _Command(NamedTuple):
    u: Array
    sent: Array
    certified: Array


class _Situation(NamedTuple):
    """All that decides which inputs are admissible."""

    tables: Tables
    x: Array
    place: Place
    leg: LegRow
    walls: Planes
    limit: Array  # the distance from the gate that the certificate allows the next anchor

    def allows(self, anchor: Array, distance: Array, tolerance: Array) -> Array:
        depth = -cell_excess(self.leg, self.walls, anchor)
        near = self.leg.gate.distance(anchor) <= distance + tolerance
        return near & (depth >= self.tables.lengths.cell_depth - tolerance)


def step(
    kernel: Kernel, tables: Tables, memory: Memory, x: Array, nominal: Array | None = None
) -> tuple[Array, Memory, Readings]:
    """The input for state x, the memory for the next step, and the barrier values."""
    lengths, clock, model = tables.lengths, memory.clock, kernel.model(tables)
    is_finite = every(jnp.isfinite(x))
    x = jnp.where(is_finite, x, tables.start)
    place = locate(kernel, tables, memory, x)
    current = kernel.leg(tables, memory.leg)
    in_cell = is_inside(cell_excess(current, memory.walls, place.position), tables)
    is_due = clock >= outlook(tables, memory.done_at, clock).spare + current.elapsed

    after, missed = observe(tables, memory, place)
    ahead = outlook(tables, after.done_at, clock + 1)
    index, walls = kernel.when(
        ahead.frontier > memory.leg,
        lambda: move_on(kernel, tables, after, place, ahead),
        (memory.leg, memory.walls),
    )
    overdue = is_due & (index == memory.leg) & (index < tables.last_leg)
    leg = kernel.leg(tables, index)
    deadline = ahead.spare + leg.elapsed

    u, aim = _wish(kernel, tables, x, place, leg, clock, index, nominal)
    if kernel.sizes.obstacles:
        walls = _pivot(tables, walls, index, leg, place, aim)
    limit = jnp.maximum(reach(tables, deadline, clock + 1), 0)
    situation = _Situation(tables, x, place, leg, walls, limit)
    wanted = _wanted_distance(situation, aim, ahead.due, deadline, clock)
    rounding = jnp.finfo(x.dtype).eps * (largest(jnp.abs(x[: len(aim)])) + lengths.magnitude)
    passes = model.admits(x, u) & situation.allows(aim, wanted, jnp.zeros_like(wanted))
    in_time = leg.gate.distance(aim) <= limit + lengths.tolerance
    command = kernel.when(
        ~passes,
        lambda: _corrected(kernel, situation, aim, wanted, memory.sent),
        _Command(u, aim, in_time),
    )

    kept = (in_cell | place.is_own_start) & ~missed & ~overdue & command.certified
    status = jnp.where(rounding > lengths.grain / 2, Status.IMPRECISE.value, Status.OK.value)
    status = jnp.where(kept | (tables.tuning.softness > 0), status, Status.CERTIFICATE_LOST.value)
    after = after._replace(leg=index, sent=command.sent, walls=walls)
    # A state that cannot be read teaches nothing, and with no plan the robot is kept still.
    is_idle = memory.status == Status.NO_PLAN.value
    after = select(is_finite & ~is_idle, after, memory)
    u = jnp.where(is_idle, model.steer(x, jnp.zeros_like(aim)), command.u)
    is_usable = is_finite & every(jnp.isfinite(u))
    status = jnp.where(is_usable, status, Status.BAD_STATE.value).astype(x.dtype)
    strayed = ~((in_cell | place.is_own_start) & is_finite) | overdue | is_idle
    after = after._replace(
        status=jnp.maximum(memory.status, status),
        clock=clock + 1,
        lost_at=jnp.minimum(memory.lost_at, jnp.where(strayed, clock, jnp.inf)),
    )

    lead = (leg.gate.signed_distance(place.held) + lengths.tolerance) / lengths.pace
    lead += jnp.where(index < tables.last_leg, -lengths.settle, 0) - clock
    # While the position settles, the anchor waits in the gate with nothing left to lose.
    floor = jnp.where(leg.gate.distance(place.held) <= lengths.tolerance, 0, -jnp.inf)
    values = (model.dt * jnp.maximum(due + lead, floor) for due in (ahead.due, deadline))
    return jnp.where(is_usable, u, 0), after, Readings(*values)


def _wish(
    kernel: Kernel,
    tables: Tables,
    x: Array,
    place: Place,
    leg: LegRow,
    clock: Array,
    index: Array,
    nominal: Array | None,
) -> tuple[Array, Array]:
    """The nominal input, or the policy's own in place of a missing one, and where it leads."""
    model = kernel.model(tables)
    steps_left = jnp.maximum(leg.arrival - clock - tables.lengths.settle, 1)
    follows = jnp.where(index < tables.last_leg, tables.tuning.scheduled, 0)
    u = model.steer(x, follows * (leg.waypoint - place.anchor) / (steps_left * model.dt))
    if nominal is not None:
        is_finite = every(jnp.isfinite(nominal))
        nominal = jnp.where(is_finite, nominal, 0)
        # Far beyond any limit only the direction counts, and squares must not overflow.
        size, most = largest(jnp.abs(nominal)), float(jnp.finfo(x.dtype).max) ** 0.25
        nominal = saturated(model, nominal)
        nominal = nominal * jnp.where(
            size > most, most / jnp.maximum(largest(jnp.abs(nominal)), most), 1
        )
        u = jnp.where(is_finite, nominal, u)
    return u, _next_anchor(kernel, tables, x, u)


def _next_anchor(kernel: Kernel, tables: Tables, x: Array, u: Array) -> Array:
    model = kernel.model(tables)
    return model.anchor(model.advance(x, u)) - tables.start[: kernel.sizes.dimension]


def _pivot(
    tables: Tables, walls: Planes, index: Array, leg: LegRow, place: Place, aim: Array
) -> Planes:
    """The walls that leave most room for the aim, of those that are sound."""
    for point in (place.anchor, aim):
        fresh = facing(tables.obstacles, point)
        roomier = fresh.excesses(aim) < walls.excesses(aim)
        walls = replaced(walls, fresh, roomier & is_sound(fresh, tables, index, leg, place))
    return walls


def _wanted_distance(
    situation: _Situation, aim: Array, own_deadline: Array, deadline: Array, clock: Array
) -> Array:
    """How near the gate the barrier conditions want the next anchor: h' >= (1 - decay) h."""
    tables, place, leg = situation.tables, situation.place, situation.leg
    lengths, tuning = tables.lengths, tables.tuning
    away = leg.gate.distance(place.anchor)
    worst = jnp.maximum(away, leg.gate.distance(place.held))

    def for_deadline(due: Array) -> Array:
        barrier = jnp.maximum(reach(tables, due, clock) - worst, 0)
        distance = reach(tables, due, clock + 1) - (1 - tuning.decay) * barrier
        # No more can be asked than full speed.
        return jnp.maximum(jnp.maximum(distance, away - lengths.stride + lengths.grain), 0)

    secondary, primary = for_deadline(deadline), for_deadline(own_deadline)
    # Under `relax` the optimum leaves a fixed share of the secondary barrier's demand unmet.
    unmet = tuning.softness * jnp.maximum(leg.gate.distance(aim) - secondary, 0)
    return jnp.where(tuning.softness > 0, jnp.minimum(secondary + unmet, primary), secondary)


def _corrected(
    kernel: Kernel, situation: _Situation, aim: Array, wanted: Array, sent: Array
) -> _Command:
    """The QP's answer if it passes the check, else the straight way to the gate."""
    tables, x, place, leg, walls, limit = situation
    model, lengths = kernel.model(tables), tables.lengths

    def towards(point: Array) -> tuple[Array, Array]:
        u = model.steer(x, (point - place.anchor) / model.dt)
        return u, _next_anchor(kernel, tables, x, u)

    move = solve(kernel.backend, _program(kernel, situation, aim, wanted))
    solved_u, solved = towards(place.anchor + lengths.stride * jnp.nan_to_num(move))
    is_solved = situation.allows(solved, wanted, lengths.tolerance) & model.admits(x, solved_u)

    # After a push out of the cell, the last certified point is the way back in.
    is_deep = cell_excess(leg, walls, place.held) <= lengths.grain / 2 - lengths.cell_depth
    base = jnp.where(is_deep, place.held, sent)
    progress = jnp.minimum(leg.gate.distance(base), lengths.pace + lengths.grain / 2)
    goal = base - jnp.where(is_deep, progress, 0) * unit(leg.gate.offset(base))
    span = norm(goal - place.anchor)
    share = lengths.stride / jnp.maximum(span, lengths.stride)
    backup_u, backup = towards(place.anchor + share * (goal - place.anchor))
    arrives = norm(backup - goal) <= lengths.grain / 2

    u, anchor = select(is_solved, (solved_u, solved), (backup_u, jnp.where(arrives, goal, base)))
    certified = (is_solved | arrives) & situation.allows(anchor, limit, 1.25 * lengths.tolerance)
    return _Command(u, anchor, certified)


def _program(kernel: Kernel, situation: _Situation, aim: Array, wanted: Array) -> Program:
    """The QP over the anchor's move, in strides."""
    tables, x, place, leg, walls, _ = situation
    model, anchor = kernel.model(tables), place.anchor
    stride, depth = tables.lengths.stride, tables.lengths.cell_depth
    faces = jax.tree.map(lambda *parts: jnp.concatenate(parts), leg.cell.planes, walls)
    quadrics, gate = leg.cell.quadrics, leg.gate
    cell = Sets(
        Planes(faces.normals, (-faces.excesses(anchor) - depth) / stride),
        quadrics._replace(
            centres=(quadrics.centres - anchor[None]) / stride,
            radii=(quadrics.radii - depth) / stride,
        ),
    )
    planes, balls = anchor_velocities(model, x, len(anchor))
    inputs = Sets(
        Planes(planes.normals, planes.offsets / model.speed),
        balls._replace(centres=balls.centres / model.speed, radii=balls.radii / model.speed),
    )
    along = dot(gate.axes, anchor)
    low, high = (_scaled(end - along, stride) for end in (gate.low, gate.high))
    target = (aim - anchor) / stride
    furthest = float(jnp.finfo(x.dtype).eps) ** -0.3
    return Program(
        target * (furthest / jnp.maximum(norm(target), furthest)),
        jax.tree.map(lambda *parts: jnp.concatenate(parts), cell, inputs),
        GateArrays(gate.axes, low, high, (gate.radius + wanted) / stride),
    )


def _scaled(lengths: Array, stride: Array) -> Array:
    """Lengths in strides. Infinite ones are kept out of the division, which has a gradient."""
    is_finite = jnp.isfinite(lengths)
    return jnp.where(is_finite, jnp.where(is_finite, lengths, 0) / stride, lengths)
