"""An itinerary as arrays, padded to a few sizes, so that one compiled step serves many specs.

Lengths are relative to the plan's own start, and times are in samples.
"""

from dataclasses import astuple
from typing import NamedTuple

import jax
import numpy as np

from stlcbf._barriers.kernel import Tuning
from stlcbf._barriers.packing import covering, round_up, shaped, stacked
from stlcbf._certificate.itinerary import Itinerary, Leg, Target, Task
from stlcbf._geometry.arrays import GateArrays, Planes, Sets, lower_gate, lower_set, set_shapes
from stlcbf._geometry.convex import ConvexSet, intersection
from stlcbf._numerics import Array


class Lengths(NamedTuple):
    """The `Envelope`, and how large the coordinates in the tables get."""

    stride: Array
    pace: Array
    leash: Array
    grain: Array
    tolerance: Array
    cell_depth: Array
    settle: Array
    magnitude: Array
    room: Array  # what padded constraints have to spare


class LegRow(NamedTuple):
    cell: Sets
    walls: Planes  # one for each obstacle; padding where it need not be avoided
    gate: GateArrays
    waypoint: Array
    arrival: Array
    elapsed: Array


class Tasks(NamedTuple):
    """Padding has a deadline before sample 0, and a target that opens after the deadline."""

    leg: Array  # (T,)
    deadline: Array  # (T,)
    spare: Array  # (T,): the deadline less its leg's `elapsed`
    region: Array  # (T, A)
    opens: Array  # (T, A)
    dwell: Array  # (T, A)


class Lap(NamedTuple):
    steps: Array
    seam: Array  # the leg that ends where it begins


class Rooms(NamedTuple):
    """The cells that the last leg may use, beginning with its own."""

    cells: Sets
    number: Array


class Tracking(NamedTuple):
    """The start and the dynamics of a twin, and the `Tracker` that follows it."""

    start: Array
    parameters: Array
    gain: Array
    correction: Array
    alarm: Array
    noise: Array


class Tables(NamedTuple):
    start: Array  # the full state that was planned from
    entry: Array
    effort: Array
    last_leg: Array
    steps: Array
    spare: Array  # as in `Tasks`, for the end of the mission
    parameters: Array  # the fields of the dynamics
    tuning: Tuning
    lengths: Lengths
    legs: Array  # a `LegRow` of (L, ...); in the step (L, width), so that a leg is one look-up
    tasks: Tasks
    regions: Sets
    obstacles: Sets
    lap: Lap | None
    rooms: Rooms | None
    tracking: Tracking | None = None


def lower(certificate: Itinerary, tuning: Tuning) -> Tables:
    envelope, legs = certificate.envelope, certificate.legs
    origin, room = (
        certificate.start[: len(certificate.entry)],
        1e3 * (envelope.stride + envelope.cell_depth),
    )
    # What must hold at the start is one more task, due at once.
    tasks = (*certificate.tasks, Task(0, 0, (Target(certificate.at_start, 0),)))
    tasks = tasks[: len(tasks) - (len(tasks) > 1 and not certificate.at_start)]
    regions, slots = _regions(certificate, tasks)
    walls = (wall for leg in legs for claim in leg.claims for wall in claim.walls)
    obstacles = list(dict.fromkeys(wall.obstacle for wall in walls))
    rooms = [
        intersection((claim.convex for claim in claims), len(origin))
        for claims in (legs[-1].claims, *certificate.rooms)
    ]
    sets = [*regions, *obstacles, *rooms, *(claim.convex for leg in legs for claim in leg.claims)]
    magnitude = np.abs([origin, *(e.centre for convex in sets for e in convex.ellipsoids)]).max()

    def lower_leg(leg: Leg) -> LegRow:
        sides = Planes(np.zeros((len(obstacles), len(origin))), np.full(len(obstacles), room))
        for wall in (wall for claim in leg.claims for wall in claim.walls):
            slot, side = obstacles.index(wall.obstacle), lower_set(wall.side, origin).planes
            sides.normals[slot], sides.offsets[slot] = side.normals[0], side.offsets[0]
        cell = lower_set(intersection((claim.convex for claim in leg.claims), len(origin)), origin)
        gate = lower_gate(leg.gate, origin)
        return LegRow(cell, sides, gate, leg.waypoint - origin, leg.arrival, leg.elapsed)

    def lower_task(task: Task) -> Tasks:
        targets = np.transpose([(slots[t], t.opens, t.dwell) for t in task.targets])
        # The start's task is met before any leg, so it hurries none.
        spare = (task.deadline or certificate.steps) - legs[task.leg].elapsed
        return Tasks(task.leg, task.deadline, spare, *targets)

    leg_rows, task_rows = list(map(lower_leg, legs)), list(map(lower_task, tasks))
    # A room stands in for a leg's cell, so both have one shape.
    cells = [lower_set(convex, origin) for convex in rooms]
    like = covering([*cells, *(row.cell for row in leg_rows)])
    return Tables(
        certificate.start,
        certificate.entry - origin,
        certificate.effort,
        len(legs) - 1,
        certificate.steps,
        certificate.steps - legs[-1].elapsed,
        np.array(astuple(certificate.model)),
        tuning,
        Lengths._make([*(getattr(envelope, n) for n in Lengths._fields[:-2]), magnitude, room]),
        stacked(leg_rows, leg_rows[0]._replace(cell=like), room),
        stacked(task_rows, task_rows[0], room),
        lower_sets(regions, origin, room),
        lower_sets(obstacles, origin, room),
        Lap(certificate.lap, certificate.seam) if certificate.lap else None,
        Rooms(stacked(cells, like, room), len(rooms)) if certificate.rooms else None,
    )


