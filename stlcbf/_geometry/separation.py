"""Which convex part of a clause a straight segment stays in."""

import numpy as np

from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.region import Clause, Part, Wall, convex_part

_PROBES = np.linspace(0.0, 1.0, 17)


def wall_between(obstacle: ConvexSet, start: np.ndarray, end: np.ndarray) -> Wall:
    """The wall that has the segment deepest on its free side: one plane, or a blend of two."""
    normals, offsets, pulls = _planes_near(obstacle, start, end)
    leaders = np.arange(len(offsets))
    at_start, at_end = normals @ start - offsets, normals @ end - offsets
    slopes = at_end - at_start
    if len(offsets) > len(_PROBES):
        # Only planes that lead somewhere along the segment can be part of the best blend.
        leaders = np.unique(np.argsort(-(at_start + _PROBES[:, None] * slopes), axis=1)[:, :4])
    clearances = np.minimum(at_start, at_end)
    best = int(clearances.argmax())
    chosen, shares = [best], [1.0]
    pairs = np.nonzero((slopes[leaders, None] < 0) & (slopes[leaders] > 0))
    falling, rising = (leaders[indices] for indices in pairs)
    if len(falling):
        share = slopes[rising] / (slopes[rising] - slopes[falling])
        blends = share[:, None] * normals[falling] + (1 - share[:, None]) * normals[rising]
        lengths = np.linalg.norm(blends, axis=1)
        depths = share * at_start[falling] + (1 - share) * at_start[rising]
        depths = np.where(lengths > 1e-6, depths / np.maximum(lengths, 1e-6), -np.inf)
        if depths[pair := int(depths.argmax())] > clearances[best]:
            chosen, shares = [falling[pair], rising[pair]], [share[pair], 1 - share[pair]]
    weights, faces = np.zeros(len(offsets)), len(obstacle.offsets)
    weights[chosen] = shares
    return Wall(
        obstacle, weights[:faces], (weights[faces:].reshape(*pulls.shape[:2], 1) * pulls).sum(1)
    )


def best_part(clause: Clause, start: np.ndarray, end: np.ndarray) -> Part:
    """The room or wall that holds the segment deepest."""
    parts: list[Part] = [*clause.rooms]
    parts += [wall_between(clause.obstacle, start, end)] if clause.obstacle else []
    if len(parts) == 1:
        return parts[0]
    return min(parts, key=lambda part: convex_part(part).excess(np.stack([start, end])).max())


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
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The obstacle's faces, then tangents that face the segment, and their pulls (E, T, n)."""
    normals, offsets, pulls = [obstacle.normals], [obstacle.offsets], []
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
        pulls.append(radial / lengths[:, None])
    return np.vstack(normals), np.concatenate(offsets), np.array(pulls or np.zeros((0, 0, 0)))
