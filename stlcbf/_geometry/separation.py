"""Which convex part of a clause a straight segment stays in."""

import numpy as np

from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.growth import room_around
from stlcbf._geometry.region import Clause, Part, Wall, convex_part

_PROBES = np.linspace(0.0, 1.0, 17)


def wall_between(obstacle: ConvexSet, start: np.ndarray, end: np.ndarray) -> Wall:
    walls = walls_between(obstacle, start[None], end[None])
    return Wall(obstacle, walls.weights[0], walls.pulls[0])


def walls_between(obstacle: ConvexSet, starts: np.ndarray, ends: np.ndarray) -> Wall:
    """For each segment (B, n), the wall that has it deepest: one plane, or a blend of two."""
    probes = _PROBES if len(starts) == 1 else _PROBES[::8]
    normals, offsets, pulls = _planes_near(obstacle, starts, ends, probes)
    at_start, at_end = (
        (normals @ points[..., None])[..., 0] - offsets for points in (starts, ends)
    )
    rows, weights = np.arange(len(starts)), np.zeros_like(offsets)
    leaders = np.broadcast_to(np.arange(offsets.shape[1]), offsets.shape)
    if offsets.shape[1] > 4 * len(probes):
        # Only planes that lead somewhere along a segment can be part of its best blend.
        along = at_start[:, None] + probes[:, None] * (at_end - at_start)[:, None]
        leaders = np.argpartition(-along, 4, axis=2)[..., :4].reshape(len(starts), -1)
        normals, at_start, at_end = (
            part[rows[:, None], leaders] for part in (normals, at_start, at_end)
        )
    # A plane that falls along the segment is blended with one that rises, to be level with it.
    falling, rising = (at_end - at_start)[:, :, None], (at_end - at_start)[:, None]
    is_pair = (falling < 0) & (rising > 0)
    share = np.where(is_pair, rising / np.where(is_pair, rising - falling, 1), 1)
    squared = 1 - 2 * share * (1 - share) * (1 - normals @ normals.mT)
    clearances = np.minimum(at_start, at_end)[:, :, None]
    level = share * at_start[:, :, None] + (1 - share) * at_start[:, None]
    depths = np.where(
        is_pair & (squared > 1e-10), level / np.sqrt(np.maximum(squared, 1e-10)), -np.inf
    )
    share = np.where(depths > clearances, share, 1)
    first, second = np.divmod(
        np.maximum(depths, clearances).reshape(len(starts), -1).argmax(axis=1), leaders.shape[1]
    )
    weights[rows, leaders[rows, first]] = share[rows, first, second]
    weights[rows, leaders[rows, second]] += 1 - share[rows, first, second]
    faces = len(obstacle.offsets)
    pulled = weights[:, faces:].reshape(*pulls.shape[:3], 1) * pulls
    return Wall(obstacle, weights[:, :faces], pulled.sum(axis=2))


def best_part(clause: Clause, start: np.ndarray, end: np.ndarray) -> Part:
    """The room or wall that holds the segment deepest."""
    parts: list[Part] = [*clause.rooms, *(room_around(f, start, end) for f in clause.floors)]
    parts += [wall_between(clause.obstacle, start, end)] if clause.obstacle else []
    if len(parts) == 1:
        return parts[0]
    return min(parts, key=lambda part: convex_part(part).excess(np.stack([start, end])).max())


def is_clear(clause: Clause, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Whether each of the segments (B, n) meets the clause along its whole length."""
    if clause.floor:
        return clause.floor.is_clear(starts, ends)
    if clause.obstacle and not clause.rooms:
        enter, leave = clause.obstacle.span(starts, ends)
        return enter > leave
    return covered_length(clause, starts, ends) >= 1


def plainly_clear(clause: Clause, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Which of the segments (starts, ends) have both ends in one room, or beyond one face."""
    if clause.floor:
        return np.zeros((len(starts), len(ends)), bool)

    def parts(points: np.ndarray) -> np.ndarray:
        columns = [room.excess(points)[:, None] <= 0 for room in clause.rooms]
        if clause.obstacle:
            columns.append(points @ clause.obstacle.normals.T > clause.obstacle.offsets)
        return np.hstack(columns).astype(np.float32)

    return parts(starts) @ parts(ends).T > 0


def covered_length(clause: Clause, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The fraction of each segment that meets the clause without a break, from its start."""
    enters, leaves = _spans(clause, starts, ends)
    reached = np.zeros(len(starts))
    for _ in range(len(enters)):
        further = np.where(enters <= reached, leaves, 0.0).max(axis=0)
        if (further <= reached).all():
            break
        reached = np.maximum(reached, further)
    return reached


def handovers(clause: Clause, start: np.ndarray, end: np.ndarray) -> list[float]:
    """The fractions at which a clear segment must change from one part of a clause to another."""
    if not clause.rooms:
        return []
    enters, leaves = (column[:, 0] for column in _spans(clause, start[None], end[None]))
    fractions: list[float] = []
    reached = 0.0
    while reached < 1:
        part = int(np.where(enters <= reached, leaves, -1.0).argmax())
        if leaves[part] <= reached:
            break
        if reached > 0:
            fractions.append((max([enters[part], *fractions[-1:]]) + reached) / 2)
        reached = leaves[part]
    return fractions


def _spans(clause: Clause, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each part and segment, the fractions between which the segment is in that part."""
    spans = [room.span(starts, ends) for room in clause.rooms]
    if clause.obstacle:
        enter, leave = clause.obstacle.span(starts, ends)
        misses = enter > leave
        spans.append((np.zeros_like(enter), np.where(misses, 1.0, enter)))
        spans.append((np.where(misses | (leave >= 1), 2.0, leave), np.ones_like(enter)))
    enters, leaves = (np.array(column) for column in zip(*spans, strict=True))
    return np.where(enters > leaves, 2.0, enters), leaves


def _planes_near(
    obstacle: ConvexSet, starts: np.ndarray, ends: np.ndarray, probes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By segment: the obstacle's faces, then facing tangents; and their pulls (B, E, T, n)."""
    count, mixed = len(starts), len(obstacle.offsets) + len(obstacle.ellipsoids) > 1
    normals, offsets = (
        [obstacle.normals[None].repeat(count, 0)],
        [obstacle.offsets[None].repeat(count, 0)],
    )
    pulls = np.zeros((count, len(obstacle.ellipsoids), 1 + mixed * len(probes), obstacle.dimension))
    for index, ellipsoid in enumerate(obstacle.ellipsoids):
        matrix = ellipsoid.matrix
        offset, direction = (starts - ellipsoid.centre) @ matrix.T, (ends - starts) @ matrix.T
        closest = -(offset * direction).sum(axis=1) / ((direction**2).sum(axis=1) + 1e-300)
        fractions = np.clip(closest, 0, 1)[:, None]
        if mixed:
            fractions = np.hstack([fractions, probes[None].repeat(count, 0)])
        radial = offset[:, None] + fractions[..., None] * direction[:, None]
        radial[~radial.any(axis=2)] = matrix[:, np.abs(matrix).sum(0).argmax()]
        pull = pulls[:, index] = radial / np.linalg.norm(radial @ matrix, axis=2, keepdims=True)
        normals.append(pull @ matrix)
        offsets.append(
            normals[-1] @ ellipsoid.centre + ellipsoid.radius * np.linalg.norm(pull, axis=2)
        )
    return np.hstack(normals), np.hstack(offsets), pulls
