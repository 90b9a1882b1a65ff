"""The least effort that meets given facts under the true dynamics: one sparse cone program.

Every fact may be missed at a price, so there is always an answer, which says how near it came.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stlcbf._certificate.funnel import Fact, Strain, Swerves, Tube, depths_of, ends_of, planes_of
from stlcbf._geometry.cones import ConeProgram
from stlcbf._planning.funnel.feedback import unclosed
from stlcbf._planning.problem import NoPlan
from stlcbf._robots.plant import Plant

SMALL_SLIP = 3e-3  # that the last polishing will make up for
_PRICE = 300.0  # of missing a fact by a typical depth, against full input throughout
_SLIP_PRICE = 5.0
_SPARE = 1.1  # on what the tube needs, which changes a little with the path
_SLIVER = 2e-5  # of a typical depth and of the input's span, for the solver and for float32
_NEAREST = 6  # planes for each cell. Those further off are only tested afterwards


class Reference(NamedTuple):
    states: np.ndarray
    inputs: np.ndarray


def resampled(states: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The states at other times, which are counted in samples."""
    return np.column_stack([np.interp(times, range(len(states)), entry) for entry in states.T])


class Polished(NamedTuple):
    """Attributes:
    effort: over that of full input throughout.
    shortfall: by how much the facts are missed, in typical depths.
    slip: by how much more, once the inputs are played on a model that is not linear.
    haste: for each step, about how much the cost would fall if it lasted twice as long.
    """

    path: Reference
    effort: float
    shortfall: float
    slip: float
    haste: np.ndarray

    @property
    def cost(self) -> float:
        return self.effort + _PRICE * self.shortfall + _SLIP_PRICE * self.slip

    @property
    def is_met(self) -> bool:
        """Whether it meets its facts, or will after a small correction."""
        return self.shortfall == 0 and self.slip < SMALL_SLIP


class _Need(NamedTuple):
    """For each cell and constraint of a fact: the depths at its two ends, and a typical depth."""

    depths: np.ndarray
    scales: np.ndarray


@dataclass(frozen=True)
class Margins:
    """The room that a tube needs round its reference, for its radii (N + 1,) and its swerves."""

    tube: Tube
    radii: np.ndarray
    swerves: Swerves
    strain: Strain

    def of(self, fact: Fact, units: np.ndarray) -> _Need:
        rows = self.tube.clearances(fact)
        ends = ends_of(rows.cells)
        bulge, jolt = rows.used_by(self.swerves)
        needed = np.column_stack([bulge, bulge])
        # The start is where it is, so the end of the first step makes up for it.
        root = 2 * np.sqrt(_SPARE * bulge) - np.sqrt(np.maximum(rows.depth[:, 0], 0))
        needed[:, 1] = np.where(ends[:, 0] == 0, np.maximum(root, 0) ** 2, bulge)
        scales = np.linalg.norm(rows.weights * units, axis=1)
        scales = np.where(scales > 0, scales, 1)
        needed = (
            _SPARE * (needed + jolt[:, None] + rows.slope * self.radii[ends])
            + _SLIVER * scales[:, None]
        )
        depths = np.where(ends == 0, 0, needed).reshape(len(fact.cells), -1, 2)
        return _Need(depths, scales.reshape(len(fact.cells), -1))

    def spent(self) -> tuple[np.ndarray, np.ndarray]:
        """The input that is kept for the backup, by entry (N, m) and in norm (N,)."""
        span = self.tube.plant.bounds.span
        each, together = (_SPARE * part for part in self.tube.spent(self.radii[:-1], self.strain))
        each = np.minimum(each, span / 2) + _SLIVER * span
        return each, np.minimum(together, span.min() / 2) + _SLIVER * span.min()


def polish(
    around: Reference, facts: list[Fact], margins: Margins, units: np.ndarray, caution: float
) -> Polished:
    """`caution` is the price of leaving `around` in ways that make its linearisation wrong."""
    plant, (steps, m), n = margins.tube.plant, around.inputs.shape, around.states.shape[1]
    origin, span = around.states[0], plant.bounds.span
    columns = np.arange((steps + 1) * (n + 1)).reshape(steps + 1, n + 1)
    inputs = columns.size + np.arange(steps * m).reshape(steps, m)
    program = ConeProgram(columns.size + inputs.size)
    states, misses = columns[:, :n], columns[:, n]
    _keep_dynamics(program, plant, around, states, inputs, units)
    if lap := margins.tube.lap:
        turns = plant.turns(around.states[-1] - around.states[-1 - lap]) / units
        ends = np.append(states[-1], states[-1 - lap])
        program.equal(ends[None], np.hstack([np.eye(n), -np.eye(n)])[None], turns[None])
    _keep_limits(program, margins, inputs)
    program.at_most(misses[:, None], -np.ones((steps + 1, 1, 1)), np.zeros((steps + 1, 1)))
    needed = [margins.of(fact, units) for fact in facts]
    for fact, need in zip(facts, needed, strict=True):
        _keep_fact(program, fact, need, around, columns, units)

    cost, squares = np.zeros((2, program.size))
    cost[misses], squares[inputs] = _PRICE * steps, span**2 / (span**2).mean()
    for own, unit, shift, weights, old in zip(
        (states[:-1], inputs),
        (units, span),
        (origin, 0),
        plant.curvature,
        (around.states[:-1], around.inputs),
        strict=True,
    ):
        squares[own] += caution * weights * unit**2
        cost[own] -= 2 * caution * weights * unit * (old - shift)
    found = program.minimise(cost, squares=squares)
    if found.point is None:
        raise NoPlan("the solver could not follow the dynamics for so long")
    u = span * found.point[inputs]
    path = Reference(plant.followed(origin + units * found.point[states], u), u)
    path.states[0] = origin
    costs = (u**2).sum(axis=1) / (span**2).mean()
    costates = found.multipliers[: steps * n].reshape(steps, n)
    haste = -(costs + (costates * np.diff(found.point[states], axis=0)).sum(axis=1)) / steps
    planned = Reference(origin + units * found.point[states], u)
    shortfall = _violation(planned, facts, needed)
    slip = 0.0 if plant.is_linear else max(_violation(path, facts, needed) - shortfall, 0)
    slip += float(np.abs(unclosed(plant, path.states, lap) / units).max())
    return Polished(path, costs.mean(), shortfall, slip, haste)


