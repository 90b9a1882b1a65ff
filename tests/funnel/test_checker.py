"""The checker refuses damaged funnels, and a plant's bounds hold by brute force."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import stlcbf
from stlcbf._certificate.checker import check
from stlcbf._certificate.terms import Refused
from stlcbf._geometry.convex import ConvexSet
from stlcbf._robots.dynamics import Limits
from stlcbf._robots.linear import Affine, LinearPlant
from stlcbf._robots.plant import InputBounds
from stlcbf._robots.rolling import RollingPlant


@pytest.fixture(scope="module")
def good(glider):
    design = glider(disturbance=0.005)._design
    return design.proposals[0].certificate, design.settings.terms


def tube(funnel, **changes):
    return replace(funnel, tube=replace(funnel.tube, **changes))


def facts(funnel, change):
    return replace(funnel, facts=tuple(map(change, funnel.facts)))


def at(array, index, value):
    array = array.copy()
    array[index] = value
    return array


DAMAGES = [
    ("does not stay inside|past its limit", lambda f: replace(f, radii=3 * f.radii)),
    ("does not lead into", lambda f: replace(f, radii=at(f.radii, 20, f.radii[20] / 2))),
    ("does not lead into", lambda f: tube(f, gains=0 * f.tube.gains)),
    ("does not lead into", lambda f: tube(f, states=at(f.tube.states, 9, f.tube.states[9] + 1))),
    ("past its limit", lambda f: replace(f, freedom=0 * f.freedom)),
    ("does not stay inside", lambda f: replace(f, freedom=f.freedom + 50)),
    ("follows one that has no bound", lambda f: replace(f, radii=at(f.radii, 5, np.inf))),
    ("does not stay inside", lambda f: replace(f, radii=at(f.radii, slice(5, None), np.inf))),
    ("rounding", lambda f: replace(f, grains=0 * f.grains)),
    ("out of range", lambda f: replace(f, radii=at(f.radii, 5, np.nan))),
    ("too nearly flat", lambda f: tube(f, norms=np.ones_like(f.tube.norms))),
    ("another size", lambda f: replace(f, radii=f.radii[:-1])),
    ("another robot", lambda f: tube(f, plant=replace(f.tube.plant))),
    ("do not imply", lambda f: replace(f, facts=f.facts[1:])),
    ("do not imply", lambda f: replace(f, facts=f.facts[:-1])),
    ("not cells of the mission", lambda f: facts(f, lambda a: replace(a, cells=a.cells + 2))),
    (
        "does not stay inside",
        lambda f: facts(f, lambda a: replace(a, cells=a.cells - 8 * (len(a.cells) == 1))),
    ),
    ("rock", lambda f: facts(f, lambda a: replace(a, claim=replace(a.claim, walls=())))),
]


@pytest.mark.parametrize(("reason", "damage"), DAMAGES)
def test_a_damaged_funnel_is_refused_with_the_reason(good, reason, damage):
    funnel, terms = good
    check(funnel, terms, funnel.start)
    with pytest.raises(Refused, match=reason):
        check(damage(funnel), terms, funnel.start)


def test_a_funnel_serves_no_other_start_margin_or_deadline(good, regions):
    funnel, terms = good
    sooner = stlcbf.parse("F[0,6] A & G[0,10] !rock", regions)
    for other, start in (
        (terms, funnel.start + 1),
        (replace(terms, margin=0.01), funnel.start),
        (replace(terms, formula=sooner), funnel.start),
    ):
        with pytest.raises(Refused):
            check(funnel, other, start)


def common(dt, push, n, m):
    bounds = InputBounds(-np.ones(m), np.ones(m), np.inf)
    return Limits((1.0,), None, push, dt, 1.0), bounds, n, ConvexSet.everything(n), np.zeros(n)


def is_near_its_chord(path, bulge):
    s = np.linspace(0, 1, len(path))[:, None]
    return (abs(path - (1 - s) * path[0] - s * path[-1]) <= 4 * s * (1 - s) * bulge + 1e-9).all()


@given(st.integers(0, 10**6), st.sampled_from([0.05, 0.5, 2]), st.sampled_from([0, 0.1, 10]))
def test_a_linear_step_stays_within_its_bulge(seed, dt, push):
    rng, parts = np.random.default_rng(seed), 40
    a, b, c = 2 * rng.normal(size=(3, 3)), rng.normal(size=(3, 2)), rng.normal(size=3)
    plant = LinearPlant(*common(dt, push, 3, 2), Affine(a, b, c, False))
    x, u, errors, changes, wavering = (rng.uniform(size=(1, size)) for size in (3, 2, 3, 2, 2))
    wavering *= seed % 2
    flow = expm(np.block([[a, np.eye(3)], [np.zeros((3, 6))]]) * dt / parts)[:3]
    path, held = [x[0] + errors[0] * rng.choice([-1, 1], 3)], u[0] - changes[0]
    gust, switch = push * np.eye(3)[rng.integers(3)], rng.integers(parts)
    for part in range(parts):
        path.append(
            flow
            @ np.append(
                path[-1], b @ held + c + (gust + b @ wavering[0]) * (1 if part < switch else -1)
            )
        )
    assert is_near_its_chord(np.array(path), plant.bulge(x, u, errors, changes, wavering))
    middle, spread = plant.push_response
    mean = (middle @ gust + plant.motion.b @ wavering[0]) * (2 * switch / parts - 1)
    moved = path[-1] - plant.motion.advance(path[0], held) - mean
    allowed = spread @ gust + plant.input_spread(u)[0] @ wavering[0]
    assert (abs(moved) <= allowed + 1e-9 * (1 + abs(path[-1]))).all()


@given(st.integers(0, 10**6), st.sampled_from([0.05, 0.5, 2]), st.sampled_from([1e-3, 0.1, 2]))
def test_a_unicycle_stays_within_its_bulge_and_its_remainder(seed, dt, size):
    rng, plant = np.random.default_rng(seed), RollingPlant(*common(dt, 0, 3, 2))
    x, u = rng.normal(size=(1, 3)), rng.normal(size=(1, 2)) * rng.choice([0, 1e-4, 2], 2)
    error, change = size * rng.normal(size=(1, 3)), size * rng.normal(size=(1, 2))
    motions = (plant.motion._replace(dt=time) for time in np.linspace(0, dt, 21))
    path = np.vstack([motion.advance(x + error, u + change) for motion in motions])
    assert is_near_its_chord(path, plant.bulge(x, u, abs(error), abs(change), 0 * u))
    a, b = plant.linearised(x, u)
    left = path[-1] - plant.motion.advance(x, u)[0] - a[0] @ error[0] - b[0] @ change[0]
    assert np.linalg.norm(left) <= dt * plant.remainder(u, abs(error), abs(change)) + 1e-12


@given(st.integers(0, 10**6), st.sampled_from([0.05, 0.5]), st.sampled_from([1e-3, 0.1, 1]))
def test_a_unicycle_whose_input_wavers_stays_within_its_bounds(seed, dt, size):
    rng, plant = np.random.default_rng(seed), RollingPlant(*common(dt, 0, 3, 2))
    x, u, peak = rng.normal(size=(1, 3)), rng.normal(size=(1, 2)), size * rng.uniform(size=(1, 2))
    offs = (
        peak * np.sign(np.arange(20)[:, None] - rng.integers(20, size=2)) * rng.choice([-1, 1], 2)
    )
    path = [x]
    for off in offs:
        path.append(plant.motion._replace(dt=dt / 20).advance(path[-1], u + off))
    assert is_near_its_chord(np.vstack(path), plant.bulge(x, u, 0 * x, 0 * u, peak))
    mean, b = abs(offs).mean(axis=0)[None], plant.linearised(x, u)[1][0]
    left = path[-1][0] - plant.motion.advance(x, u)[0] - b @ offs.mean(axis=0)
    allowed = plant.input_spread(u)[0] @ mean[0] + dt * plant.remainder(u, 0 * x, mean)
    assert (abs(left) <= allowed + 1e-12).all()


@given(st.integers(0, 10**6), st.sampled_from([0.05, 0.5]), st.booleans())
def test_a_short_jolt_stays_within_its_bound(seed, dt, rolls):
    rng = np.random.default_rng(seed)
    model = Affine(2 * rng.normal(size=(3, 3)), rng.normal(size=(3, 2)), np.zeros(3), False)
    kind, rest = (RollingPlant, ()) if rolls else (LinearPlant, (model,))
    plant, part = (kind(*common(time, 0, 3, 2), *rest) for time in (dt, dt / 20))
    x, u, offs = rng.normal(size=(1, 3)), rng.normal(size=(1, 2)), np.zeros((20, 2))
    offs[rng.integers(20, size=2), [0, 1]] = 5 * rng.normal(size=2)
    path = [x]
    for off in offs:
        path.append(part.motion.advance(path[-1], u + off))
    path, s = np.vstack(path), np.linspace(0, 1, 21)[:, None]
    allowed = 4 * s * (1 - s) * plant.bulge(x, u, 0 * x, 0 * u, 0 * u)
    allowed += plant.jolt(u, 0 * u, abs(offs).mean(axis=0)[None])
    assert (abs(path - (1 - s) * path[0] - s * path[-1]) <= allowed + 1e-9).all()
