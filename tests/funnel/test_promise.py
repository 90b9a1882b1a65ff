"""The promise on robots with inertia and real limits, by an integrator of the test's own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import stlcbf
from stlcbf import Status


def gliding(x, u):
    return np.append(x[2:], u - 0.3 * x[2:] - [0, 0.1])


def coasting(x, u):
    return np.append(x[2:], u)


def rolling(x, u):
    return np.array([u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]])


def balancing(x, u):
    return np.array([x[1], u[0] - 0.5 * x[2], x[3], 6 * x[2] - 0.6 * u[0]])


def heating(x, u):
    return np.array([0.2 * (x[1] - x[0]) - 0.1 * x[0] + u[0], 0.2 * (x[0] - x[1]) - 0.05 * x[1]])


BUILT_IN = {"inputs": None}
UNICYCLE = BUILT_IN | {"dynamics": "unicycle", "state": ["x", "y", "heading"], "x0": [0, 0, 0]}
MISSIONS = {
    "drifting": (gliding, "F[0,8] (A & abs(vx) <= 0.3) & G[0,10] !rock", {}),
    "nested": (gliding, "!C U[0,9] (A & F[0,7] G[0,1] B) & G vx^2 + vy^2 <= 2^2", {}),
    "patrol": (gliding, "G[0,12] (F[0,11] home & F[0,11] (A | B))", {"policy": "lazy"}),
    "under way": (
        coasting,
        "F[0,7] A & G !wall",
        BUILT_IN | {"dynamics": "double_integrator", "x0": [0, 0, 1, 1], "u_max": 1, "v_max": 1.8},
    ),
    "unstable": (
        balancing,
        "F[0,6] G[0,1] abs(x - 2) <= 0.4 & G abs(tilt) <= 0.2",
        {
            "state": ["x", "v", "tilt", "spin"],
            "inputs": ["f"],
            "dynamics": "x' = v; v' = f - 0.5*tilt; tilt' = spin; spin' = 6*tilt - 0.6*f",
            "u_max": [1.5],
            "dt": 0.1,
            "disturbance": 0.001,
        },
    ),
    "one-sided": (
        heating,
        "G[15,20] 2 <= cellar <= 3 & G hall <= 6",
        {
            "state": ["hall", "cellar"],
            "inputs": ["heat"],
            "dynamics": "hall' = 0.2*cellar - 0.3*hall + heat; cellar' = 0.2*hall - 0.25*cellar",
            "x0": [0, 0],
            "u_min": [0.1],
            "u_max": [2],
        },
    ),
    "straight ahead": (rolling, "F[0,3.5] A", UNICYCLE),
    "facing a wall": (rolling, "F[0,12] A & G !wall", UNICYCLE | {"x0": [1.3, 0, 0]}),
    "docking": (
        rolling,
        "F[0,10] (A & abs(heading - 1.57) <= 0.2) & G !rock",
        UNICYCLE | {"u_min": [0, -1]},
    ),
}


@pytest.mark.parametrize("name", MISSIONS)
def test_the_spec_holds_between_samples_whatever_the_nominal_and_the_pushes(glider, drive, name):
    rate, spec, changes = MISSIONS[name]
    changes = {"disturbance": 0.005} | changes
    controller = glider(spec, **changes)
    settings, rng = controller._design.settings, np.random.default_rng(0)
    high = np.array(settings.team[0].u_max)
    wishes = rng.normal(size=(controller.steps, len(settings.inputs))) * 3
    for seed, nominal in enumerate([None, lambda x, k: wishes[k // 10], lambda x, k: wishes[k]]):
        push, pushed = changes["disturbance"], len(settings.positions)
        path, u, state = drive(controller, rate, settings.x0[0], nominal, push, pushed, seed)
        assert state.status is Status.OK
        assert (u <= high).all() and (u >= (settings.team[0].u_min or -high)).all()
        assert np.linalg.norm(path[:, 2:], axis=1).max() <= (settings.team[0].v_max or np.inf)
        for every, dt in ((8, controller.dt), (1, controller.dt / 8)):
            signals = dict(zip(settings.state, path[::every].T, strict=True))
            assert stlcbf.satisfied(controller.formula, signals, dt=dt)


def test_a_thin_wall_is_not_jumped_between_samples(glider, drive):
    controller = glider("F[0,10] A & G !sheet", {"sheet": "2 <= x <= 2.01 & abs(y) <= 1"}, dt=1)
    path, _, state = drive(controller, gliding, [0, 0, 0, 0], lambda *_: [9, 0], parts=64)
    crossing = np.flatnonzero(np.diff(path[:, 0] > 2))
    assert state.status is Status.OK and len(crossing) and (abs(path[crossing, 1]) > 0.99).all()


def test_a_robot_with_inertia_uses_nearly_all_of_its_thrust(glider):
    """From rest, 3 takes a thrust of 0.375 in 4 seconds."""
    arguments = BUILT_IN | {"dynamics": "double_integrator"}
    assert glider("F[0,4] A", **arguments, u_max=0.378).simulate().satisfied
    with pytest.raises(stlcbf.Infeasible) as refusal:
        glider("F[0,4] A & G y <= 5", **arguments, u_max=0.36)
    assert refusal.value.proven and refusal.value.subtasks == ("F[0,4] A",)
    assert 0.375 < refusal.value.u_max < 0.39


def test_a_visit_between_samples_is_not_proved_impossible():
    """The mass coasts through the band from 1.4 to 1.6 seconds."""
    with pytest.raises(stlcbf.Infeasible, match="samples are too far apart") as refusal:
        stlcbf.compile(
            "F[0,3] 1.4 <= x <= 1.6",
            state=["x", "v"],
            inputs=["u"],
            dynamics="x' = v; v' = u",
            x0=[0, 1],
            u_max=0.01,
            dt=1,
        )
    assert not refusal.value.proven


def test_a_refusal_gives_limits_that_would_do(glider):
    with pytest.raises(stlcbf.Infeasible, match=r"There is a plan with u_max = \[") as refusal:
        glider("F[0,2] A")
    assert refusal.value.proven
    assert glider("F[0,2] A", u_max=refusal.value.u_max).simulate().satisfied


def test_the_promise_holds_under_a_callers_float32_vmap_which_compiles_once(glider, compilations):
    controller = glider(disturbance=0.005)
    wishes = jnp.array([[3.0, 0.0], [-3.0, 1.0], [0.0, -3.0]])
    run_each = jax.vmap(lambda u: controller.simulate(nominal=lambda *_: u, seed=1))
    run_each(-wishes)
    with compilations() as names:
        runs = run_each(wishes)
    assert not names
    assert runs.x.dtype == np.float32 and runs.satisfied.all() and not runs.status.any()


def test_float32_far_from_the_origin_is_reported(glider):
    controller = glider("F[0,8] x >= 1e6 + 4", x0=[1e6, 0, 0, 0])
    assert controller.simulate().status is Status.OK
    assert jax.jit(controller.simulate)(jnp.array([1e6, 0, 0, 0])).status >= Status.IMPRECISE


LINE = {"state": ["x"], "inputs": ["u"], "x0": [0], "u_max": 1, "dt": 1}


@pytest.mark.parametrize("dynamics", ["next(x) = u", "x' = 1000*(u - x)"])
def test_a_model_that_forgets_its_state_at_once_is_steered(dynamics):
    run = stlcbf.compile("F[0,4] x >= 0.2", dynamics=dynamics, **LINE).simulate()
    assert run.satisfied and run.status is Status.OK


def test_the_input_keeps_a_box_without_zero_and_a_norm_at_once(plane):
    controller = plane("F[0,4] x >= 2.5", u_min=[0.5, -1], u_max=[1, 1], v_max=1)
    lost = controller.step(controller.init([0, 0]), [30.0, -50.0])[0]
    u = np.vstack([controller.simulate(nominal=lambda *_: [-1e6, 1e6]).u, lost])
    assert u[:, 0].min() >= 0.5 and np.linalg.norm(u, axis=1).max() <= 1
    with pytest.raises(stlcbf.SpecError, match="slower than v_max"):
        plane("F[0,4] x >= 2.5", u_min=[0.8, 0.8], u_max=[1, 1], v_max=1)


def test_the_status_stays_ok_after_the_mission(glider):
    controller = glider()
    state = controller.init([0, 0, 0, 0])
    for x in [*controller.simulate().x, [50, 0, 0, 0], [60, 0, 0, 0]]:
        state = controller.step(state, x)[1]
    assert state.status is Status.OK


def test_a_nominal_has_room_where_the_least_input_is_a_limit(glider):
    controller = glider("G[0,10] x <= 100", u_min=[0, -1])
    assert controller.simulate(nominal=lambda *_: [1, 0]).x[-1, 0] > 0.5


def test_a_region_of_no_known_shape_is_reached(glider):
    assert glider("F[0,9] sin(x) + y^3 >= 1.5 & G x*y <= 1").simulate().satisfied


def test_a_start_at_rest_on_a_boundary_is_named_as_the_cause(glider):
    with pytest.raises(stlcbf.Infeasible, match="exactly on the boundary of x >= 0") as refusal:
        glider("G[0,10] x >= 0")
    assert not refusal.value.proven and glider("G[0,10] x >= -0.001").simulate().satisfied


def test_a_lower_limit_is_named_if_it_is_the_one_that_binds(glider):
    with pytest.raises(
        stlcbf.Infeasible, match=r"u_max = \[1\.\d+, 1\.\d+\] and u_min = \[0, -1\."
    ):
        glider("F[0,3] A", **UNICYCLE | {"x0": [0, 0, 3.1], "u_min": [0, -1]})


@pytest.mark.parametrize(
    ("spec", "dynamics", "u_max", "dt"),
    [
        ("F[0,1e4] (abs(x-5) <= 1 & abs(v) <= 2e-4) & G abs(v) <= 1.5e-3", "v' = u", 1e-6, 250),
        ("F[0,0.002] abs(x-5) <= 1 & G abs(v) <= 4000", "v' = u", 1e7, 5e-5),
        ("F[0,120] abs(x-1) <= 0.2", "v' = x + u", 4, 0.5),
        ("F[0,2] x >= 0.2 | F[59,60] x >= 100", "v' = x + u", 1, 0.5),  # let go, it reaches 1e25
    ],
)
def test_odd_units_and_long_unstable_missions_keep_the_promise(spec, dynamics, u_max, dt):
    robot = {"state": ["x", "v"], "inputs": ["u"], "x0": [0, 0], "u_max": u_max, "dt": dt}
    run = stlcbf.compile(spec, dynamics=f"x' = v; {dynamics}", **robot).simulate(
        None, lambda *_: [1]
    )
    assert run.satisfied and run.status is Status.OK
