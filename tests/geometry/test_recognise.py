import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stlcbf._errors import SpecError
from stlcbf._geometry.algebra import expanded_form
from stlcbf._geometry.forms import Face, Outside
from stlcbf._geometry.recognise import region_of
from stlcbf._geometry.standard import standard_form
from stlcbf._passes.negation import push_negations
from stlcbf._syntax.parser import parse


def region(text, names="xy", outer=False):
    bounds = np.full(len(names), -1.0), np.full(len(names), 1.0)
    return region_of(
        push_negations(parse(text)), tuple(names), None if outer else tuple(map(tuple, bounds))
    )


def box(left, right, bottom, top):
    return f"(x >= {left} & x <= {right} & y >= {bottom} & y <= {top})"


@pytest.mark.parametrize(
    "text",
    [
        "(x - 3)^2 + (y + 1)^2 <= 4",
        "x*x - 6*x + y^2 + 2*y + 6 < 0",
        "1 >= ((x - 3)/2)^2 + (y + 1)^2/4",
        "-7*(3 - x)^2 - 7*abs(y + 1)^2 >= -28",
        "sqrt((x - 3)^2 + (y + 1)^2) <= 2",
        "2 - ((x - 3)^2 + (y + 1)^2)^0.5 > 0",
        "sqrt((x - 3)^2 + (y + 1)^2)^2 <= sqrt(16)",
        "!((x - 3)^2 + (y + 1)^2 > 2^2)",
    ],
)
def test_a_ball_is_recognised_however_written(text):
    found = region(text)
    assert found.exact and found.convex.is_ball and not found.clauses
    (ball,) = found.convex.ellipsoids
    assert (*ball.centre, ball.radius) == (3, -1, 2)


def test_an_expanded_ball_far_from_the_origin_keeps_its_digits():
    (ball,) = region("x^2 - 1000000.2*x + 250000100000.01 + y^2 <= 0.01").convex.ellipsoids
    assert (*ball.centre, ball.radius) == (500000.1, 0, 0.1)


def test_rotated_ellipsoids_and_cylinders_change_no_faster_than_distance():
    (ellipsoid,) = region("(x + y - 2)^2 + 9*(x - y)^2 <= 18", "xyz").convex.ellipsoids
    assert np.linalg.svd(ellipsoid.matrix)[1] == pytest.approx([1, 1 / 3, 0])
    assert (*ellipsoid.centre, ellipsoid.radius) == pytest.approx((1, 1, 0, 1))


@pytest.mark.parametrize(
    ("text", "faces"),
    [
        ("x >= 10", 1),
        ("x^2 - 4*x <= 5", 2),
        ("(x + y)^2 <= 1", 2),
        ("abs(x - 1) + abs(y) <= 1", 4),
        ("max(abs(x), abs(y)) <= 1", 4),
        ("min(x, y, 3 - x - y) >= 0", 3),
        ("x <= 1 & 2*x <= 5", 1),
        ("sqrt(x) <= 2", 2),
    ],
)
def test_polytopes_and_their_complements(text, faces):
    found = region(text)
    assert found.exact and not found.clauses and not found.convex.ellipsoids
    assert len(found.convex.offsets) == faces
    if faces > 1 and "sqrt" not in text:
        (clause,) = region(f"!({text})").clauses
        assert not clause.rooms and len(clause.obstacle.offsets) == faces


@pytest.mark.parametrize(
    "text",
    ["false", "x - x > 0", "x^2 < 0", "sqrt(x^2 + y^2) <= -1", "x < 3 & x >= 3", "0.1+0.2 <= 0.3"],
)
def test_impossible_formulas_are_empty(text):
    found = region(text)
    assert found.exact and found.convex.ellipsoids[0].radius < 0


@pytest.mark.parametrize(
    "text", ["true", "x - x >= 0", "x^2 + y^2 >= 0", "x <= 5 | x > 5", "abs(x) > -1 | sin(y) > 0"]
)
def test_tautologies_are_everything(text):
    found = region(text)
    assert found.exact and found.convex.is_everything and not found.clauses


@pytest.mark.parametrize("text", ["(x - 3)^2 > 0", "x != 3", "x < 3 | x > 3", "(x-3)^2 + y^2 > 0"])
def test_a_missing_line_or_point_is_not_interior(text):
    on, beside = region(text).excess(np.array([[3.0, 0], [3.1, 0]]))
    assert beside < 0 <= on


def test_each_avoided_set_is_one_obstacle():
    found = region(f"!({box(0, 1, 0, 1)} | x^2 + y^2 <= 1 & x >= 0) & y <= 9")
    assert len(found.convex.offsets) == 1
    shapes = [(len(c.obstacle.offsets), len(c.obstacle.ellipsoids)) for c in found.clauses]
    assert shapes == [(4, 0), (1, 1)]


def test_a_difference_in_a_union_distributes():
    found = region(f"({box(0, 4, 0, 4)} & x^2 + y^2 >= 1) | {box(7, 8, 7, 8)}")
    assert [(len(c.rooms), bool(c.obstacle)) for c in found.clauses] == [(2, False), (1, True)]


