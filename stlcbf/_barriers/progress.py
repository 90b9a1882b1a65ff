"""Where the robot is in its plan: which tasks are met, and which leg it may be certified on."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._barriers.kernel import Kernel, select
from stlcbf._barriers.tables import LegRow, Tables
from stlcbf._barriers.walls import facing, replaced
from stlcbf._geometry.arrays import GateArrays, Planes
from stlcbf._numerics import Array
from stlcbf._reductions import every, index_of_largest, largest, norm, smallest, some, total
from stlcbf._status import Status


class Pursuit(NamedTuple):
    """Where a twin will be at the next sample; where its shadow is, and how that is moving."""

    twin: Array
    shadow: Array
    velocity: Array


class Memory(NamedTuple):
    """The controller's state. Counts are stored as floats, so that it packs into one array."""

    status: Array
    clock: Array  # the number of the sample that the next step is given
    plan: Array
    leg: Array
    sent: Array  # (n,): the certified point to which the anchor was last sent
    walls: Planes  # (O,)
    done_at: Array  # (T,): when each task was met, or -1
    streak: Array  # (R,): for how many samples in a row the position has been in each region
    room: Array | None  # which of the last leg's rooms is its cell
    pursuit: Pursuit | None


def blank(shapes: Tables) -> Memory:
    scalar, walls = np.zeros(()), Planes(*(np.zeros(part.shape[1:]) for part in shapes.legs.walls))
    never = np.full(shapes.tasks.leg.size, -1.0), np.zeros(len(shapes.regions.planes.offsets))
    point = np.zeros(shapes.entry.size)
    pursuit = shapes.tracking and Pursuit(point, point, point)
    return Memory(
        scalar, scalar, scalar, scalar, point, walls, *never, shapes.rooms and scalar, pursuit
    )


def keeps_time(shapes: Tables) -> bool:
    return shapes.lap is None


def wind(kernel: Kernel, tables: Tables, memory: Memory, samples: Array) -> Memory:
    """At the end of a lap the next begins. A robot that is behind is waited for."""
    clock = memory.clock + samples
    if tables.lap is None:  # it stops just after the mission, where float32 still counts exactly
        return memory._replace(clock=jnp.minimum(clock, tables.steps + 1))
    lap, seam = tables.lap
    leg = kernel.leg(tables, seam)
    is_there = leg.gate.distance(memory.sent) <= tables.lengths.leash
    is_there &= memory.leg >= tables.last_leg - 1
    begins_anew = (clock >= tables.steps) & (is_there | (memory.status == Status.OK.value))
    anew = memory._replace(
        clock=tables.steps - lap + (clock - tables.steps) % lap,
        leg=seam,
        walls=leg.walls,
        done_at=jnp.where(tables.tasks.leg > seam, -1, memory.done_at),
    )
    waiting = memory._replace(clock=jnp.minimum(clock, tables.steps - 1))
    return select(begins_anew, anew, waiting)


class Place(NamedTuple):
    """A state relative to the plan's start.

    `held` is where the anchor was sent if it is still on its leash from there, else the anchor.
    """

    position: Array
    anchor: Array
    held: Array
    is_own_start: Array  # the planner has judged this very state exactly, boundaries included


class Outlook(NamedTuple):
    """The tasks still open. A leg's secondary deadline is `spare` plus its own `elapsed`."""

    spare: Array
    frontier: Array  # the first leg with an open task
    due: Array  # the primary deadline: that leg's own, as if no task came after it


def locate(kernel: Kernel, tables: Tables, memory: Memory, x: Array) -> Place:
    n = kernel.shapes.entry.size
    origin = tables.start[:n]
    anchor = kernel.model(tables).anchor(x) - origin
    on_leash = norm(anchor - memory.sent) <= tables.lengths.leash
    is_own_start = (memory.clock == 0) & every(x == tables.start)
    return Place(x[:n] - origin, anchor, jnp.where(on_leash, memory.sent, anchor), is_own_start)


def is_inside(excess: Array, tables: Tables) -> Array:
    """Inside by more than rounding, so that strict and closed boundaries need no telling apart."""
    return excess <= -tables.lengths.grain / 8


