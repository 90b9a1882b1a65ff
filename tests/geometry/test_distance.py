import jax
import numpy as np
import pytest

from stlcbf._geometry.convex import ConvexSet, Ellipsoid
from stlcbf._geometry.distance import convex_distance, signed_distance
from stlcbf._passes.negation import push_negations
from stlcbf._syntax.parser import parse

ROOT2 = np.sqrt(2)


def distance_to(text, dimension=2):
    return signed_distance(push_negations(parse(text)), tuple("xyz"[:dimension]))


@pytest.mark.parametrize(
    ("text", "point", "expected"),
    [
        ("3*x + 4*y >= 10", [0, 0], -2),
        ("x >= 3 & x <= 4 & y >= 3 & y <= 4", [0, 0], -3 * ROOT2),
        ("x >= 3 & x <= 4 & y >= 3 & y <= 4", [3, 3], 0),
        ("x < 3 | x > 4 | y < 3 | y > 4", [0, 0], 3 * ROOT2),
        ("abs(x) + abs(y) <= 1", [3, 0], -2),
        ("abs(x) + abs(y) <= 1", [0, 0], 1 / ROOT2),
        ("abs(x) + abs(y) + abs(z) <= 1", [0, 0, 5], -4),
        ("x >= 0 & y >= 0 & x + 2*y <= 2", [5, -4], -5),
        ("x >= 0 & y >= 0 & x + 2*y <= 2", [2, 0], 0),
        ("x^2 + y^2 <= 4", [0, 0], 2),
        ("x^2 + y^2 > 4", [3, 4, 99], 3),
        ("x^2/25 + y^2/9 <= 1", [0, 0], 3),
        ("x^2/25 + y^2/9 <= 1", [2, 0], 3 * np.sqrt(1 - 4 / 16)),
        ("x^2/25 + y^2/9 <= 1", [-7, 0], -2),
        ("x^2 + y^2 <= 1 & abs(z) <= 1", [4, 0, 5], -5),
        ("x^2 + y^2 <= 1 & x >= 0", [0, 0], 0),
        ("x^2 + y^2 <= 1 & x == 0", [3, 5], -5),
        ("x^2 + y^2 <= 0 & z <= 0", [3, 0, 4], -5),
        ("(x-3)^2 + y^2 <= 25 & (x+3)^2 + y^2 <= 25", [0, 10], -6),
        ("x != 3", [1], 2),
        ("x - x >= 0", [1], np.inf),
        ("x >= 1 & y >= 1 & x + y <= 1", [0, 0], -np.inf),
    ],
)
def test_known_distances_with_finite_gradients(text, point, expected):
    with jax.enable_x64(True):
        found, slope = jax.value_and_grad(distance_to(text, len(point)))(np.array(point, float))
        assert float(found) == pytest.approx(expected, abs=1e-9)
        assert np.linalg.norm(slope) <= 1 + 1e-9


@pytest.mark.parametrize("text", ["x^4 <= 1", "x^2 + y^2 <= 1 | x >= 5", "x >= 0 & x^2 + y^2 >= 1"])
def test_other_sets_have_none(text):
    assert distance_to(text) is None


@pytest.mark.parametrize(
    ("dimension", "faces", "ellipsoids"),
    [(2, 5, 0), (3, 7, 0), (5, 30, 0), (3, 0, 1), (2, 0, 2), (3, 1, 1), (4, 3, 3)],
)
def test_distances_agree_with_the_cone_solver(dimension, faces, ellipsoids):
    random = np.random.default_rng(faces)
    normals = random.normal(size=(faces, dimension))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    parts = []
    for matrix in random.normal(size=(ellipsoids, dimension, dimension)):
        matrix, centre = matrix / np.linalg.norm(matrix, 2), random.normal(size=dimension)
        parts.append(Ellipsoid(matrix, centre, 1.05 * np.linalg.norm(matrix @ centre)))
    convex = ConvexSet(normals, random.uniform(0.01, 1, faces), tuple(parts))
    points = random.normal(size=(60, dimension)) * 10 ** random.uniform(-2, 3, (60, 1))
    distance = convex_distance(convex)
    with jax.enable_x64(True):
        found, slope = map(np.asarray, jax.vmap(jax.value_and_grad(distance))(points))
    outside = np.linalg.norm(convex.project(points) - points, axis=1)
    assert np.maximum(-found, 0) == pytest.approx(outside, rel=1e-6, abs=1e-7)
    # From either side, following the gradient for that far leads to the boundary.
    landing = convex.excess(points - found[:, None] * slope)
    assert (np.abs(landing) < 1e-6 * (1 + np.abs(found))).all()
    single = distance(points.astype(np.float32).reshape(3, 20, dimension))
    assert single.dtype == np.float32
    assert np.asarray(single).ravel() == pytest.approx(found, rel=1e-4, abs=1e-4)
