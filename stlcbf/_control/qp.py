"""The step's QP: the nearest point to a target within half-spaces, ellipsoids and a gate's reach.

The solver keeps a working set of at most n cuts. It adds the most violated constraint, and solves
the small problem exactly by trying every active set. A cut is the constraint itself for a
half-space or a ball, so those are met exactly; for other shapes it is a sphere or plane around
the constraint, and the cuts converge.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._geometry.arrays import Program
from stlcbf._numerics import Array, at_most
from stlcbf._reductions import dot, every, index_of_largest, largest, norm, some, total, unit

_MOST_CUTS = 6  # in the working set; each doubles the active sets to try
_ROUNDS = 40


class Cuts(NamedTuple):
    """Constraints `curvature * |d|^2 + normal @ d <= bound`. A row of zeros is empty."""

    curvature: Array  # (m,)
    normal: Array  # (m, n)
    bound: Array  # (m,)

    def values(self, d: Array) -> Array:
        return self.curvature * total(d * d) + dot(self.normal, d) - self.bound


# Given a target and cuts, the last of them new: the nearest point, the cuts that hold it there,
# and whether there is such a point.
Backend = Callable[[Array, Cuts], tuple[Array, Array, Array]]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def solve(backend: Backend, program: Program) -> Array:
    """The solution, or a point that violates a constraint if none was found. Callers check."""
    target = program.target
    slots = min(len(target), _MOST_CUTS)
    noise = _noise(program)

    def add_cut(carry: tuple[Array, Cuts, Array, Array]) -> tuple[Array, Cuts, Array, Array]:
        d, working, violations, rounds = carry
        new = jax.tree.map(
            lambda rows: rows[index_of_largest(violations)][None], _cuts_at(program, d)
        )
        cuts = jax.tree.map(lambda *rows: jnp.concatenate(rows), working, new)
        nearest, active, found = backend(target, cuts)
        # The new cut takes the place of one that no longer matters.
        takes_new = jnp.arange(slots) == index_of_largest(1 - active[:-1].astype(jnp.int32))
        working = jax.tree.map(
            lambda old, row: _rows_where(takes_new, row, _rows_where(active[:-1], old, 0 * old)),
            working,
            new,
        )
        moved = found & some(nearest != d)
        d = jnp.where(found, nearest, d)
        return d, working, program.violations(d) - noise, jnp.where(moved, rounds + 1, _ROUNDS)

    empty = Cuts(
        *(jnp.zeros(shape, target.dtype) for shape in (slots, (slots, len(target)), slots))
    )
    start = (target, empty, program.violations(target) - noise, jnp.int32(0))

    def goes_on(carry: tuple[Array, Cuts, Array, Array]) -> Array:
        return (largest(carry[2]) > 0) & (carry[3] < _ROUNDS)

    with at_most(_ROUNDS):
        return jax.lax.while_loop(goes_on, add_cut, start)[0]


@solve.defjvp
def _solve_jvp(
    backend: Backend, primals: tuple[Program], tangents: tuple[Program]
) -> tuple[Array, Array]:
    """Differentiate the KKT conditions of the constraints that are active at the solution."""
    (program,), (tangent,) = primals, tangents
    d = solve(backend, program)
    eps = float(jnp.finfo(d.dtype).eps)
    violations, moved = program.violations(d), some(d != program.target)
    _, chosen = jax.lax.top_k(violations, min(len(d), len(violations)))
    active = moved & (violations[chosen] > -1e3 * eps - 8 * _noise(program)[chosen])

    def constraints(program: Program, d: Array) -> Array:
        return jnp.where(active, program.violations(d)[chosen], 0)

    normals = jax.jacfwd(constraints, 1)(program, d)
    multipliers = jnp.linalg.pinv(normals.T, rtol=eps**0.5) @ (program.target - d)

    def residual(program: Program, unknowns: Array) -> Array:
        d, multipliers = unknowns[: len(program.target)], unknowns[len(program.target) :]
        pull = jax.grad(lambda d: total(constraints(program, d) * multipliers))(d)
        slack = jnp.where(active, constraints(program, d), multipliers)
        return jnp.concatenate([d - program.target + pull, slack])

    solution = jnp.concatenate([d, multipliers])
    inverse = jnp.linalg.pinv(jax.jacfwd(residual, 1)(program, solution))
    _, change = jax.jvp(lambda program: residual(program, solution), (program,), (tangent,))
    return d, -dot(inverse[: len(d)], change)


def exact(target: Array, cuts: Cuts, each: Any = jax.vmap) -> tuple[Array, Array, Array]:
    """The `Backend` that tries every active set which contains the new cut."""
    slots = len(cuts.bound) - 1
    subsets = np.array([(*s, True) for s in product((False, True), repeat=slots) if not all(s)])
    points = each(lambda subset: _on_boundaries(target, cuts, subset))(subsets)
    size = 1 + largest(jnp.abs(target)) + jnp.abs(cuts.bound) + cuts.curvature
    allowed = 64 * jnp.finfo(target.dtype).eps * size
    feasible = jax.vmap(lambda d: every(cuts.values(d) <= allowed))(points)
    distances = jnp.where(feasible, total((points - target[None]) ** 2), jnp.inf)
    best = index_of_largest(-distances)
    return points[best], jnp.asarray(subsets)[best], feasible[best]


def _on_boundaries(target: Array, cuts: Cuts, subset: Array) -> Array:
    """The nearest point that meets a subset of the cuts with equality; NaN if there is none."""
    # Subtracting the most curved cut turns the others into planes.
    pivot = index_of_largest(jnp.where(subset, cuts.curvature, -1))
    curvature, normal, bound = jax.tree.map(lambda rows: rows[pivot], cuts)
    shares = cuts.curvature / jnp.where(curvature > 0, curvature, 1)
    normals, bounds = cuts.normal - shares[:, None] * normal[None], cuts.bound - shares * bound

    def without(vector: Array, basis: list[Array]) -> Array:
        for direction in basis * 2:  # twice, since nearly parallel planes lose digits
            vector = vector - dot(direction, vector) * direction
        return vector

    point = target
    basis: list[Array] = []
    for row in range(len(bounds)):
        is_plane = subset[row] & (row != pivot)
        fresh = without(normals[row], basis)
        length = jnp.where(is_plane, norm(fresh), 1)
        basis.append(jnp.where(is_plane, fresh / length, 0))
        point = point - basis[-1] * (dot(normals[row], point) - bounds[row]) / length
    for _ in range(2):  # the second pass mends the rounding of a far target
        gradient = without(2 * curvature * point + normal, basis)
        slope = norm(gradient)
        value = curvature * total(point * point) + dot(normal, point) - bound
        root = jnp.sqrt(jnp.maximum(slope**2 - 4 * curvature * value, 0))
        point = point - 2 * value / (slope + root) * gradient / slope
    return point


def _cuts_at(program: Program, d: Array) -> Cuts:
    """For each constraint, a cut that contains it and touches it where it faces `d`."""
    planes, quadrics = program.sets
    lengths = quadrics.excesses(d) + quadrics.radii
    shrink = quadrics.radii / jnp.where(lengths > 0, lengths, 1)
    touches = quadrics.centres + shrink[:, None] * (d[None] - quadrics.centres)
    round_cuts = _touching(
        touches, quadrics.gradients(d), quadrics.roundness / (2 * quadrics.radii)
    )

    gate, offset = program.gate, program.gate.offset(d)
    outward = unit(offset)
    is_ball = every(gate.low == gate.high) & (gate.radius > 0)
    curvature = jnp.where(is_ball, 0.5 / gate.radius, 0)
    gate_cut = _touching((d - offset + gate.radius * outward)[None], outward[None], curvature[None])
    flat_cuts = Cuts(jnp.zeros_like(planes.offsets), *planes)
    return jax.tree.map(lambda *rows: jnp.concatenate(rows), flat_cuts, round_cuts, gate_cut)


def _touching(points: Array, normals: Array, curvatures: Array) -> Cuts:
    """The cuts `curvature * |d - point|^2 + normal @ (d - point) <= 0`."""
    bounds = total((normals - curvatures[:, None] * points) * points)
    return Cuts(curvatures, normals - 2 * curvatures[:, None] * points, bounds)


def _noise(program: Program) -> Array:
    """The violation of each constraint that rounding alone can cause."""
    planes, quadrics = program.sets
    sizes = [jnp.abs(planes.offsets), quadrics.radii, program.gate.radius[None]]
    return 8 * jnp.finfo(program.target.dtype).eps * (1 + jnp.concatenate(sizes))


def _rows_where(mask: Array, chosen: Array, otherwise: Array) -> Array:
    return jnp.where(mask.reshape(-1, *[1] * (otherwise.ndim - 1)), chosen, otherwise)