def cell_excess(leg: LegRow, walls: Planes, point: Array) -> Array:
    return jnp.maximum(leg.cell.excess(point), largest(walls.excesses(point)))


def reach(tables: Tables, deadline: Array, clock: Array) -> Array:
    """How far from its gate the anchor may be at a sample; negative once it must have settled."""
    return tables.lengths.pace * (deadline - clock - tables.lengths.settle)


def time_to_spare(
    tables: Tables, gate: GateArrays, anchor: Array, deadline: Array, clock: Array
) -> Array:
    """The barrier of a deadline, in steps: it is 0 where the anchor is just within `reach`."""
    lengths = tables.lengths
    lead = gate.signed_distance(anchor) + lengths.tolerance
    # While the position settles, the anchor waits in the gate with nothing left to lose.
    floor = jnp.where(lead >= 0, 0, -jnp.inf)
    return jnp.maximum((reach(tables, deadline, clock) + lead) / lengths.pace, floor)


def observe(tables: Tables, memory: Memory, place: Place) -> tuple[Memory, Array]:
    """The memory with this sample in its streaks, and which tasks have a target that it meets."""
    tasks, clock = tables.tasks, memory.clock
    inside = is_inside(tables.regions.excess(place.position), tables)
    streak = jnp.where(inside, memory.streak + 1, 0)
    targets = (streak[tasks.region.astype(jnp.int32)] > tasks.dwell) & (clock >= tasks.opens)
    met = some(targets) | (place.is_own_start & (tasks.deadline == 0))
    return memory._replace(streak=streak), met


def has_news(tables: Tables, memory: Memory, met: Array) -> Array:
    """Whether an open task is met or due at this sample. If not, `marked` changes nothing."""
    is_due = memory.clock == tables.tasks.deadline
    return some(_is_open(tables, memory.done_at, memory.clock) & (met | is_due))


def marked(tables: Tables, memory: Memory, met: Array) -> tuple[Array, Array, Outlook]:
    """`done_at` after this sample, whether a task has just been missed, and those that are left."""
    clock, waiting = memory.clock, _is_open(tables, memory.done_at, memory.clock)
    done_at = jnp.where(waiting & met, clock, memory.done_at)
    missed = some(waiting & ~met & (clock == tables.tasks.deadline))
    return done_at, missed, outlook(tables, done_at, clock + 1)


def _is_open(tables: Tables, done_at: Array, due_from: Array) -> Array:
    return (done_at < 0) & (tables.tasks.deadline >= due_from)


def outlook(tables: Tables, done_at: Array, due_from: Array) -> Outlook:
    tasks, is_open = tables.tasks, _is_open(tables, done_at, due_from)

    def least(counts: Array, among: Array, otherwise: Array) -> Array:
        """In integers, whose minimum is one instruction: that of floats must look out for NaN."""
        return smallest(jnp.where(among, counts.astype(jnp.int32), otherwise.astype(jnp.int32)))

    frontier = least(tasks.leg, is_open, tables.last_leg)
    due = least(tasks.deadline, is_open & (tasks.leg.astype(jnp.int32) == frontier), tables.steps)
    counts = least(tasks.spare, is_open, tables.spare), frontier, due
    return Outlook._make(count.astype(done_at.dtype) for count in counts)


def move_on(
    kernel: Kernel, tables: Tables, memory: Memory, place: Place, ahead: Outlook
) -> tuple[Array, Planes]:
    """The leg and walls after taking the next leg, or skipping to the frontier, if certified."""

    def enter(index: Array) -> tuple[Array, Planes]:
        leg = leg_at(kernel, tables, index, memory.room)
        walls = leg.walls
        if len(walls.offsets):
            fresh = facing(tables.obstacles, place.anchor)
            wanted = ~_holds(walls, tables, place) & is_sound(fresh, tables, index, leg, place)
            walls = replaced(walls, fresh, wanted)
        lengths = tables.lengths
        allowed = reach(tables, ahead.spare + leg.elapsed, memory.clock)
        in_time = (allowed >= 0) & (leg.gate.distance(place.held) <= allowed + lengths.tolerance)
        # Without a certificate to keep, the best course is to get on with the next leg.
        in_time |= (index == tables.last_leg) | (memory.status != Status.OK)
        deep = cell_excess(leg, walls, place.held) <= lengths.tolerance - lengths.cell_depth
        return in_time & deep & is_inside(cell_excess(leg, walls, place.position), tables), walls

    indices = jnp.stack([memory.leg + 1, ahead.frontier])
    certified, walls = jax.vmap(enter)(indices)
    result = (memory.leg, memory.walls)
    for option in range(2):
        entered = (indices[option], Planes(*(part[option] for part in walls)))
        result = select(certified[option], entered, result)
    return result