def lower_sets(sets: list[ConvexSet], origin: np.ndarray, room: float) -> Sets:
    return stacked(
        [lower_set(convex, origin) for convex in sets], set_shapes(0, 0, len(origin)), room
    )


def rounded(shapes: Tables) -> Tables:
    """The nearest of a few common shapes that are large enough. Equal ones share compiled code."""
    rooms = shapes.rooms and shapes.rooms.cells
    sets = [shapes.legs.cell, shapes.regions, shapes.obstacles, rooms or shapes.regions]
    n = shapes.entry.size
    rows = round_up(
        max(shapes.legs.arrival.size, shapes.tasks.leg.size, len(shapes.regions.planes.offsets)), 16
    )
    faces = round_up(max(one.planes.offsets.shape[1] for one in sets), 8)
    each = set_shapes(faces, round_up(max(one.quadrics.radii.shape[1] for one in sets), 2), n)
    count = len(shapes.obstacles.planes.offsets)
    regions, obstacles = _repeated(each, rows), _repeated(each, count and round_up(count, 8))
    return _resized(shapes, rows, max(shapes.tasks.opens.shape[1], 5), each, regions, obstacles)


def for_sweeps(shapes: Tables) -> Tables:
    """Tighter shapes, as each row pays for padding. What windows decide keeps its room to vary."""
    common, n = rounded(shapes), shapes.entry.size

    def tight(sets: Sets, least: int) -> Sets:
        (count, faces), quadrics = sets.planes.offsets.shape, sets.quadrics.radii.shape[1]
        each = set_shapes(_doubled(faces, 4), _doubled(quadrics, 1), n)
        return _repeated(each, _doubled(count, least))

    # Which regions a cell lies in depends on how the windows overlap.
    sets = [shapes.legs.cell, shapes.regions, *(shapes.rooms or ())[:1]]
    faces = _doubled(max(one.planes.offsets.shape[1] for one in sets), 8)
    cell = set_shapes(faces, _doubled(max(one.quadrics.radii.shape[1] for one in sets), 2), n)
    rows, targets = common.tasks.leg.size, max(shapes.tasks.opens.shape[1], 2)
    return _resized(
        shapes, rows, targets, cell, tight(shapes.regions, 8), tight(shapes.obstacles, 2)
    )


def _resized(
    shapes: Tables, rows: int, targets: int, cell: Sets, regions: Sets, obstacles: Sets
) -> Tables:
    leg = jax.tree.map(lambda part: shaped(*part.shape[1:]), shapes.legs)
    walls = set_shapes(len(obstacles.planes.offsets), 0, shapes.entry.size).planes
    rooms = shapes.rooms and round_up(len(shapes.rooms.cells.planes.offsets), 16)
    return shapes._replace(
        legs=_repeated(leg._replace(cell=cell, walls=walls), rows),
        tasks=_repeated(Tasks(*[shaped()] * 3, *[shaped(targets)] * 3), rows),
        regions=regions,
        obstacles=obstacles,
        rooms=Rooms(_repeated(cell, rooms), shaped()) if rooms else None,
    )


def _repeated(tree: Array, times: int) -> Array:
    return jax.tree.map(lambda part: shaped(times, *part.shape), tree)


def _doubled(count: int, least: int) -> int:
    """The next power of two from `least` on; but none stays none."""
    return count and max(least, 1 << (count - 1).bit_length())


def _regions(
    certificate: Itinerary, tasks: tuple[Task, ...]
) -> tuple[list[ConvexSet], dict[Target, int]]:
    """The regions that the step watches, and each target's. Those written alike count once."""
    regions: dict[bytes, tuple[int, ConvexSet]] = {}
    slots = {}
    for target in (target for task in tasks for target in task.targets):
        region = certificate.watched(target)
        parts = [region.normals, region.offsets]
        parts += [np.append(e.matrix, [*e.centre, e.radius]) for e in region.ellipsoids]
        key = b"|".join(part.tobytes() for part in parts)
        slots[target] = regions.setdefault(key, (len(regions), region))[0]
    return [region for _, region in regions.values()], slots
