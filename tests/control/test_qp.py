"""The QP's answers, against its optimality conditions and an independent solver."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

from stlcbf._control.qp import Program, exact, solve
from stlcbf._control.qp_jaxopt import dual_ascent
from stlcbf._geometry.arrays import GateArrays, Planes, Quadrics, Sets

solved = jax.jit(solve, static_argnums=0)
violations = jax.jit(Program.violations)
gradients = jax.jit(jax.jacfwd(Program.violations, 1))


def drawn(seed, n, round_only=True):
    """A program whose constraints share an interior point."""
    rng = np.random.default_rng(seed)
    inner = rng.uniform(-0.4, 0.4, n)
    normals = rng.normal(size=(4, n))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    planes = Planes(normals, normals @ inner + rng.uniform(0.02, 1, 4))
    stretch = np.ones(n) if round_only else np.append(1, rng.uniform(0.3, 1, n - 1))
    matrix = stretch[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]
    centre = rng.normal(size=n) * 5
    radius = np.linalg.norm(matrix @ (inner - centre)) + rng.uniform(0.02, 1)
    quadrics = Quadrics(
        np.stack([np.eye(n), matrix]),
        np.stack([np.zeros(n), centre]),
        np.array([1, radius]),
        np.array([1, stretch.min() ** 2]),
    )
    low = rng.normal(size=n) * 20
    high = low + (0 if round_only else rng.uniform(0, 10, n))
    reach = np.linalg.norm(inner - np.clip(inner, low, high)) + rng.uniform(0.02, 1)
    gate = GateArrays(np.eye(n), low, high, np.array(reach))
    return Program(rng.normal(size=n) * rng.choice([0.3, 1, 10]), Sets(planes, quadrics), gate)


def kkt_residuals(program, d, active_within):
    values, normals = np.array(violations(program, d)), np.array(gradients(program, d))
    active = np.vstack([normals[values > -active_within], np.zeros_like(d)])
    return values.max(), nnls(active.T, program.target - d)[1]


@pytest.mark.parametrize("n", [1, 2, 3])
@settings(max_examples=150)
@given(seed=st.integers(0, 2**32))
def test_the_answer_meets_its_kkt_conditions(n, seed):
    program = drawn(seed, n)
    with jax.enable_x64(True):
        infeasibility, stationarity = kkt_residuals(program, np.array(solved(exact, program)), 1e-9)
    assert infeasibility < 1e-11
    assert stationarity < 1e-9


@pytest.mark.parametrize("n", [2, 3])
@settings(max_examples=100)
@given(seed=st.integers(0, 2**32))
def test_cuts_converge_on_ellipsoids_and_rounded_boxes(n, seed):
    program = drawn(seed, n, round_only=False)
    with jax.enable_x64(True):
        infeasibility, stationarity = kkt_residuals(program, np.array(solved(exact, program)), 1e-6)
    assert infeasibility < 1e-9
    assert stationarity < 1e-4 * (1 + np.linalg.norm(program.target))


@given(seed=st.integers(0, 2**32))
def test_jaxopt_agrees_with_the_exact_back_end(seed):
    program = drawn(seed, 2)
    with jax.enable_x64(True):
        np.testing.assert_allclose(solved(dual_ascent, program), solved(exact, program), atol=1e-3)


def test_an_empty_program_ends_with_a_violation_that_callers_can_see():
    program = drawn(0, 2)
    program = program._replace(gate=program.gate._replace(radius=np.array(0.1)))
    with jax.enable_x64(True):
        d = solved(exact, program)
        assert np.isfinite(d).all()
        assert violations(program, d).max() > 1


@jax.jit
def slope(program, direction):
    return jax.jvp(lambda program: solve(exact, program), (program,), (direction,))[1]


@settings(max_examples=30)
@given(seed=st.integers(0, 2**32))
def test_the_derivative_matches_finite_differences(seed):
    program, rng = drawn(seed, 2), np.random.default_rng(seed)
    direction = jax.tree.map(np.zeros_like, program)._replace(target=rng.normal(size=2))
    direction.sets.planes.offsets[:] = rng.normal(size=4)
    direction.sets.quadrics.centres[:] = rng.normal(size=(2, 2))
    with jax.enable_x64(True):
        ends = [
            solved(exact, jax.tree.map(lambda a, b, h=h: a + h * b, program, direction))
            for h in (1e-6, -1e-6)
        ]
        np.testing.assert_allclose(slope(program, direction), (ends[0] - ends[1]) / 2e-6, atol=1e-4)


def test_optimised_code_finds_the_nearest_point_of_a_ball():
    """It may round two copies of a distance differently, and must still choose among them."""
    random = np.random.default_rng(0)
    centres, targets = random.normal(size=(2, 64, 3))

    def nearest(centre, target):
        ball = Quadrics(jnp.eye(3)[None], centre[None], jnp.array([0.1]), jnp.ones(1))
        box = Planes(jnp.vstack([jnp.eye(3), -jnp.eye(3)]), jnp.full(6, 9.0))
        anywhere = GateArrays(jnp.eye(3), jnp.full(3, -jnp.inf), jnp.full(3, jnp.inf), jnp.ones(()))
        return solve(exact, Program(target, Sets(box, ball), anywhere))

    with jax.enable_x64(True):
        options = {"xla_backend_optimization_level": 3}
        found = jax.jit(jax.vmap(nearest), compiler_options=options)(centres, targets)
    away = targets - centres
    expected = centres + 0.1 * away / np.linalg.norm(away, axis=1, keepdims=True)
    np.testing.assert_allclose(found, expected, atol=1e-12)
