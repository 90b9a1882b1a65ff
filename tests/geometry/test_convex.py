import clarabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stlcbf._geometry.cones import ConeProgram
from stlcbf._geometry.convex import ConvexSet, Ellipsoid, gap

seeds = st.integers(0, 10**6)
kinds = st.sampled_from(["ball", "box", "polytope", "ellipsoid", "cylinder", "mixture"])
dimensions = st.integers(1, 3)


def draw(kind, dimension, random):
    """A set, and a point well inside it."""
    centre = random.normal(size=dimension) * 3
    if kind == "ball":
        return ConvexSet.ball(centre, random.uniform(0.5, 2)), centre
    matrix = random.normal(size=(dimension, dimension))
    axes = np.linalg.qr(matrix)[0]
    normals = np.vstack([axes, -axes]) if kind == "box" else random.normal(size=(4, dimension))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    polytope = ConvexSet(normals, normals @ centre + random.uniform(0.5, 2, len(normals)))
    if kind == "cylinder":
        matrix[1:] = 0
    ellipsoid = Ellipsoid(matrix / np.linalg.norm(matrix, 2), centre, random.uniform(0.5, 2))
    smooth = ConvexSet(np.zeros((0, dimension)), np.zeros(0), (ellipsoid,))
    options = {"box": polytope, "polytope": polytope, "mixture": polytope & smooth}
    return options.get(kind, smooth), centre


def members(convex, centre, random):
    points = centre + random.normal(size=(500, len(centre))) * random.uniform(0, 2, (500, 1))
    return points[convex.excess(points) <= 0]


@given(kinds, dimensions, seeds)
def test_a_projection_is_the_nearest_member(kind, dimension, seed):
    random = np.random.default_rng(seed)
    convex, centre = draw(kind, dimension, random)
    points = centre + random.normal(size=(4, dimension)) * 4
    nearest = convex.project(points)
    assert (convex.excess(nearest) < 1e-6).all()
    to_members = np.linalg.norm(points[:, None] - members(convex, centre, random), axis=-1)
    assert (np.linalg.norm(points - nearest, axis=1) <= to_members.min(axis=1) + 1e-6).all()


@given(kinds, dimensions, seeds)
def test_a_span_is_the_part_of_a_segment_inside(kind, dimension, seed):
    random = np.random.default_rng(seed)
    convex, centre = draw(kind, dimension, random)
    starts, ends = centre + random.normal(size=(2, 30, dimension)) * 2
    ends[:5] = starts[:5]
    enter, leave = convex.span(starts, ends)
    fractions = np.linspace(0, 1, 101)[:, None]
    inside = convex.excess(starts + fractions[..., None] * (ends - starts)) <= 0
    assert (inside == ((enter <= fractions) & (fractions <= leave))).all()


@given(kinds, kinds, dimensions, seeds)
def test_a_gap_is_the_least_distance_between_members(kind, other_kind, dimension, seed):
    random = np.random.default_rng(seed)
    (one, centre), (other, other_centre) = (draw(k, dimension, random) for k in (kind, other_kind))
    found = gap(one, other, centre, 3.0, 100.0)
    pairs = members(one, centre, random)[:, None] - members(other, other_centre, random)
    assert found <= np.linalg.norm(pairs, axis=-1).min()
    assert gap(other, one, other_centre, 1.0, 100.0) == pytest.approx(found, abs=1e-5)
    assert gap(one.eroded(-found - 1e-4), other, centre, 3.0, 100.0) < 1e-6


@given(kinds, dimensions, seeds, st.floats(0.01, 0.4))
def test_erosion_keeps_the_clearance_both_ways(kind, dimension, seed, clearance):
    random = np.random.default_rng(seed)
    convex, centre = draw(kind, dimension, random)
    for small, large in ((convex.eroded(clearance), convex), (convex, convex.eroded(-clearance))):
        points = members(small, centre, random)
        steps = random.normal(size=points.shape)
        steps *= clearance / np.linalg.norm(steps, axis=1, keepdims=True)
        assert (large.excess(points + steps) <= 1e-12).all()


def test_an_empty_set_has_no_projection_and_is_infinitely_far():
    nothing, ball = ConvexSet.nothing(2), ConvexSet.ball(np.ones(2), 1.0)
    assert np.isnan(nothing.project(np.zeros((1, 2)))).all()
    assert (
        gap(nothing, ball, np.zeros(2), 1.0, 9.0)
        == gap(ball, nothing, np.zeros(2), 1.0, 9.0)
        == np.inf
    )


def test_a_column_that_a_block_names_twice_counts_twice():
    program = ConeProgram(2)
    program.at_most(np.array([[1, 1]]), -np.ones((1, 1, 2)), np.array([[-3.0]]))
    found = program.minimise(np.array([-2.0, 1.0]), squares=np.array([1.0, 0.0]))
    assert found.point == pytest.approx([1, 1.5])


def test_a_floor_holds_however_early_the_solver_stops(monkeypatch):
    def hasty():
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter = False, 2
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 10
        settings.reduced_tol_feas = settings.reduced_tol_ktratio = 10
        return settings

    wedge = ConvexSet(np.array([[-0.6, 0.8], [-0.6, -0.8]]), np.array([-3.0, -3.0]))
    ball = ConvexSet.ball(np.zeros(2), 1.0)
    assert gap(wedge, ball, np.zeros(2), 1.0, 9.0) == pytest.approx(4, abs=1e-6)
    monkeypatch.setattr("stlcbf._geometry.cones._settings", hasty)
    assert 0 <= gap(wedge, ball, np.zeros(2), 1.0, 9.0) <= 4
