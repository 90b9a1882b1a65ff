"""Walls for a rough path that runs right through an obstacle.

The nearest walls face each other there, and no path can keep both. Those of a path that has been
moved aside all lie on one side.
"""

import numpy as np

from stlcbf._geometry.region import Wall
from stlcbf._geometry.separation import walls_between

_TRIES = 8  # of a sidestep, each twice as far
_LEVEL = 1e-6


def depths_of(wall: Wall, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    along = [(wall.side.normals * points).sum(axis=1) for points in (starts, ends)]
    return wall.side.offsets - np.maximum(*along)


def sidestepped(wall: Wall, starts: np.ndarray, ends: np.ndarray, wanted: np.ndarray) -> Wall:
    """The walls of the segments, with others for each wanted run that passes through."""
    depths, obstacle, normals = depths_of(wall, starts, ends), wall.obstacle, wall.side.normals
    runs = np.flatnonzero(np.diff(wanted & (depths < 0), prepend=False, append=False))
    weights, pulls = wall.weights.copy(), wall.pulls.copy()
    for first, stop in runs.reshape(-1, 2):
        before, after = normals[max(first - 1, 0)], normals[min(stop, len(normals) - 1)]
        if first == 0 or before @ after > -0.5:
            continue
        run = slice(first, stop)
        aside = _aside(wall, ends[stop - 1] - starts[first], -normals[run].mean(axis=0))
        for length in -depths[run].min() * 2.0 ** np.arange(_TRIES * aside.any()):
            moved = starts[run] + length * aside, ends[run] + length * aside
            if depths_of(found := walls_between(obstacle, *moved), *moved).min() > 0:
                weights[run], pulls[run] = found.weights, found.pulls
                break
    return Wall(obstacle, weights, pulls)


def _aside(wall: Wall, motion: np.ndarray, lean: np.ndarray) -> np.ndarray:
    """A direction across the motion, among those that the obstacle reads: the `lean`, or any."""
    _, sizes, basis = np.linalg.svd(wall.obstacle.rows, full_matrices=False)
    basis = basis[sizes > _LEVEL * sizes[0]]
    across = np.linalg.svd((basis @ motion)[None])[2][1:] @ basis
    leaning = across @ lean
    if (size := np.linalg.norm(leaning)) > _LEVEL:
        return leaning @ across / size
    return across[0] if len(across) else 0 * motion
