"""One step on an itinerary: what its barriers ask of the next state, the QP's rows, and the backup.

The barrier conditions are imposed on the next state, so there is no discretisation error.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from stlcbf._barriers.kernel import Kernel, Readings, lost_in
from stlcbf._barriers.progress import (
    Memory,
    Place,
    cell_excess,
    has_news,
    is_inside,
    is_sound,
    leg_at,
    locate,
    marked,
    move_on,
    observe,
    outlook,
    reach,
    roomiest,
    time_to_spare,
)
from stlcbf._barriers.tables import LegRow, Tables
from stlcbf._barriers.walls import facing, replaced
from stlcbf._geometry.arrays import GateArrays, Planes, Program, Quadrics, Sets
from stlcbf._numerics import Array
from stlcbf._reductions import dot, largest, norm, unit
from stlcbf._robots.dynamics import Dynamics
from stlcbf._robots.models import anchor_velocities, saturated


class Command(NamedTuple):
    """An input, where it sends the anchor, and whether that keeps the certificate."""

    u: Array
    sent: Array
    certified: Array


class Situation(NamedTuple):
    """All that decides which inputs are admissible at one state."""

    model: Dynamics
    tables: Tables
    memory: Memory  # with what this sample has shown
    x: Array
    place: Place
    leg: LegRow
    within: Sets  # where the barrier conditions want the next anchor: the cell, or less of it
    wish: Command  # the nominal's
    wanted: Array  # the distance from the gate that the barrier conditions ask of the next anchor
    limit: Array  # the one that the certificate allows
    on_course: Array  # the robot is in its cell, and has missed nothing
    readings: Readings

    def passes(self) -> Array:
        """Whether the wish may be granted as it is."""
        is_allowed = self._is_wanted(self.wish.sent, jnp.zeros_like(self.wanted))
        return is_allowed & self.model.admits(self.x, self.wish.u)

    def is_coarse(self) -> Array:
        lengths = self.tables.lengths
        magnitude = largest(jnp.abs(self.x[: len(self.place.anchor)])) + lengths.magnitude
        return lost_in(magnitude) > lengths.grain / 2

    def program(self) -> Program:
        """The QP over the anchor's move, in strides."""
        model, anchor, cell, gate = self.model, self.place.anchor, self.within, self.leg.gate
        stride, depth = self.tables.lengths.stride, self.tables.lengths.cell_depth
        within = Sets(
            Planes(cell.planes.normals, (-cell.planes.excesses(anchor) - depth) / stride),
            cell.quadrics._replace(
                centres=(cell.quadrics.centres - anchor[None]) / stride,
                radii=(cell.quadrics.radii - depth) / stride,
            ),
        )
        planes, balls = anchor_velocities(model, self.x, len(anchor))
        inputs = Sets(
            Planes(planes.normals, planes.offsets / model.speed),
            balls._replace(centres=balls.centres / model.speed, radii=balls.radii / model.speed),
        )
        along = dot(gate.axes, anchor)
        low, high = (_scaled(end - along, stride) for end in (gate.low, gate.high))
        return Program(
            (self.wish.sent - anchor) / stride,
            _joined(within, inputs),
            GateArrays(gate.axes, low, high, (gate.radius + self.wanted) / stride),
        )

    def checked(self, move: Array) -> tuple[Command, Array]:
        """The command for the QP's answer, and whether the state that it leads to will do."""
        lengths = self.tables.lengths
        u, sent = self._towards(self.place.anchor + lengths.stride * move)
        will_do = self._is_wanted(sent, lengths.tolerance) & self.model.admits(self.x, u)
        return Command(u, sent, self._is_certified(sent)), will_do

    def backup(self) -> Command:
        """Straight for the gate. After a push out of the cell, back to the last certified point."""
        lengths, place, gate = self.tables.lengths, self.place, self.leg.gate
        excess = cell_excess(self.leg, self.memory.walls, place.held)
        is_deep = excess <= lengths.grain / 2 - lengths.cell_depth
        base = jnp.where(is_deep, place.held, self.memory.sent)
        progress = jnp.minimum(gate.distance(base), lengths.pace + lengths.grain / 2)
        goal = base - jnp.where(is_deep, progress, 0) * unit(gate.offset(base))
        share = lengths.stride / jnp.maximum(norm(goal - place.anchor), lengths.stride)
        u, reached = self._towards(place.anchor + share * (goal - place.anchor))
        arrives = norm(reached - goal) <= lengths.grain / 2
        return Command(u, jnp.where(arrives, goal, base), arrives & self._is_certified(goal))

    def standstill(self) -> Array:
        return self.model.steer(self.x, jnp.zeros_like(self.place.anchor))

    def rest(self) -> Array:
        """The input for a state that cannot be read."""
        return jnp.zeros_like(self.wish.u)

    def outcome(self, command: Command) -> tuple[Array, Memory, Array]:
        """The input, the next memory, and whether the certificate is kept."""
        return (
            command.u,
            self.memory._replace(sent=command.sent),
            self.on_course & command.certified,
        )

    def _is_wanted(self, anchor: Array, tolerance: Array) -> Array:
        return self._allows(anchor, -self.within.excess(anchor), self.wanted, tolerance)

    def _is_certified(self, anchor: Array) -> Array:
        depth = -cell_excess(self.leg, self.memory.walls, anchor)
        return self._allows(anchor, depth, self.limit, 1.25 * self.tables.lengths.tolerance)

    def _allows(self, anchor: Array, depth: Array, distance: Array, tolerance: Array) -> Array:
        near = self.leg.gate.distance(anchor) <= distance + tolerance
        return near & (depth >= self.tables.lengths.cell_depth - tolerance)

    def _towards(self, point: Array) -> tuple[Array, Array]:
        u = self.model.steer(self.x, (point - self.place.anchor) / self.model.dt)
        return u, _next_anchor(self.model, self.tables, self.x, u)