def _violation(path: Reference, facts: list[Fact], needed: list[_Need]) -> float:
    """The sum over the samples of the worst miss, forgiving a twentieth of the margins."""
    worst = np.zeros(len(path.states))
    for fact, (depths, scales) in zip(facts, needed, strict=True):
        ends = ends_of(fact.cells)
        misses = (0.95 * depths.mT - depths_of(fact, path.states[ends])) / scales[:, None]
        np.maximum.at(worst, ends, misses.max(axis=2, initial=0))
    return float(worst.sum())


def _keep_dynamics(
    program: ConeProgram,
    plant: Plant,
    around: Reference,
    states: np.ndarray,
    inputs: np.ndarray,
    units: np.ndarray,
) -> None:
    (x, u), (steps, n) = around, states[1:].shape
    a, b = (np.broadcast_to(part, (steps, *part.shape[1:])) for part in plant.linearised(x[:-1], u))
    linear = a @ (x[:-1] - x[0])[..., None] + b @ u[..., None]
    drift = plant.motion.advance(x[:-1], u) - x[0] - linear[..., 0]
    a, b = a * units / units[:, None], b * plant.bounds.span / units[:, None]
    matrices = [a, b, np.broadcast_to(-np.eye(n), a.shape)]
    program.equal(
        np.hstack([states[:-1], inputs, states[1:]]),
        np.concatenate(matrices, axis=2),
        -drift / units,
    )
    program.equal(states[:1], np.eye(n)[None], np.zeros((1, n)))


def _keep_limits(program: ConeProgram, margins: Margins, inputs: np.ndarray) -> None:
    bounds, (each, together) = margins.tube.plant.bounds, margins.spent()
    (steps, m), span = inputs.shape, bounds.span
    if bounds.radius < np.inf:
        matrix = np.vstack([np.zeros(m), np.diag(span / bounds.radius)])
        shifts = np.pad(1 - together[:, None] / bounds.radius, ((0, 0), (0, m)))
        program.in_cones(inputs, np.broadcast_to(matrix, (steps, m + 1, m)), shifts)
    if bounds.radius > min(bounds.high.min(), -bounds.low.max()):
        sides = np.hstack([(bounds.high - each) / span, -(bounds.low + each) / span])
        program.at_most(
            inputs, np.broadcast_to(np.vstack([np.eye(m), -np.eye(m)]), (steps, 2 * m, m)), sides
        )


def _keep_fact(
    program: ConeProgram,
    fact: Fact,
    need: _Need,
    around: Reference,
    columns: np.ndarray,
    units: np.ndarray,
) -> None:
    """Each sample's columns end with its miss. What two steps ask of one sample is asked once."""
    convex, origin, needed = fact.claim.convex, around.states[0], need.depths
    faces, ends = len(convex.offsets), ends_of(fact.cells)
    samples, owners = np.unique(ends, return_inverse=True)
    most = np.zeros((len(samples), needed.shape[1]))
    np.maximum.at(most, owners.reshape(ends.shape), needed.mT)

    def keep(at: np.ndarray, normals: np.ndarray, offsets: np.ndarray) -> None:
        if offsets.shape[1] > _NEAREST + 2 * len(origin):
            depths = offsets - (normals @ around.states[at][..., None])[..., 0]
            near = np.argsort(depths, axis=1)[:, : _NEAREST + 2 * len(origin)]
            normals, offsets = (
                np.take_along_axis(normals, near[..., None], 1),
                np.take_along_axis(offsets, near, 1),
            )
        scales = np.linalg.norm(normals * units, axis=2)
        scales = np.where(scales > 0, scales, 1)
        matrices = normals * units / scales[..., None]
        matrices = np.pad(matrices, ((0, 0), (0, 0), (0, 1)), constant_values=-1)
        program.at_most(columns[at], matrices, (offsets - normals @ origin) / scales)

    keep(
        samples,
        np.broadcast_to(convex.normals, (len(samples), *convex.normals.shape)),
        convex.offsets - most[:, :faces],
    )
    normals, offsets = (part[:, faces:] for part in planes_of(fact))
    for end in range(2):
        keep(ends[:, end], normals, offsets - needed[:, faces : faces + offsets.shape[1], end])
    curved = zip(convex.ellipsoids[::-1], most.T[::-1], need.scales[0, ::-1], strict=False)
    for ellipsoid, depths, scale in curved:
        matrix = ellipsoid.matrix[ellipsoid.matrix.any(axis=1)]
        cone = np.pad(matrix * units / scale, ((1, 0), (0, 1)))
        cone[0, -1] = 1
        shifts = np.column_stack(
            [
                ellipsoid.radius - depths,
                np.tile(matrix @ (origin - ellipsoid.centre), (len(samples), 1)),
            ]
        )
        program.in_cones(
            columns[samples], np.broadcast_to(cone, (len(samples), *cone.shape)), shifts / scale
        )
