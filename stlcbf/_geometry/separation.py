"""Which convex part of a clause a straight segment stays in."""

import numpy as np

from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.region import Clause

_PROBES = np.linspace(0.0, 1.0, 17)


def wall_between(obstacle: ConvexSet, start: np.ndarray, end: np.ndarray) -> ConvexSet:
    """A half-space free of the obstacle's interior, with the segment as deep in it as can be.

    It blends two planes that each have the whole obstacle behind them, so it is free of the
    obstacle wherever the segment lies.
    """
    normals, offsets = _planes_near(obstacle, start, end)
    if not len(offsets):
        return ConvexSet.nothing(obstacle.dimension)
    at_start, at_end = normals @ start - offsets, normals @ end - offsets
    if len(offsets) > len(_PROBES):
        # Only planes that lead somewhere along the segment can be part of the best blend.
        along = at_start + _PROBES[:, None] * (at_end - at_start)
        leaders = np.unique(np.argsort(-along, axis=1)[:, :4])
        normals, offsets, at_start, at_end = (
            a[leaders] for a in (normals, offsets, at_start, at_end)
        )
    clearances = np.minimum(at_start, at_end)
    best = int(clearances.argmax())
    normal, offset = normals[best], offsets[best]
    slopes = at_end - at_start
    falling, rising = np.nonzero((slopes[:, None] < 0) & (slopes > 0))
    if len(falling):
        share = slopes[rising] / (slopes[rising] - slopes[falling])
        blends = share[:, None] * normals[falling] + (1 - share[:, None]) * normals[rising]
        lengths = np.linalg.norm(blends, axis=1)
        usable = lengths > 1e-6
        lengths = np.where(usable, lengths, 1.0)
        depths = (share * at_start[falling] + (1 - share) * at_start[rising]) / lengths
        pair = int(np.where(usable, depths, -np.inf).argmax())
        if usable[pair] and depths[pair] > clearances[best]:
            normal = blends[pair] / lengths[pair]
            offset = normal @ start - depths[pair]
    return ConvexSet.half_space(-normal, -offset)


def best_part(clause: Clause, start: np.ndarray, end: np.ndarray) -> tuple[ConvexSet, bool]:
    """The room or wall that holds the segment deepest, and whether it is a wall."""
    parts = [(room, False) for room in clause.rooms]
    if clause.obstacle:
        parts.append((wall_between(clause.obstacle, start, end), True))
    if len(parts) == 1:
        return parts[0]
    return min(parts, key=lambda part: part[0].excess(np.stack([start, end])).max())


def is_clear(clause: Clause, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Whether each of the segments (B, n) meets the clause along its whole length."""
    if clause.obstacle and not clause.rooms:
        enter, leave = clause.obstacle.span(starts, ends)
        return enter > leave
    return covered_length(clause, starts, ends) >= 1


def plainly_clear(clause: Clause, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Which of the segments (starts, ends) have both ends in one room, or beyond one face."""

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
    obstacle: ConvexSet, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The obstacle's faces, and its ellipsoids' tangent planes that face the segment."""
    normals, offsets = [obstacle.normals], [obstacle.offsets]
    mixed = len(obstacle.offsets) + len(obstacle.ellipsoids) > 1
    for ellipsoid in obstacle.ellipsoids:
        offset = ellipsoid.matrix @ (start - ellipsoid.centre)
        direction = ellipsoid.matrix @ (end - start)
        squared = direction @ direction
        closest = min(1.0, max(0.0, -(offset @ direction) / squared)) if squared else 0.0
        fractions = np.append(_PROBES, closest) if mixed else np.array([closest])
        radial = offset + fractions[:, None] * direction
        radial[~radial.any(axis=1)] = ellipsoid.matrix[:, np.abs(ellipsoid.matrix).sum(0).argmax()]
        radial /= np.linalg.norm(radial, axis=1, keepdims=True)
        gradients = radial @ ellipsoid.matrix
        lengths = np.linalg.norm(gradients, axis=1)
        normals.append(gradients / lengths[:, None])
        offsets.append((gradients @ ellipsoid.centre + ellipsoid.radius) / lengths)
    return np.vstack(normals), np.concatenate(offsets)