@pytest.mark.parametrize(
    "other", [box(2, 5, 1, 6), box(1.99, 5, 1, 6), "x > 2", "(x >= 2 & (x-2)^2 + (y-1.5)^2 <= 1)"]
)
def test_a_clearance_does_not_cut_the_seam_between_rooms(other):
    crossing = np.linspace([1.5, 1.5], [2.5, 1.5], 101)
    assert (region(f"{box(0, 2, 0, 2)} | {other}").eroded(0.2).excess(crossing) < 0).all()


@pytest.mark.parametrize(
    "text",
    [
        f"{box(0, 2, 0, 2)} | {box(2.001, 4, 0, 2)}",
        f"{box(0, 2, 0, 2)} | {box(2, 4, 2, 4)}",
        f"{box(0, 9, 0, 1)} | {box(8, 9, 0, 9)}",
        "(x > 0 & x < 2) | (x > 2 & x < 4)",
    ],
)
def test_no_bridge_is_built_over_a_gap_or_without_need(text):
    assert len(region(text).clauses[0].rooms) == 2


def test_blow_ups_are_refused():
    names = [f"v{i}" for i in range(20)]
    with pytest.raises(SpecError, match="faces"):
        region(" + ".join(f"abs({name})" for name in names) + " <= 1", names)
    with pytest.raises(SpecError, match="Multiplied out"):
        region(" | ".join(f"({box(i, i + 1, 0, 1)} & x^2 + y^2 >= {i + 1})" for i in range(20)))


def test_a_huge_power_is_never_multiplied_out():
    found = region("((x + y + 1)^1000)^1000 <= 2")
    assert not found.exact and found.excess(np.array([-0.5, -0.5])) < 0


def test_an_outer_region_drops_what_it_does_not_recognise():
    found = region("sin(x) > 0 & y >= 1", outer=True)
    assert not found.exact and not found.clauses and len(found.convex.offsets) == 1


# Small integers on a grid of halves put many points exactly on boundaries, with no rounding.
X, Y = np.meshgrid(np.arange(-6, 6.5, 0.5), np.arange(-6, 6.5, 0.5))
small = st.integers(-3, 3)
RELATIONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def joined(pattern, function, *parts):
    return st.tuples(*parts).map(
        lambda drawn: (pattern.format(*(t for t, _ in drawn)), function(*(v for _, v in drawn)))
    )


numbers = small.map(lambda k: (f"({k})", k + 0 * X))
lines = joined("({}*x + {}*y + {})", lambda a, b, c: a * X + b * Y + c, numbers, numbers, numbers)
kinked = st.recursive(
    lines,
    lambda inner: st.one_of(
        joined("abs({})", np.abs, inner),
        joined("min({}, {})", np.minimum, inner, inner),
        joined("max({}, {})", np.maximum, inner, inner),
        joined("({} - {})", np.subtract, inner, inner),
    ),
    max_leaves=3,
)
bowls = joined("({}^2 + {}^2)", lambda a, b: a**2 + b**2, lines, lines)
expressions = st.one_of(kinked, bowls, joined("sqrt({})", np.sqrt, bowls))
predicates = st.sampled_from(list(RELATIONS)).flatmap(
    lambda r: joined(f"{{}} {r} {{}}", RELATIONS[r], expressions, numbers)
)
formulas = st.recursive(
    predicates,
    lambda inner: st.one_of(
        joined("!({})", np.logical_not, inner),
        joined("({} & {})", np.logical_and, inner, inner),
        joined("({} | {})", np.logical_or, inner, inner),
    ),
    max_leaves=4,
)


@settings(max_examples=300)
@given(formulas)
def test_an_exact_region_is_the_formula_up_to_its_boundary(formula):
    text, holds = formula
    found = region(text)
    excess = found.excess(np.stack([X, Y], axis=-1))
    assert found.exact
    assert holds[excess < -1e-12].all()
    assert (excess[holds] <= 1e-12).all()


@pytest.mark.parametrize("relation", ["<", "<=", ">", ">="])
@pytest.mark.parametrize(
    "text",
    [
        "y ? -0.3",
        "(x - 0.1)^2 + (y + 7)^2 + z^2 ? 0.3^2",
        "z^2 + (x - -2)^2 ? 0.7",
        "norm(x - 1, y) ? 2.5",
    ],
)
def test_what_is_read_off_the_text_is_what_the_algebra_finds(text, relation):
    predicate, found = parse(text.replace("?", relation)), []
    for read in standard_form, expanded_form:
        ((option,),) = read(predicate, tuple("xyz"))
        (atom,) = option.room if isinstance(option, Outside) else option
        if not isinstance(atom, Face):
            atom = [*atom.matrix.flat, *atom.centre, atom.radius]
        found.append((type(option), atom))
    assert found[0] == found[1]


@pytest.mark.parametrize(
    "text",
    ["x == 1", "x^2 <= 1", "x^2 + (x - 1)^2 <= 4", "x^2 + y^2 < 0", "norm(x, y) >= -1"],
)
def test_what_only_looks_standard_is_left_to_the_algebra(text):
    assert standard_form(parse(text), tuple("xy")) is None
