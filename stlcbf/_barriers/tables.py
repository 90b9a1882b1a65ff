"""A certificate as data, padded to a few sizes, so that one compiled step serves many specs.

Lengths are relative to the plan's own start, and times are in samples.
"""

from collections.abc import Iterable
from dataclasses import astuple
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np

from stlcbf._barriers.packing import pack, unpack
from stlcbf._certificate.itinerary import Itinerary, Target
from stlcbf._geometry.arrays import GateArrays, Planes, Sets, lower_gate, lower_sets
from stlcbf._geometry.convex import ConvexSet, intersection
from stlcbf._numerics import Array


class Sizes(NamedTuple):
    """The shapes of the tables. Equal sizes share their compiled code."""

    dimension: int
    states: int
    parameters: int
    legs: int
    tasks: int
    targets: int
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
        targets = max(self.targets, 5)
        return Sizes(*self[:3], rows, rows, targets, rows, *shapes, *shapes, obstacles, *shapes)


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
    """Padding has a deadline before sample 0, and a target that opens after the deadline."""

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


def sizes_of(certificate: Itinerary) -> Sizes:
    targets, obstacles = _targets(certificate), _obstacles(certificate)
    regions = _regions(certificate)[0]
    return Sizes(
        len(certificate.entry),
        len(certificate.start),
        len(astuple(certificate.model)),
        len(certificate.legs),
        max(len(targets), 1),
        max(map(len, targets), default=1),
        max(len(regions), 1),
        *constraint_counts(regions),
        *constraint_counts(_cells(certificate)),
        len(obstacles),
        *constraint_counts(obstacles),
    )


