"""If it compiles, the closed loop satisfies the spec; and what is feasible compiles."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stlcbf
from stlcbf import Status
from stlcbf.testing import feasible_problems, reference_satisfied

policies = st.sampled_from(["efficient", "lazy"])
seeds = st.integers(0, 2**31)


def adversary(seed, count, dimension):
    """Unit vectors that hold their direction for a random while."""
    rng = np.random.default_rng(seed)
    directions = rng.normal(size=(count, dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return np.repeat(directions, rng.integers(1, 40, count), axis=0)[:count]


@settings(max_examples=25)
@given(problem=feasible_problems(dimensions=(1, 2)), policy=policies, seed=seeds)
def test_a_feasible_problem_is_solved_whatever_the_nominal(meets, problem, policy, seed):
    arguments = problem.arguments
    controller = stlcbf.compile(**arguments, policy=policy)
    names, dt, u_max = arguments["state"], arguments["dt"], arguments["u_max"]
    wishes = iter(3 * u_max * adversary(seed, controller.steps + 1, len(names)))
    run = controller.simulate(nominal=lambda x, t: next(wishes))
    assert run.status is Status.OK and run.satisfied
    assert meets(controller.formula, names, run.x, dt)
    assert np.linalg.norm(run.u, axis=1).max() <= u_max
    assert min(run.primary.min(), run.secondary.min()) >= 0


@settings(max_examples=6)
@given(problem=feasible_problems(dimensions=(2,)))
def test_the_naive_evaluator_accepts_the_run_and_it_costs_no_more_than_the_witness(problem):
    arguments = problem.arguments
    controller = stlcbf.compile(**arguments)
    run = controller.simulate()
    signals = dict(zip(arguments["state"], run.x.T, strict=True))
    assert reference_satisfied(controller.formula, signals, dt=arguments["dt"])
    assert run.effort <= 1.02 * problem.effort


@settings(max_examples=25)
@given(problem=feasible_problems(dimensions=(2,)), policy=policies, seed=seeds)
def test_whatever_compiles_with_a_disturbance_withstands_it(meets, problem, policy, seed):
    arguments = problem.arguments | {"u_max": 1.3 * problem.arguments["u_max"]}
    bound = 0.03 * arguments["u_max"]
    try:
        controller = stlcbf.compile(**arguments, policy=policy, disturbance=bound)
    except stlcbf.Infeasible as refusal:
        assert not refusal.proven
        return
    directions = adversary(seed, controller.steps, 2)
    wishes = iter(2 * arguments["u_max"] * directions)
    run = controller.simulate(nominal=lambda x, t: next(wishes), pushes=bound * directions)
    assert run.status is Status.OK
    assert meets(controller.formula, arguments["state"], run.x, arguments["dt"])


@pytest.fixture(scope="module", params=["efficient", "lazy"])
def in_float32(request, plane):
    spec = "G[0,12] F[0,14] A & F[0,20] G[0,2] C & (!B U[0,26] C) & G !rock"
    controller = plane(spec, disturbance=0.1, policy=request.param)

    @jax.jit
    def drive(wishes, pushes):
        def advance(carry, inputs):
            state, x = carry
            u, state = controller.step(state, x, nominal=inputs[0])
            return (state, x + 0.1 * (u + inputs[1])), (x, u)

        start = jnp.zeros(2)
        (state, _), (path, inputs) = jax.lax.scan(
            advance, (controller.init(start), start), (wishes, pushes)
        )
        return path, inputs, state.status

    return controller, drive


@settings(max_examples=40)
@given(seed=seeds, vigour=st.sampled_from([0, 0.5, 3, 1e30, np.nan]), with_nominal=st.booleans())
def test_the_promise_holds_under_a_callers_float32_jit(
    meets, in_float32, seed, vigour, with_nominal
):
    controller, drive = in_float32
    directions = adversary(seed, controller.steps + 1, 2)
    pushes = 0.1 * (directions if with_nominal else adversary(seed + 1, len(directions), 2))
    path, inputs, status = drive(vigour * directions, pushes)
    assert path.dtype == inputs.dtype == np.float32
    assert status == Status.OK
    assert meets(controller.formula, "xy", np.array(path, float), 0.1)
    assert np.linalg.norm(np.array(inputs, float), axis=1).max() <= 1


@pytest.mark.parametrize("policy", ["efficient", "lazy"])
@pytest.mark.parametrize("spec", ["F[0,20] {}", "F[0,20] G[0,2] {}", "G[15,20] F[0,3] {}"])
def test_an_obstacle_over_the_tip_of_a_target_is_kept_out_of(plane, meets, spec, policy):
    define = {"A": "abs(y) <= 0.1*x & x <= 10", "B": "x^2 + y^2 <= 0.8^2"}
    options = {"x0": [-2, 0], "dt": 0.5, "disturbance": 0.3, "policy": policy}
    controller = plane(spec.format("(A & !B)"), define, **options)
    for nominal in (None, lambda x, t: [0.5, 0] - x):
        run = controller.simulate(nominal=nominal)
        assert run.status is Status.OK and meets(controller.formula, "xy", run.x, 0.5)


def test_an_approximated_region_says_nothing_of_far_away_starts(plane):
    run = plane("G[0,1] cos(x / 20) > 0").simulate([60, 0])
    assert run.status is Status.NO_PLAN and not run.satisfied
