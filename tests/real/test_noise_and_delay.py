from dataclasses import dataclass, replace

import jax
import numpy as np
import pytest

import stlcbf
from stlcbf import Status
from stlcbf._certificate.checker import check
from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.itinerary import Tracked
from stlcbf._certificate.terms import Refused

SPEC = "F[0,8] G[0,1] A & G !rock"
BOUNDS = {"noise": 0.02, "delay": 0.15, "disturbance": 0.02}
SMALL = {"noise": 0.005, "delay": 0.05}
CASES = {
    "point": ("point", SPEC, BOUNDS, Tracked),
    "uneven": ("uneven", SPEC, BOUNDS, Funnel),
    "cart": ("cart", "G[0,12] !rock", BOUNDS, Tracked),
    "quick cart": ("cart", "F[0,4] A & G !rock", SMALL, Funnel),
    "rover": ("rover", "G[0,12] !rock", BOUNDS, Tracked),
    "quick rover": ("rover", "F[0,6] A & G !rock", SMALL, Funnel),
}


def flee(x, direction):
    return 3 * direction


@pytest.fixture(scope="session")
def case(robot):
    built = {}

    def get(name):
        if name not in built:
            model, spec, bounds, kind = CASES[name]
            built[name] = robot(model, spec, **bounds), bounds
            assert type(built[name][0]._design.proposals[0].certificate) is kind
        return built[name]

    return get


@pytest.mark.parametrize("name", CASES)
def test_the_true_path_is_right_however_the_delay_is_split(case, drive, name):
    controller, bounds = case(name)
    delay, rng = bounds["delay"], np.random.default_rng(0)
    parts = round(100 * delay)
    ways = [
        {"dead": delay, "late": lambda k: 0},
        {"lag": delay, "late": lambda k: 0},
        {"late": lambda k: int(rng.integers(min(parts, 9) + 1))},
        {"late": lambda k: None if k % 2 and parts > 10 else parts % 10},
    ]
    for seed, way in enumerate(ways):
        flaws = {"noise": bounds["noise"], "push": bounds.get("disturbance", 0), "seed": seed}
        run = drive(controller, nominal=flee if seed != 1 else None, **flaws, **way)
        assert (run.satisfied, run.state.status) == (True, Status.OK), seed


@pytest.mark.parametrize("name", ["point", "uneven"])
def test_noise_reaches_the_input_at_a_low_gain(case, name):
    controller, bounds = case(name)
    state, error = controller.init([0, 0]), np.array([bounds["noise"], 0])
    inputs = [controller.step(state, x, t=0)[0] for x in (error, -error)]
    assert 0 < np.linalg.norm(inputs[0] - inputs[1]) < 0.3 * 2 * bounds["noise"] / controller.dt


@pytest.mark.parametrize("name", ["point", "uneven"])
def test_a_robot_far_beyond_its_bounds_is_reported(case, drive, name):
    run = drive(case(name)[0], push=0.9, late=lambda k: 0)
    assert run.state.status is Status.CERTIFICATE_LOST


def test_a_nominal_has_a_say_in_a_funnel(robot, drive):
    controller = robot("uneven", "G[0,9] home", **BOUNDS)
    left, right = (
        drive(controller, nominal=lambda x, _, side=side: [0, side], late=lambda k: 0)
        for side in (1, -1)
    )
    assert (left.x[:, 1] - right.x[:, 1]).max() > 0.2


@pytest.mark.parametrize("name", ["point", "uneven"])
def test_a_seed_draws_noise_and_delay_alike_in_every_loop(case, name):
    controller = case(name)[0]
    calm, run = controller.simulate(), controller.simulate(seed=3)
    assert np.allclose(np.diff(calm.x, axis=0), 0.1 * calm.u)
    assert np.abs(np.diff(run.x, axis=0) - 0.1 * (run.u + run.pushes)).max() > 0.005
    in_python = controller.simulate(nominal=lambda x, t: [np.nan, np.nan], seed=3)
    assert np.allclose(in_python.x, run.x, atol=1e-7)
    sweep = controller.sweep(seed=range(16), trajectories=True)
    assert np.allclose(sweep.x[3], run.x, atol=1e-5)
    assert sweep.satisfied.all()
    assert (sweep.status == Status.OK).all()


def test_a_run_under_noise_is_traced_in_float32(case):
    run = jax.jit(lambda seed: case("point")[0].simulate(seed=seed))(3)
    assert (bool(run.satisfied), int(run.status)) == (True, Status.OK)


@pytest.mark.parametrize("name", ["point", "uneven"])
def test_replanning_keeps_what_the_certificate_has_achieved(case, drive, name):
    controller, bounds = case(name)
    run = drive(controller, steps=40, noise=bounds["noise"], late=lambda k: None if k % 5 else 0)
    assert run.state.status is Status.CERTIFICATE_LOST
    run = drive(
        controller, steps=40, noise=bounds["noise"], late=lambda k: None if k % 7 == 2 else 0
    )
    rest = controller.replan(run.state, run.x[-1])
    assert rest.steps == controller.steps - 40
    assert rest.simulate(seed=0).satisfied


@pytest.mark.parametrize("name", ["point", "uneven", "quick rover"])
@pytest.mark.parametrize("bound", ["noise", "delay", "disturbance"])
def test_the_checker_refuses_a_certificate_for_smaller_bounds(case, name, bound):
    design = case(name)[0]._design
    proposal, settings = design.proposals[0], design.settings
    harder = replace(settings, **{bound: 2 * getattr(settings, bound) + 0.01}).terms
    terms = replace(harder, variables=proposal.problem.terms.variables)
    certificate = proposal.certificate
    if isinstance(certificate, Funnel):
        certificate = replace(
            certificate, tube=replace(certificate.tube, plant=terms.crew[0].plant)
        )
    with pytest.raises(Refused):
        check(certificate, terms, proposal.problem.start)


def test_a_plain_itinerary_is_refused_under_noise(robot):
    design = robot("point", SPEC)._design
    with pytest.raises(Refused, match="no noise or delay"):
        check(
            design.proposals[0].certificate, replace(design.settings, noise=1e-3).terms, np.zeros(2)
        )


def test_a_model_of_ones_own_must_say_how_it_answers_late(robot):
    from stlcbf._robots.models import SingleIntegrator

    @dataclass(frozen=True)
    class Own(SingleIntegrator):
        drift = stlcbf.Dynamics.drift

    assert robot("point", SPEC, dynamics=Own, noise=0.01).plan.legs
    with pytest.raises(stlcbf.SpecError, match=r"Own needs a method drift"):
        robot("point", SPEC, dynamics=Own, delay=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"noise": -1}, "noise must be a finite number of at least 0"),
        ({"delay": np.nan}, "delay must be a finite number"),
        ({"delay": 100}, "1,000 steps, and the limit is 200"),
        ({"horizon": 5}, "looks 9 ahead, so horizon must be at least that"),
        ({"horizon": "long"}, "horizon must be a positive"),
    ],
)
def test_bad_bounds_are_named(robot, changes, message):
    with pytest.raises(stlcbf.SpecError, match=message):
        robot("point", SPEC, **changes)
