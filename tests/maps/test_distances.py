"""The monitor's signed distances to polygons and maps."""

import jax
import numpy as np
import pytest

import stlcbf
from stlcbf.testing import reference_robustness

POINTS = np.random.default_rng(0).uniform(-3, 8, (2, 400, 1))


@pytest.mark.parametrize("kind", ["cup", "speckled"])
def test_every_evaluator_gives_the_same_distance(kind, request):
    formula = stlcbf.parse("P", {"P": request.getfixturevalue(kind)})

    def depth(points, **options):
        return stlcbf.robustness(formula, {"x": points[0], "y": points[1]}, **options)

    exact = depth(POINTS)
    slow = [reference_robustness(formula, {"x": x, "y": y}) for x, y in zip(*POINTS, strict=True)]
    assert min((exact > 0).sum(), (exact < 0).sum()) > 30
    assert np.allclose(exact, slow, atol=1e-12)
    assert np.allclose(exact, depth(POINTS, metric="distance"), atol=1e-12)
    with jax.enable_x64(True):
        total = jax.value_and_grad(lambda p: (depth(p, beta=5.0).sum(), depth(p)), has_aux=True)
        (_, traced), slopes = jax.jit(total)(POINTS)
    assert np.allclose(exact, traced, atol=1e-12)
    assert np.allclose(depth(POINTS + 1e-7 * np.asarray(slopes)), exact + 1e-7, rtol=0, atol=1e-12)


def test_known_values(flat, cup):
    signals = {"x": [[2.0], [3.05], [-2.0], [np.nan]], "y": [[0.5], [2.0], [1.0], [1.0]]}

    def clearance(signals):
        return stlcbf.robustness("!walls", signals, define={"walls": flat})

    for values in (
        clearance(signals),
        jax.jit(clearance)({k: np.array(v) for k, v in signals.items()}),
    ):
        assert np.allclose(values, [0.5, -0.05, -2, np.nan], atol=1e-6, equal_nan=True)
    on_edge = {"x": [0.0], "y": [3.0]}
    assert stlcbf.satisfied("cup", on_edge, define={"cup": cup})
    assert not stlcbf.satisfied("!cup", on_edge, define={"cup": cup})


def test_winding_and_a_closing_corner_change_nothing(cup):
    signals, corners = {"x": POINTS[0], "y": POINTS[1]}, cup["polygon"]
    values = [
        stlcbf.robustness("P & x > a", signals, define={"P": {"polygon": given}, "a": 1})
        for given in (corners, np.array(corners[::-1]), [*corners, corners[0]])
    ]
    assert np.allclose(values[0], values[1:])
