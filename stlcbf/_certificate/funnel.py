"""The funnel certificate, as plain data, and its arithmetic. docs/guarantee.md has the argument.

Time is cut into cells: cell 2k is sample k, and cell 2k + 1 the whole step from it to the next.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stlcbf._certificate.claims import Claim
from stlcbf._robots.plant import Plant


@dataclass(frozen=True, eq=False)
class Fact:
    """The funnel lies in a claim on these cells (T,). Each of its walls has a side for each.

    It has a row (R,) for each constraint on each cell: the faces, the walls and the ellipsoids.
    """

    claim: Claim
    cells: np.ndarray

    @cached_property
    def planes(self) -> tuple[np.ndarray, np.ndarray]:
        """For each cell, the normals (T, K, n) and offsets (T, K) of the faces and the walls."""
        convex, count = self.claim.convex, len(self.cells)
        sides = [wall.side for wall in self.claim.walls]
        normals = [
            np.tile(convex.normals, (count, 1, 1)),
            *(side.normals[:, None] for side in sides),
        ]
        offsets = [np.tile(convex.offsets, (count, 1)), *(side.offsets[:, None] for side in sides)]
        return np.hstack(normals), np.hstack(offsets)

    @cached_property
    def weights(self) -> np.ndarray:
        """(R, n): how much of a row's depth a move of 1 in each coordinate may use."""
        curved = (np.linalg.norm(e.matrix, axis=0) for e in self.claim.convex.ellipsoids)
        rows = [np.abs(self.planes[0]), *(np.tile(row, (len(self.cells), 1, 1)) for row in curved)]
        return np.hstack(rows).reshape(-1, self.claim.convex.dimension)

    @property
    def rows(self) -> np.ndarray:
        """The cell of each."""
        return np.repeat(self.cells, len(self.weights) // len(self.cells))

    def depths(self, points: np.ndarray) -> np.ndarray:
        """Of each cell's points (T, P, n), in each of its constraints."""
        normals, offsets = self.planes
        curved = (
            -ellipsoid.excess(points)[..., None] for ellipsoid in self.claim.convex.ellipsoids
        )
        return np.concatenate([offsets[:, None] - points @ normals.mT, *curved], axis=2)


class Swerves(NamedTuple):
    """(N, n) each: at the share s of a step, a path is `4 s (1-s) bulge + jolt` off its chord."""

    bulge: np.ndarray
    jolt: np.ndarray


class Clearances(NamedTuple):
    """One row (R,) for each constraint on each cell, and a column for either end of the cell.

    Attributes:
        depth: of the reference in the constraint.
        slope: how much of that a radius of 1 uses up.
        weights: (R, n), the same for a bulge of 1 in each entry of the state.
    """

    cells: np.ndarray
    depth: np.ndarray
    slope: np.ndarray
    weights: np.ndarray

    def used_by(self, swerves: Swerves) -> list[np.ndarray]:
        """How much of each row's depth the bulge and the jolt of its step may use."""
        rows = (part.take(self.cells // 2, axis=0, mode="clip") for part in swerves)
        return [(self.weights * part).sum(axis=1) * (self.cells % 2) for part in rows]

    def spread(self, radii: np.ndarray) -> np.ndarray:
        """How much of it the sets use, given each row's radii (R, 2), which may be infinite."""
        return self.slope * np.where(self.slope > 0, radii, 0)

    def hold(self, radii: np.ndarray, swerves: Swerves) -> np.ndarray:
        bulge, jolt = self.used_by(swerves)
        return keeps(self.depth - self.spread(radii) - jolt[:, None], bulge)


def keeps(depths: np.ndarray, bulge: np.ndarray) -> np.ndarray:
    """Whether a path stays inside, given how deep its two ends are (R, 2).

    A chord's depth is linear in the share s, and the path is within `4 s (1 - s) bulge` of it.
    """
    roots = np.sqrt(np.maximum(depths, 0)).sum(axis=1)
    return (depths >= 0).all(axis=1) & (roots**2 >= 4 * bulge)


class Strain(NamedTuple):
    """Bounds (N, m) on how far an input is from the backup's, under noise and delay; or zeros.

    Attributes:
        leeway: what a nominal may add to a command.
        command: all that is added to it, by the nominal and by what is misread.
        mean: the same of the input that really acts, over a step.
        shares: (N, m + 3), by which the parts of a step's error are weighed when they are added.
    """

    leeway: np.ndarray
    command: np.ndarray
    mean: np.ndarray
    shares: np.ndarray

    @staticmethod
    def none(inputs: np.ndarray) -> "Strain":
        zeros = np.zeros_like(inputs)
        return Strain(zeros, zeros, zeros, np.ones((len(inputs), inputs.shape[1] + 3)))

    def covers(self, other: "Strain") -> bool:
        return all((theirs <= own).all() for own, theirs in zip(self, other, strict=True))


@dataclass(frozen=True, eq=False)
class Tube:
    """A reference, a norm round it, and the backup `inputs[k] + gains[k] @ (x - states[k])`.

    The norm at sample k is `|norms[k] @ error|`. One norm and one gain serve for all samples. The
    properties say what an error of norm 1 amounts to. The last `lap` steps repeat for ever.
    """

    plant: Plant
    states: np.ndarray  # (N + 1, n)
    inputs: np.ndarray  # (N, m)
    norms: np.ndarray  # (N + 1 or 1, n, n)
    gains: np.ndarray  # (N or 1, m, n)
    lap: int = 0

    def following(self, rows: np.ndarray) -> np.ndarray:
        """For each step, the row of the next. The last of a mission that ends has its own."""
        return np.concatenate([rows[1:], rows[-max(self.lap, 1)][None]])

    def preceding(self, rows: np.ndarray, first: np.ndarray | float) -> np.ndarray:
        """For each step, the largest entries among the rows of those that may come before it."""
        before = np.roll(rows, 1, axis=0)
        before[0] = first
        if self.lap:
            before[-self.lap] = np.maximum(before[-self.lap], rows[-1])
        return before

    @cached_property
    def axes(self) -> np.ndarray:
        return np.linalg.inv(self.norms)

    @cached_property
    def errors(self) -> np.ndarray:
        """The most that each entry of the state is off, at the start of each step."""
        return np.linalg.norm(_before(self.axes), axis=2)

    @cached_property
    def changes(self) -> np.ndarray:
        """The most that the backup changes each input."""
        return np.linalg.norm(self.gains @ _before(self.axes), axis=2)

    @cached_property
    def change(self) -> np.ndarray:
        """The most that it changes them together."""
        return _largest_gain(self.gains @ _before(self.axes))

    @cached_property
    def push_gain(self) -> np.ndarray:
        """The norm that a push of 1 adds over each step."""
        middle, spread = self.plant.push_response
        after = self.norms_after
        return _largest_gain(after @ middle) + _largest_gain(np.abs(after) @ spread)

    @property
    def norms_after(self) -> np.ndarray:
        return self.norms[len(self.norms) > 1 :]

    @cached_property
    def gaps(self) -> np.ndarray:
        """By how much each step of the reference fails to follow from its input."""
        return self.plant.motion.advance(self.states[:-1], self.inputs) - self.states[1:]

    @cached_property
    def defects(self) -> np.ndarray:
        return np.linalg.norm((self.norms_after * self.gaps[:, None]).sum(axis=2), axis=1)

    @cached_property
    def noise(self) -> np.ndarray:
        """The norm of the error of a measurement, at each sample."""
        return self.plant.limits.noise * _largest_gain(self.norms[..., : self.plant.sensed])

    @cached_property
    def linearised(self) -> tuple[np.ndarray, np.ndarray]:
        return self.plant.linearised(self.states[:-1], self.inputs)

    @cached_property
    def closed_loop(self) -> np.ndarray:
        return self.linearised[0] + self.linearised[1] @ self.gains

    @cached_property
    def growth(self) -> np.ndarray:
        """Rows (3, N): backup and pushes take a norm r to at most `c0 + c1 r + c2 r^2`."""
        contraction = _largest_gain(self.norms_after @ self.closed_loop @ _before(self.axes))
        curving = self.push_gain * self.plant.remainder(self.inputs, self.errors, self.changes)
        constant = self.defects + self.push_gain * self.plant.disturbance
        return np.array(np.broadcast_arrays(constant, contraction, curving))

    def rounding(self, dtype: type) -> np.ndarray:
        """The norm of what one step's arithmetic may lose near the reference."""
        sizes = np.abs(self.states[:-1]) + np.abs(self.states[1:])
        lost = (np.abs(self.norms_after) * sizes[:, None]).sum(axis=2)
        return np.finfo(dtype).eps * np.linalg.norm(lost, axis=1)

    def swerves(self, radii: np.ndarray, freedom: np.ndarray, strain: Strain) -> Swerves:
        """Of the steps that begin within the radii (N,), with inputs within `freedom` (N, m)."""
        plant, errors, (_, command, mean, _) = self.plant, self.errors * radii[:, None], strain
        bulge = plant.bulge(self.states[:-1], self.inputs, errors, freedom, command)
        return Swerves(bulge, plant.jolt(self.inputs, freedom + command, np.abs(mean - command)))

    def misread(self, swerves: Swerves) -> np.ndarray:
        """(N, n): how far a state is from the step's chord, at a tick that is off its sample."""
        limits, moves = self.plant.limits, np.diff(self.states, axis=0)
        kinks = self.preceding(np.abs(self.following(moves) - moves), 0)
        off = min(4 * limits.delay / limits.dt, 1) * swerves.bulge + swerves.jolt
        return np.maximum(off, self.preceding(off, 0)) + limits.early / limits.dt * kinks

    def spent(self, radii: np.ndarray, strain: Strain) -> tuple[np.ndarray, np.ndarray]:
        """The input that the backup may take: by entry (N, m), and in norm (N,)."""
        together = self.change * radii + np.linalg.norm(strain.command, axis=1)
        return self.changes * radii[:, None] + strain.command, together

    def affords(self, radii: np.ndarray, strain: Strain) -> np.ndarray:
        """Whether the backup is within the limits on each step that begins within the radii."""
        (low, high, radius), (each, together) = self.plant.bounds, self.spent(radii, strain)
        in_box = ((low <= self.inputs - each) & (self.inputs + each <= high)).all(axis=1)
        return in_box & (np.linalg.norm(self.inputs, axis=1) + together <= radius)

    def slopes(self, fact: Fact, own: slice) -> np.ndarray:
        """(R, 2): how much of each row's depth a radius of 1 uses. `own` are its columns."""
        ends, normals = ends_of(fact.cells), fact.planes[0][..., own]
        slopes = [np.linalg.norm(normals[:, None] @ self.axes.take(ends, 0, mode="clip"), axis=-1)]
        for ellipsoid in fact.claim.convex.ellipsoids:
            gains = _largest_gain(ellipsoid.matrix[:, own] @ self.axes)
            slopes.append(gains.take(ends, mode="clip")[..., None])
        return np.concatenate(slopes, axis=2).mT.reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Funnel:
    """The states within `radii` (N + 1,) of a tube's reference; past the last fact, all states.

    Attributes:
        freedom: (N, m), how far any input may be from the reference's.
        grains: (N,), the norm that each step allows for rounding, once in the state and once in
            its own arithmetic.
    """

    tube: Tube
    radii: np.ndarray
    freedom: np.ndarray
    grains: np.ndarray
    facts: tuple[Fact, ...]
    strain: Strain

    @property
    def steps(self) -> int:
        return len(self.grains)

    @property
    def lap(self) -> int:
        return self.tube.lap

    @cached_property
    def swerves(self) -> Swerves:
        radii = np.nan_to_num(self.radii[:-1], posinf=0)
        return self.tube.swerves(radii, self.freedom, self.strain)

    @property
    def start(self) -> np.ndarray:
        return self.tube.states[0]

    @property
    def funnels(self) -> tuple["Funnel", ...]:
        """Like a team's."""
        return (self,)

    def contains(self, sample: int, x: np.ndarray) -> bool:
        """Whether a set holds every state that may have been measured as x."""
        tube, error = self.tube, x - self.tube.states[sample]
        norm, noise = (rows.take(sample, 0, mode="clip") for rows in (tube.norms, tube.noise))
        distance = np.linalg.norm(norm @ (error - tube.plant.turns(error)))
        return bool(distance + noise <= self.radii[sample])

    def advance(self, x: np.ndarray, u: np.ndarray, push: np.ndarray) -> np.ndarray:
        motion = self.tube.plant.motion
        return motion.advance(x, u) + motion.pushed(push)


def ends_of(cells: np.ndarray) -> np.ndarray:
    """The samples (T, 2) at which each cell begins and ends."""
    return np.column_stack([cells // 2, (cells + 1) // 2])


def _before(rows: np.ndarray) -> np.ndarray:
    return rows[:-1] if len(rows) > 1 else rows


def _largest_gain(matrices: np.ndarray) -> np.ndarray:
    return np.linalg.norm(matrices, 2, axis=(-2, -1))