def leg_at(kernel: Kernel, tables: Tables, index: Array, room: Array | None) -> LegRow:
    leg = kernel.leg(tables, index)
    if tables.rooms is None or room is None:
        return leg
    cell = jax.tree.map(lambda rows: rows[room.astype(jnp.int32)], tables.rooms.cells)
    return leg._replace(cell=select(index == tables.last_leg, cell, leg.cell))


def roomiest(tables: Tables, room: Array, place: Place, aim: Array) -> Array:
    """Of the rooms that the robot is certified in, the one that holds the aim deepest."""
    assert tables.rooms
    (cells, number), lengths = tables.rooms, tables.lengths
    is_open = cells.excess(place.held) <= lengths.tolerance - lengths.cell_depth
    is_open &= is_inside(cells.excess(place.position), tables) & (jnp.arange(len(is_open)) < number)
    best = index_of_largest(jnp.where(is_open, -cells.excess(aim), -jnp.inf))
    return jnp.where(is_open[best], best.astype(room.dtype), room)


def is_sound(walls: Planes, tables: Tables, index: Array, leg: LegRow, place: Place) -> Array:
    """Which walls leave the robot, and its straight way to the leg's gate, on their free side."""
    gate_is_clear = jax.lax.stop_gradient(leg.gate.excesses_in(walls)) <= -tables.lengths.cell_depth
    return _holds(walls, tables, place) & (gate_is_clear | (index == tables.last_leg))


def _holds(walls: Planes, tables: Tables, place: Place) -> Array:
    deep = walls.excesses(place.held) <= tables.lengths.tolerance - tables.lengths.cell_depth
    return deep & is_inside(walls.excesses(place.position), tables)


def begin(kernel: Kernel, tables: Tables, x: Array) -> tuple[Memory, Array]:
    """The memory for starting one plan from x, and the effort expected; infinite if uncertified."""
    memory = jax.tree.map(lambda part: jnp.asarray(part, x.dtype), blank(kernel.shapes))
    memory = memory._replace(sent=tables.entry, walls=kernel.leg(tables, memory.leg).walls)
    place = locate(kernel, tables, memory, x)
    if memory.room is not None:
        memory = memory._replace(room=roomiest(tables, memory.room, place, place.held))
    _, missed, ahead = marked(tables, *observe(tables, memory, place))
    # The step marks what the start meets, so no leg with a task may be skipped here.
    ahead = ahead._replace(frontier=outlook(tables, memory.done_at, memory.clock + 1).frontier)
    soft = tables.tuning.softness > 0
    status = jnp.where(soft, Status.UNCERTIFIED.value, Status.OK.value).astype(x.dtype)
    before = memory._replace(leg=memory.leg - 1, status=status)
    index, walls = move_on(kernel, tables, before, place, ahead)

    model = kernel.model(tables)
    at_rest = jnp.zeros_like(model.steer(x, jnp.zeros_like(place.anchor)))
    certified = ((index >= 0) & ~missed & model.admits(x, at_rest)) | place.is_own_start
    index = jnp.maximum(index, 0)
    leg = kernel.leg(tables, index)
    first_legs = [total((leg.waypoint - point) ** 2) for point in (place.anchor, tables.entry)]
    effort = tables.effort + (first_legs[0] - first_legs[1]) / jnp.maximum(leg.arrival, 1)
    status = jnp.where(certified, status, Status.NO_PLAN.value)
    status = jnp.where(every(jnp.isfinite(x)), status, Status.BAD_STATE.value)
    sent = jnp.where(jnp.isfinite(place.held), place.held, 0)
    has_plan = status < Status.NO_PLAN.value
    memory = memory._replace(status=status, leg=index, sent=sent, walls=walls)
    return memory, jnp.where(has_plan, effort, jnp.inf)
