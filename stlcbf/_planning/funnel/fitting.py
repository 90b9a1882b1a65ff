"""Under noise and delay: norms that fit closely round all that a step's upsets can add up to.

The regulator's own norm would let an error that it cannot correct, such as that of a unicycle at
rest to one side, inflate all the others.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from stlcbf._certificate.funnel import Funnel, Strain, Tube
from stlcbf._certificate.strain import needed, reached, upsets
from stlcbf._planning.problem import NoPlan

_ROUNDS = 25
_AHEAD = 1.06  # bounds that depend on each other are raised a little past their needs
_ROUGHLY = 1.1  # how near they must have come, where only margins are wanted
_GRAINS = (2e-5, 2e-3)  # the least, and the most that is set aside for float32
_RUNAWAY = 1e8


class Sketch(Tube):
    """A tube whose reference is taken to follow from its inputs. It gives margins, not proofs."""

    @cached_property
    def gaps(self) -> np.ndarray:
        return np.zeros_like(self.states[1:])


def fitted(tube: Tube, leeway: np.ndarray | None = None, first: float = 0) -> Funnel:
    """The narrowest funnel with the tube's gains, whose radii are 1. Raises NoPlan.

    The first set has `first` more room, for other starts.
    """
    steps, count = len(tube.inputs), tube.inputs.shape[1]
    norms, gains = (
        rows.take(range(size), 0, mode="clip")
        for rows, size in ((tube.norms, steps + 1), (tube.gains, steps))
    )
    tube, costs, radii = replace(tube, norms=norms, gains=gains), norms.mT @ norms, np.ones(steps)
    leeway = np.zeros((steps, count)) if leeway is None else leeway
    strain = Strain(leeway, leeway, leeway, np.ones((steps, count + 3)))
    grains = np.full(steps, _GRAINS[0])
    strain = needed(tube, 0 * radii, strain, 0 * grains)
    parts, at_seam, sizes = upsets(tube, 0 * radii, strain.mean), None, []
    for _ in range(_ROUNDS):
        shapes, shares = _shapes(tube, costs, parts, grains, first, at_seam)
        at_seam, shapes[-1] = shapes[-1].copy(), shapes[-1 - tube.lap]
        sizes.append(np.einsum("kij,kij->k", costs, shapes).max())
        if not sizes[-1] < _RUNAWAY * sizes[0]:
            break
        tube = replace(tube, norms=np.linalg.inv(np.linalg.cholesky(shapes)))
        strain = strain._replace(shares=shares)
        grains = np.clip(1.5 * tube.rounding(np.float32), *_GRAINS)
        grains = np.maximum(grains, 64 * tube.rounding(np.float64))
        least = needed(tube, radii, strain, grains)
        if not isinstance(tube, Sketch):
            is_settled = (
                strain.covers(least) and (reached(tube, radii, strain) + 2 * grains <= 1).all()
            )
        else:
            is_settled = len(sizes) > 1 and sizes[-1] < _ROUGHLY * sizes[-2]
        if is_settled:
            return Funnel(tube, np.ones(steps + 1), tube.changes, grains, (), strain)
        command = _AHEAD * least.command
        stale = least.mean - np.maximum(least.command, strain.command)
        strain = Strain(leeway, command, command + _AHEAD * stale, shares)
        parts = upsets(tube, _AHEAD * radii, _AHEAD * strain.mean)
    raise NoPlan("no gain keeps the errors that noise and delay cause from growing")


def _shapes(
    tube: Tube,
    costs: np.ndarray,
    parts: list[np.ndarray],
    grains: np.ndarray,
    first: float,
    at_seam: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Ellipsoids `x' inv(shape) x <= 1`, each of the least cost that holds the step before it."""
    n, limits = len(costs[0]), tube.plant.limits
    # No direction may be thinner than rounding.
    thinnest = 2e-7 * (np.abs(tube.states[1:]) + tube.plant.reach(n) + 1e-9 * np.ptp(tube.states))
    parts = [parts[0], parts[1] + thinnest[:, None] * np.eye(n), *parts[2:]]
    squares = np.array([part @ part.mT for part in parts])
    weights = np.sqrt(np.einsum("pkij,kij->pk", squares, costs[1:]))
    weights = np.maximum(weights, 1e-6 * weights.sum(axis=0))
    added, total = (squares / weights[..., None, None]).sum(axis=0), weights.sum(axis=0)
    # The start may be measured on one side of the reference, and truly lie further out.
    shape = np.diag(4.1 * limits.noise**2 * (np.arange(n) < tube.plant.sensed))
    shape += np.linalg.inv(costs[0]) * (0.1 * max(np.vdot(costs[0], shape) ** 0.5, total[0])) ** 2
    shapes, own = [shape * (1 + first) ** 2], []
    spare, closed = (1 - 2.5 * grains) ** -2, tube.closed_loop
    with np.errstate(all="ignore"):
        for k in range(len(grains)):
            if at_seam is not None and k == len(grains) - tube.lap:
                shapes[-1] = _covering(shapes[-1], _AHEAD**2 * at_seam)
            moved = closed[k] @ shapes[-1] @ closed[k].T
            own.append(max(np.vdot(costs[k + 1], moved), 1e-12 * total[k] ** 2) ** 0.5)
            shapes.append((moved / own[-1] + added[k]) * ((own[-1] + total[k]) * spare[k]))
    return np.array(shapes), np.column_stack([own, weights.T])


def _covering(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A small shape that holds both."""
    root = np.linalg.cholesky(first)
    stretches, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, second).T))
    return (root @ axes * np.maximum(stretches, 1)) @ (root @ axes).T