def situate(
    kernel: Kernel,
    tables: Tables,
    memory: Memory,
    x: Array,
    nominal: Array,
    has_nominal: Array,
    phase: Array | None,
) -> Situation:
    lengths, clock, model = tables.lengths, memory.clock, kernel.model(tables)
    place = locate(kernel, tables, memory, x)
    current = leg_at(kernel, tables, memory.leg, memory.room)
    in_cell = is_inside(cell_excess(current, memory.walls, place.position), tables)
    before = outlook(tables, memory.done_at, clock)
    is_due = clock >= before.spare + current.elapsed

    seen, met = observe(tables, memory, place)
    done_at, missed, ahead = kernel.when(
        has_news(tables, seen, met),
        lambda: marked(tables, seen, met),
        (memory.done_at, False, before),
    )
    after = seen._replace(done_at=done_at)
    index, walls = kernel.when(
        ahead.frontier > memory.leg,
        lambda: move_on(kernel, tables, after, place, ahead),
        (memory.leg, memory.walls),
    )
    has_end = index < tables.last_leg
    overdue = is_due & (index == memory.leg) & has_end
    leg = kernel.leg(tables, index)
    deadlines = ahead.due, ahead.spare + leg.elapsed

    steps_left = jnp.maximum(leg.arrival - clock - lengths.settle, 1)
    follows = jnp.where(has_end, tables.tuning.scheduled, 0)
    u = model.steer(x, follows * (leg.waypoint - place.anchor) / (steps_left * model.dt))
    if nominal is not None:
        u = jnp.where(has_nominal, saturated(model, nominal), u)
    aim = _next_anchor(model, tables, x, u)
    if memory.room is not None:
        room = jnp.where(has_end, memory.room, roomiest(tables, memory.room, place, aim))
        after, leg = after._replace(room=room), leg_at(kernel, tables, index, room)
    if len(walls.offsets):
        walls = _pivot(tables, walls, index, leg, place, aim)
    limit = jnp.maximum(reach(tables, deadlines[1], clock + 1), 0)
    spare = (time_to_spare(tables, leg.gate, place.held, due, clock) for due in deadlines)
    wanted = _wanted_distance(tables, leg.gate, place, aim, deadlines, clock)
    cell = leg.cell._replace(planes=_joined(leg.cell.planes, walls))
    if nominal is not None:
        approach = jnp.where(has_nominal, tables.tuning.approach, 1)
        cell = _softened(cell, tables, leg.gate, place.anchor, wanted, approach)
    return Situation(
        model,
        tables,
        after._replace(leg=index, walls=walls),
        x,
        place,
        leg,
        cell,
        Command(u, aim, leg.gate.distance(aim) <= limit + lengths.tolerance),
        wanted,
        limit,
        (in_cell | place.is_own_start) & ~missed & ~overdue,
        Readings(*(model.dt * steps for steps in spare)),
    )


