"""Models from equations and from matrices, and what is said of bad ones."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import StateSpace

import stlcbf

CART = {"state": ["x", "v"], "inputs": ["u"], "x0": [0, 0], "u_max": 1, "dt": 0.25}
A, B = np.array([[0, 1], [0, -0.5]]), np.array([[0], [2.0]])


def cart(dynamics="x' = v; v' = 2*u - v/2", spec="F[0,5] x >= 2", define=None, **changes):
    return stlcbf.compile(spec, define, dynamics=dynamics, **(CART | changes))


@pytest.mark.parametrize(
    "dynamics",
    [
        "v' = 2*(u - v/4)\r\n\r\n  x' = v  # metres; a comment\r\n",
        "x’ = v; v′ = −drag*v + u + u;",
        "x' = (v + 1)^2/2 - v^2/2 - 1/2; v' = thrust - drag*v",
        StateSpace(A, B, np.eye(2), np.zeros((2, 1))),
        StateSpace(A, B, np.eye(2), np.zeros((2, 1))).to_discrete(0.25),
        SimpleNamespace(A=A.tolist(), B=[0, 2], dt=0),
    ],
)
def test_any_spelling_gives_the_same_motion(dynamics):
    run = cart(dynamics, define={"drag": 0.5, "thrust": "2*u"}).simulate()
    exact = StateSpace(A, B, np.eye(2), np.zeros((2, 1))).to_discrete(0.25)
    assert run.x[1:] == pytest.approx(run.x[:-1] @ exact.A.T + run.u @ exact.B.T, abs=1e-12)
    assert run.satisfied and run.effort == pytest.approx(cart().plan.effort, rel=0.01)


def test_next_states_are_taken_as_written():
    run = cart("next(x) = x + v/4; next(v) = v + u/4 - 0.01").simulate()
    x, v = run.x[:-1].T
    assert run.x[1:] == pytest.approx(np.column_stack([x + v / 4, v + run.u[:, 0] / 4 - 0.01]))


def test_the_least_effort_is_the_textbooks():
    """Over a distance d in a time T, it is 3 d^2 / T^3."""
    effort = cart("x' = v; v' = u", dt=0.05).simulate().effort
    assert 1 < effort / (3 * 2**2 / 5**3) < 1.025


@pytest.mark.parametrize(
    ("dynamics", "message", "marked"),
    [
        ("x' = v; v' = u - 0.1*v*x + 1", "not affine", "0.1*v*x"),
        ("x' = v; v' = u + 2*sin(x)", "not affine", "sin(x)"),
        ("x' = v; v' = u; x' = u", "two equations", "x'"),
        ("x' = v; next(v) = u", "mix x' and next", "next(v)"),
        ("x' = v; w' = u", "not in state", "w'"),
        ("x' = v; v' = uu", "Did you mean 'u'", "uu"),
        ("x'' = u", "second derivative", "x'' = u"),
        ("x' = v; v' =", "no right side", "v' ="),
    ],
)
def test_a_bad_equation_is_marked(dynamics, message, marked):
    with pytest.raises(stlcbf.SpecError, match=message) as error:
        cart(dynamics)
    assert dynamics[error.value.column - 1 :].startswith(marked)
    assert "^" * len(marked) in str(error.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dynamics": "x' = v"}, "no equation for v"),
        ({"dynamics": "x' = v; v' = __import__('os')"}, "column"),
        ({"inputs": None}, "names of their inputs"),
        ({"inputs": ["v"]}, "'v' is both"),
        ({"u_max": [1, 2]}, "each of the 1 inputs"),
        ({"u_min": [-1, -1], "u_max": [1]}, "u_min must have an entry"),
        ({"u_min": [2], "u_max": [1]}, "u would run from 2 to 1"),
        ({"v_max": 1}, "Bound them in the spec"),
        ({"dynamics": SimpleNamespace(A=A, B=B, dt=0.1)}, "sampled at dt = 0.1"),
        ({"dynamics": SimpleNamespace(A=np.eye(3), B=B, dt=0)}, r"shape \(2, 2\)"),
        ({"dynamics": SimpleNamespace(A=A * np.nan, B=B, dt=0)}, "finite"),
        ({"spec": "F[0,5] u >= 2"}, "'u' is neither in state"),
        ({"dt": 1e-5}, "limit is 222,222"),
        ({"state": [f"x{i}" for i in range(33)]}, "limit is 32"),
        ({"guide": np.zeros((5, 2))}, r"shape \(21, 2\)"),
        ({"guide": np.full((21, 2), np.nan)}, "guide must be finite"),
        ({"dynamics": "x' = 1e9*v; v' = 1e9*x + u"}, "too fast"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(stlcbf.SpecError, match=message):
        cart(**changes)
