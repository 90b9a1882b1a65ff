"""The least effort that meets given facts under the true dynamics: one sparse cone program.

Every fact may be missed at a price, so there is always an answer, which says how near it came.
"""

from typing import NamedTuple

import numpy as np

from stlcbf._certificate.funnel import Fact, Funnel, ends_of
from stlcbf._certificate.party import Party
from stlcbf._geometry.cones import ConeProgram
from stlcbf._planning.funnel.feedback import unclosed
from stlcbf._planning.problem import NoPlan
from stlcbf._robots.plant import Member, Plant

SMALL_SLIP = 3e-3  # that the last polishing will make up for
_PRICE = 300.0  # of missing a fact by a typical depth, against full input throughout
_SLIP_PRICE = 5.0
_SPARE = 1.1  # on what the tube needs, which changes a little with the path
_SLIVER = 2e-5  # of a typical depth and of the input's span, for the solver and for float32
_NEAREST = 6  # planes for each cell. Those further off are only tested afterwards


class Reference(NamedTuple):
    states: np.ndarray
    inputs: np.ndarray

    def of(self, member: Member) -> "Reference":
        return Reference(self.states[:, member.states], self.inputs[:, member.inputs])


def resampled(states: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The states at other times, which are counted in samples."""
    return np.column_stack([np.interp(times, range(len(states)), entry) for entry in states.T])


class Polished(NamedTuple):
    """Attributes:
    effort: over that of full input throughout.
    shortfall: by how much the facts are missed, in typical depths.
    slip: by how much more, once the inputs are played on a model that is not linear.
    haste: for each robot and step, about how much the cost would fall if it lasted twice as long.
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


def _need(party: Party, fact: Fact, units: np.ndarray) -> _Need:
    """The room that a party's funnels need round their references."""
    cells, depth, spread, bulge, weights = party.load(fact)
    ends, needed = ends_of(cells), np.column_stack([bulge, bulge])
    # The start is where it is, so the end of the first step makes up for it.
    root = 2 * np.sqrt(_SPARE * bulge) - np.sqrt(np.maximum(depth[:, 0], 0))
    needed[:, 1] = np.where(ends[:, 0] == 0, np.maximum(root, 0) ** 2, bulge)
    scales = np.linalg.norm(weights * units, axis=1)
    needed = _SPARE * (needed + spread) + _SLIVER * scales[:, None]
    depths = np.where(ends == 0, 0, needed).reshape(len(fact.cells), -1, 2)
    return _Need(depths, np.where(scales > 0, scales, 1).reshape(len(fact.cells), -1))


def polish(
    around: Reference, facts: list[Fact], party: Party, units: np.ndarray, caution: float
) -> Polished:
    """`caution` is the price of leaving `around` in ways that make its linearisation wrong."""
    (steps, m), n, crew = around.inputs.shape, around.states.shape[1], party.crew
    origin, span = around.states[0], np.concatenate([one.plant.bounds.span for one in crew])
    columns = np.arange((steps + 1) * (n + 1)).reshape(steps + 1, n + 1)
    unknown = Reference(columns[:, :n], columns.size + np.arange(steps * m).reshape(steps, m))
    program, misses, lap = (
        ConeProgram(columns.size + steps * m),
        columns[:, n],
        party.funnels[0].lap,
    )
    cost, squares = np.zeros((2, program.size))
    cost[misses], squares[unknown.inputs] = _PRICE * steps, span**2 / (span**2).mean()
    for member in crew:
        _keep_dynamics(
            program, member.plant, around.of(member), *unknown.of(member), units[member.states]
        )
    for member, funnel in zip(crew, party.funnels, strict=True):
        plant, (states, inputs), old = member.plant, unknown.of(member), around.of(member)
        unit, eye = units[member.states], np.eye(states.shape[1])
        program.equal(states[:1], eye[None], 0 * eye[:1])
        if lap:
            turns = plant.turns(old.states[-1] - old.states[-1 - lap]) / unit
            program.equal(
                np.append(states[-1], states[-1 - lap])[None],
                np.hstack([eye, -eye])[None],
                turns[None],
            )
        _keep_limits(program, funnel, inputs)
        offsets = old.states[:-1] - old.states[0], old.inputs
        parts = zip(
            (states[:-1], inputs), (unit, plant.bounds.span), plant.curvature, offsets, strict=True
        )
        for held, size, weights, offset in parts:
            squares[held] += caution * weights * size**2
            cost[held] -= 2 * caution * weights * size * offset
    program.at_most(misses[:, None], -np.ones((steps + 1, 1, 1)), np.zeros((steps + 1, 1)))
    needed = [_need(party, fact, units) for fact in facts]
    for fact, need in zip(facts, needed, strict=True):
        _keep_fact(program, fact, need, party.states, columns, units)

    found = program.minimise(cost, squares=squares)
    if found.point is None:
        raise NoPlan("the solver could not follow the dynamics for so long")
    scaled = found.point[unknown.states]
    planned = Reference(origin + units[:n] * scaled, span * found.point[unknown.inputs])
    states = np.hstack([one.plant.followed(*planned.of(one)) for one in crew])
    states[0] = origin
    costs, haste, slip = planned.inputs**2 / (span**2).mean(), [], 0.0
    for _, plant, own, used in crew:
        costates = found.multipliers[steps * own.start : steps * own.stop].reshape(steps, -1)
        pull = (costates * np.diff(scaled[:, own], axis=0)).sum(axis=1)
        haste.append(-(costs[:, used].sum(axis=1) + pull) / steps)
        slip += float(np.abs(unclosed(plant, states[:, own], lap) / units[own]).max())
    shortfall = _violation(planned.states, party, facts, needed)
    if not all(member.plant.is_linear for member in crew):
        slip += max(_violation(states, party, facts, needed) - shortfall, 0)
    effort = costs.sum(axis=1).mean()
    return Polished(Reference(states, planned.inputs), effort, shortfall, slip, np.array(haste))


def _violation(states: np.ndarray, party: Party, facts: list[Fact], needed: list[_Need]) -> float:
    """The sum over the samples of the worst miss, forgiving a twentieth of the margins."""
    worst, points = np.zeros(len(states)), np.hstack([states, party.scenery.values])
    for fact, (depths, scales) in zip(facts, needed, strict=True):
        ends = ends_of(fact.cells)
        misses = (0.95 * depths.mT - fact.depths(points[ends])) / scales[:, None]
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


def _keep_limits(program: ConeProgram, funnel: Funnel, inputs: np.ndarray) -> None:
    """Less the input that is kept for the backup."""
    bounds, (steps, m) = funnel.tube.plant.bounds, inputs.shape
    span, (each, together) = bounds.span, funnel.tube.spent(funnel.radii[:-1], funnel.strain)
    each = np.minimum(_SPARE * each, span / 2) + _SLIVER * span
    together = np.minimum(_SPARE * together, span.min() / 2) + _SLIVER * span.min()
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
    around: np.ndarray,
    columns: np.ndarray,
    units: np.ndarray,
) -> None:
    """Each sample's columns end with its miss. What two steps ask of one sample is asked once."""
    convex, needed, n = fact.claim.convex, need.depths, columns.shape[1] - 1
    origins = np.where(np.arange(len(units)) < n, around[0], around)  # signals are no unknowns
    most_planes = _NEAREST + 2 * int(fact.weights[:, :n].any(axis=0).sum())
    faces, ends = len(convex.offsets), ends_of(fact.cells)
    samples, owners = np.unique(ends, return_inverse=True)
    most = np.zeros((len(samples), needed.shape[1]))
    np.maximum.at(most, owners.reshape(ends.shape), needed.mT)

    def keep(at: np.ndarray, normals: np.ndarray, offsets: np.ndarray) -> None:
        if offsets.shape[1] > most_planes:
            depths = offsets - (normals @ around[at][..., None])[..., 0]
            near = np.argsort(depths, axis=1)[:, :most_planes]
            normals, offsets = (
                np.take_along_axis(normals, near[..., None], 1),
                np.take_along_axis(offsets, near, 1),
            )
        scales = np.linalg.norm(normals * units, axis=2)
        scales = np.where(scales > 0, scales, 1)
        matrices = (normals * units)[..., :n] / scales[..., None]
        matrices = np.pad(matrices, ((0, 0), (0, 0), (0, 1)), constant_values=-1)
        program.at_most(
            columns[at], matrices, (offsets - (normals @ origins[at][..., None])[..., 0]) / scales
        )

    keep(
        samples,
        np.broadcast_to(convex.normals, (len(samples), *convex.normals.shape)),
        convex.offsets - most[:, :faces],
    )
    normals, offsets = (part[:, faces:] for part in fact.planes)
    for end in range(2):
        keep(ends[:, end], normals, offsets - needed[:, faces : faces + offsets.shape[1], end])
    curved = zip(convex.ellipsoids[::-1], most.T[::-1], need.scales[0, ::-1], strict=False)
    for ellipsoid, depths, scale in curved:
        matrix = ellipsoid.matrix[ellipsoid.matrix.any(axis=1)]
        cone = np.pad((matrix * units)[:, :n] / scale, ((1, 0), (0, 1)))
        cone[0, -1] = 1
        shifts = np.column_stack(
            [
                ellipsoid.radius - depths,
                (origins[samples] - ellipsoid.centre) @ matrix.T,
            ]
        )
        program.in_cones(
            columns[samples], np.broadcast_to(cone, (len(samples), *cone.shape)), shifts / scale
        )
