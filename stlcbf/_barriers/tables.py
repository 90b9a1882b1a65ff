"""A certificate as data, padded to a few sizes, so that one compiled step serves many specs.

Lengths are relative to the plan's own start, and times are in samples.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import jax
import numpy as np

from stlcbf._barriers.packing import pack, unpack
from stlcbf._certificate.itinerary import Certificate, Way
from stlcbf._geometry.arrays import GateArrays, Planes, Quadrics, Sets, lower_gate, lower_sets
from stlcbf._geometry.convex import ConvexSet
from stlcbf._numerics import Array


class Sizes(NamedTuple):
    """The shapes of the tables. Equal sizes share their compiled code."""

    dimension: int
    states: int
    parameters: int
    legs: int
    tasks: int
    ways: int
    regions: int
    region_faces: int
    region_quadrics: int
    cell_faces: int
    cell_quadrics: int
    obstacles: int
    obstacle_faces: int
    obstacle_quadrics: int

    def rounded(self) -> "Sizes":
        """The nearest of a few common sizes that is large enough."""
        rows = _round_up(max(self.legs, self.tasks, self.regions), 16)
        faces = _round_up(max(self.region_faces, self.cell_faces, self.obstacle_faces), 8)
        quadrics = _round_up(
            max(self.region_quadrics, self.cell_quadrics, self.obstacle_quadrics), 2
        )
        obstacles = self.obstacles and _round_up(self.obstacles, 8)
        shapes = (faces, quadrics)
        ways = max(self.ways, 5)
        return Sizes(*self[:3], rows, rows, ways, rows, *shapes, *shapes, obstacles, *shapes)


def covering(sizes: Iterable[Sizes]) -> Sizes:
    return Sizes(*map(max, zip(*sizes, strict=True)))


class Tuning(NamedTuple):
    """What the control law does within the certificate.

    Attributes:
        decay: the share of a barrier's value that one step may use up.
        scheduled: 1 if the default nominal follows the least-effort schedule, 0 if it is zero.
        softness: 0, or the share of the secondary barrier's demand that a step may leave unmet.
    """

    decay: Array
    scheduled: Array
    softness: Array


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


class LegRow(NamedTuple):
    cell: Sets
    walls: Planes  # one for each obstacle; padding where it need not be avoided
    gate: GateArrays
    waypoint: Array
    arrival: Array
    elapsed: Array


class Tasks(NamedTuple):
    """Padding has a deadline before sample 0, and a way that opens after the deadline."""

    leg: Array  # (T,)
    deadline: Array  # (T,)
    spare: Array  # (T,): the deadline less its leg's `elapsed`
    region: Array  # (T, A)
    opens: Array  # (T, A)
    dwell: Array  # (T, A)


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
    legs: Array  # (L, width): each row a packed `LegRow`
    tasks: Tasks
    regions: Sets
    obstacles: Sets


def sizes_of(certificate: Certificate, states: int, parameters: int) -> Sizes:
    ways, obstacles = _ways(certificate), _obstacles(certificate)
    regions = regions_of(certificate)
    return Sizes(
        len(certificate.entry),
        states,
        parameters,
        len(certificate.legs),
        max(len(ways), 1),
        max(map(len, ways), default=1),
        max(len(regions), 1),
        *_constraint_counts(regions),
        *_constraint_counts([leg.cell for leg in certificate.legs]),
        len(obstacles),
        *_constraint_counts(obstacles),
    )


def regions_of(certificate: Certificate) -> list[ConvexSet]:
    """The regions that the control step watches, in the order of its tables."""
    regions = (way.region for ways in _ways(certificate) for way in ways)
    return list({region_key(region): region for region in regions}.values())


def region_key(region: ConvexSet) -> bytes:
    """Equal for sets that are written alike, so that each is tested once a step."""
    parts = [region.normals, region.offsets]
    parts += [np.append(e.matrix, [*e.centre, e.radius]) for e in region.ellipsoids]
    return b"|".join(part.tobytes() for part in parts)


def lower(
    certificate: Certificate,
    sizes: Sizes,
    start: np.ndarray,
    parameters: np.ndarray,
    tuning: Tuning,
) -> Tables:
    envelope, origin = certificate.problem.envelope, certificate.problem.position
    room = 1e3 * (envelope.stride + envelope.cell_depth)
    regions, obstacles = regions_of(certificate), _obstacles(certificate)
    cells = [leg.cell for leg in certificate.legs]
    centres = [e.centre for convex in (*regions, *obstacles, *cells) for e in convex.ellipsoids]
    lengths = [getattr(envelope, name) for name in Lengths._fields[:-1]]
    spare = certificate.problem.mission.steps - certificate.legs[-1].elapsed
    tables = Tables(
        start,
        certificate.entry - origin,
        certificate.effort * envelope.planned_pace**2,
        len(certificate.legs) - 1,
        certificate.problem.mission.steps,
        spare,
        parameters,
        tuning,
        Lengths._make([*lengths, np.abs([origin, *centres]).max()]),
        _lower_legs(certificate, sizes, obstacles, room),
        _lower_tasks(certificate, sizes, regions, spare),
        lower_sets(regions, sizes.regions, sizes.region_faces, sizes.region_quadrics, origin, room),
        lower_sets(
            obstacles, sizes.obstacles, sizes.obstacle_faces, sizes.obstacle_quadrics, origin, room
        ),
    )
    return jax.tree.map(lambda leaf: np.asarray(leaf, float), tables)


def unpack_tables(vector: Array, sizes: Sizes) -> Tables:
    return unpack(vector, _blank_tables(sizes))


def unpack_leg(row: Array, sizes: Sizes) -> LegRow:
    return unpack(row, _blank_leg(sizes))


def _ways(certificate: Certificate) -> list[tuple[Way, ...]]:
    """The ways of each task. What must hold at the start is one more task, due at once."""
    ways = [task.ways for task in certificate.tasks]
    return (
        ways if certificate.start_set.is_everything else [*ways, (Way(certificate.start_set, 0),)]
    )


def _obstacles(certificate: Certificate) -> list[ConvexSet]:
    return list(dict.fromkeys(wall.obstacle for leg in certificate.legs for wall in leg.walls))


def _constraint_counts(sets: list[ConvexSet]) -> tuple[int, int]:
    faces = max((len(convex.offsets) for convex in sets), default=0)
    return faces, max((len(convex.ellipsoids) for convex in sets), default=0)


def _lower_legs(
    certificate: Certificate, sizes: Sizes, obstacles: list[ConvexSet], room: float
) -> np.ndarray:
    legs, origin = certificate.legs, certificate.problem.position
    cells = lower_sets(
        [leg.cell for leg in legs], len(legs), sizes.cell_faces, sizes.cell_quadrics, origin, room
    )
    rows = []
    for index, leg in enumerate(legs):
        walls = Planes(np.zeros((sizes.obstacles, len(origin))), np.full(sizes.obstacles, room))
        for obstacle, side in leg.walls:
            slot = obstacles.index(obstacle)
            walls.normals[slot] = side.normals[0]
            walls.offsets[slot] = side.offsets[0] - side.normals[0] @ origin
        cell = Sets(
            Planes(*(part[index] for part in cells.planes)),
            Quadrics(*(part[index] for part in cells.quadrics)),
        )
        times = (leg.arrival, leg.elapsed)
        gate = lower_gate(leg.gate, origin)
        rows.append(pack(LegRow(cell, walls, gate, leg.waypoint - origin, *times)))
    return np.array(rows + rows[-1:] * (sizes.legs - len(rows)))


def _lower_tasks(
    certificate: Certificate, sizes: Sizes, regions: list[ConvexSet], spare: int
) -> Tasks:
    count, shape = sizes.tasks, (sizes.tasks, sizes.ways)
    tasks = Tasks(
        np.zeros(count),
        np.full(count, -1.0),
        np.full(count, float(spare)),
        np.zeros(shape),
        np.full(shape, certificate.problem.mission.steps + 1.0),
        np.zeros(shape),
    )
    slots = {region_key(region): slot for slot, region in enumerate(regions)}
    for row, ways in enumerate(_ways(certificate)):
        tasks.deadline[row] = 0
        for column, way in enumerate(ways):
            tasks.region[row, column] = slots[region_key(way.region)]
            tasks.opens[row, column], tasks.dwell[row, column] = way.opens, way.dwell
    for row, task in enumerate(certificate.tasks):
        tasks.leg[row], tasks.deadline[row] = task.leg, task.deadline
        tasks.spare[row] = task.deadline - certificate.legs[task.leg].elapsed
    return tasks


def _round_up(count: int, smallest: int) -> int:
    return smallest if count <= smallest else _round_up(count, 4 * smallest)


def _blank_sets(count: int, faces: int, quadrics: int, dimension: int) -> Sets:
    return lower_sets([], count, faces, quadrics, np.zeros(dimension), 0.0)


@cache
def _blank_leg(sizes: Sizes) -> LegRow:
    n, scalar = sizes.dimension, np.zeros(())
    cell = jax.tree.map(
        lambda part: part[0], _blank_sets(1, sizes.cell_faces, sizes.cell_quadrics, n)
    )
    walls = Planes(np.zeros((sizes.obstacles, n)), np.zeros(sizes.obstacles))
    gate = GateArrays(np.eye(n), np.zeros(n), np.zeros(n), scalar)
    return LegRow(cell, walls, gate, np.zeros(n), scalar, scalar)


@cache
def _blank_tables(sizes: Sizes) -> Tables:
    n, scalar = sizes.dimension, np.zeros(())
    per_task, per_way = np.zeros(sizes.tasks), np.zeros((sizes.tasks, sizes.ways))
    return Tables(
        np.zeros(sizes.states),
        np.zeros(n),
        scalar,
        scalar,
        scalar,
        scalar,
        np.zeros(sizes.parameters),
        Tuning(*[scalar] * len(Tuning._fields)),
        Lengths(*[scalar] * len(Lengths._fields)),
        np.zeros((sizes.legs, len(pack(_blank_leg(sizes))))),
        Tasks(per_task, per_task, per_task, per_way, per_way, per_way),
        _blank_sets(sizes.regions, sizes.region_faces, sizes.region_quadrics, n),
        _blank_sets(sizes.obstacles, sizes.obstacle_faces, sizes.obstacle_quadrics, n),
    )