def advance(kernel: Kernel, tables: Tables, x: Array, u: Array, push: Array) -> Array:
    """The next state, with a velocity `push` added to the position's."""
    model = kernel.model(tables)
    return model.advance(x, u) + jnp.pad(model.dt * push, (0, len(x) - len(push)))


def _next_anchor(model: Dynamics, tables: Tables, x: Array, u: Array) -> Array:
    return model.anchor(model.advance(x, u)) - tables.start[: len(tables.entry)]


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
    tables: Tables,
    gate: GateArrays,
    place: Place,
    aim: Array,
    deadlines: tuple[Array, Array],
    clock: Array,
) -> Array:
    """How near the gate the barrier conditions want the next anchor: h' >= (1 - decay) h."""
    lengths, tuning = tables.lengths, tables.tuning
    away = gate.distance(place.anchor)
    worst = jnp.maximum(away, gate.distance(place.held))

    def for_deadline(due: Array) -> Array:
        barrier = jnp.maximum(reach(tables, due, clock) - worst, 0)
        distance = reach(tables, due, clock + 1) - (1 - tuning.decay) * barrier
        # No more can be asked than full speed.
        return jnp.maximum(jnp.maximum(distance, away - lengths.stride + lengths.grain), 0)

    primary, secondary = map(for_deadline, deadlines)
    # Under `relax` the optimum leaves a fixed share of the secondary barrier's demand unmet.
    unmet = tuning.softness * jnp.maximum(gate.distance(aim) - secondary, 0)
    return jnp.where(tuning.softness > 0, jnp.minimum(secondary + unmet, primary), secondary)


def _softened(
    cell: Sets, tables: Tables, gate: GateArrays, anchor: Array, wanted: Array, approach: Array
) -> Sets:
    """The cell less what each constraint's barrier keeps back. The way to the gate stays open."""
    needed = anchor - jnp.maximum(gate.distance(anchor) - wanted, 0) * unit(gate.offset(anchor))

    def kept_back(part: Planes | Quadrics) -> Array:
        now, then = (-part.excesses(p) - tables.lengths.cell_depth for p in (anchor, needed))
        return jnp.maximum(jnp.minimum((1 - approach) * now, then - tables.lengths.grain), 0)

    planes, quadrics = cell
    return Sets(
        planes._replace(offsets=planes.offsets - kept_back(planes)),
        quadrics._replace(radii=quadrics.radii - kept_back(quadrics)),
    )


def _joined(first: Array, second: Array) -> Array:
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), first, second)


def _scaled(lengths: Array, stride: Array) -> Array:
    """Lengths in strides. Infinite ones are kept out of the division, which has a gradient."""
    is_finite = jnp.isfinite(lengths)
    return jnp.where(is_finite, jnp.where(is_finite, lengths, 0) / stride, lengths)