def lower(certificate: Itinerary, sizes: Sizes, tuning: Tuning) -> Tables:
    envelope, origin = certificate.envelope, certificate.start[: sizes.dimension]
    room = 1e3 * (envelope.stride + envelope.cell_depth)
    (regions, slots), obstacles = _regions(certificate), _obstacles(certificate)
    cells = _cells(certificate)
    centres = [e.centre for convex in (*regions, *obstacles, *cells) for e in convex.ellipsoids]
    lengths = [getattr(envelope, name) for name in Lengths._fields[:-1]]
    spare = certificate.steps - certificate.legs[-1].elapsed
    tables = Tables(
        certificate.start,
        certificate.entry - origin,
        certificate.effort,
        len(certificate.legs) - 1,
        certificate.steps,
        spare,
        np.array(astuple(certificate.model)),
        tuning,
        Lengths._make([*lengths, np.abs([origin, *centres]).max()]),
        _lower_legs(certificate, sizes, obstacles, room),
        _lower_tasks(certificate, sizes, slots, spare),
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


def _targets(certificate: Itinerary) -> list[tuple[Target, ...]]:
    """The targets of each task. What must hold at the start is one more task, due at once."""
    first = [(Target(certificate.at_start, 0),)] if certificate.at_start else []
    return [task.targets for task in certificate.tasks] + first


def _regions(certificate: Itinerary) -> tuple[list[ConvexSet], dict[Target, int]]:
    """The regions that the step watches, and each target's. Those written alike count once."""
    regions: dict[bytes, tuple[int, ConvexSet]] = {}
    slots = {}
    for target in (target for targets in _targets(certificate) for target in targets):
        region = certificate.watched(target)
        parts = [region.normals, region.offsets]
        parts += [np.append(e.matrix, [*e.centre, e.radius]) for e in region.ellipsoids]
        key = b"|".join(part.tobytes() for part in parts)
        slots[target] = regions.setdefault(key, (len(regions), region))[0]
    return [region for _, region in regions.values()], slots


def _cells(certificate: Itinerary) -> list[ConvexSet]:
    n = len(certificate.entry)
    return [intersection((claim.convex for claim in leg.claims), n) for leg in certificate.legs]


def _obstacles(certificate: Itinerary) -> list[ConvexSet]:
    claims = (claim for leg in certificate.legs for claim in leg.claims)
    return list(dict.fromkeys(wall.obstacle for claim in claims for wall in claim.walls))


def constraint_counts(sets: list[ConvexSet]) -> tuple[int, int]:
    faces = max((len(convex.offsets) for convex in sets), default=0)
    return faces, max((len(convex.ellipsoids) for convex in sets), default=0)


def _lower_legs(
    certificate: Itinerary, sizes: Sizes, obstacles: list[ConvexSet], room: float
) -> np.ndarray:
    legs, origin = certificate.legs, certificate.start[: sizes.dimension]
    cells = lower_sets(
        _cells(certificate), len(legs), sizes.cell_faces, sizes.cell_quadrics, origin, room
    )
    rows = []
    for index, leg in enumerate(legs):
        walls = Planes(np.zeros((sizes.obstacles, len(origin))), np.full(sizes.obstacles, room))
        for wall in (wall for claim in leg.claims for wall in claim.walls):
            slot, side = obstacles.index(wall.obstacle), wall.side
            walls.normals[slot] = side.normals[0]
            walls.offsets[slot] = side.offsets[0] - side.normals[0] @ origin
        cell = jax.tree.map(itemgetter(index), cells)
        times = (leg.arrival, leg.elapsed)
        gate = lower_gate(leg.gate, origin)
        rows.append(pack(LegRow(cell, walls, gate, leg.waypoint - origin, *times)))
    return np.array(rows + rows[-1:] * (sizes.legs - len(rows)))


def _lower_tasks(
    certificate: Itinerary, sizes: Sizes, slots: dict[Target, int], spare: int
) -> Tasks:
    count, shape = sizes.tasks, (sizes.tasks, sizes.targets)
    tasks = Tasks(
        np.zeros(count),
        np.full(count, -1.0),
        np.full(count, float(spare)),
        np.zeros(shape),
        np.full(shape, certificate.steps + 1.0),
        np.zeros(shape),
    )
    for row, targets in enumerate(_targets(certificate)):
        tasks.deadline[row] = 0
        for column, target in enumerate(targets):
            tasks.region[row, column] = slots[target]
            tasks.opens[row, column], tasks.dwell[row, column] = target.opens, target.dwell
    for row, task in enumerate(certificate.tasks):
        tasks.leg[row], tasks.deadline[row] = task.leg, task.deadline
        tasks.spare[row] = task.deadline - certificate.legs[task.leg].elapsed
    return tasks


def _round_up(count: int, smallest: int) -> int:
    return smallest if count <= smallest else _round_up(count, 4 * smallest)


def _blank_sets(count: int, faces: int, quadrics: int, dimension: int) -> Sets:
    return lower_sets([], count, faces, quadrics, np.zeros(dimension), 0.0)


@lru_cache(maxsize=256)
def _blank_leg(sizes: Sizes) -> LegRow:
    n, scalar = sizes.dimension, np.zeros(())
    cell = jax.tree.map(
        lambda part: part[0], _blank_sets(1, sizes.cell_faces, sizes.cell_quadrics, n)
    )
    walls = Planes(np.zeros((sizes.obstacles, n)), np.zeros(sizes.obstacles))
    gate = GateArrays(np.eye(n), np.zeros(n), np.zeros(n), scalar)
    return LegRow(cell, walls, gate, np.zeros(n), scalar, scalar)


@lru_cache(maxsize=256)
def _blank_tables(sizes: Sizes) -> Tables:
    n, scalar = sizes.dimension, np.zeros(())
    per_task, per_target = np.zeros(sizes.tasks), np.zeros((sizes.tasks, sizes.targets))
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
        Tasks(per_task, per_task, per_task, per_target, per_target, per_target),
        _blank_sets(sizes.regions, sizes.region_faces, sizes.region_quadrics, n),
        _blank_sets(sizes.obstacles, sizes.obstacle_faces, sizes.obstacle_quadrics, n),
    )
