import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stlcbf._geometry.enclosure import enclose
from stlcbf._geometry.general import inner_form
from stlcbf._geometry.intervals import Range
from stlcbf._geometry.recognise import region_of
from stlcbf._passes.negation import push_negations
from stlcbf._syntax import nodes as n
from stlcbf._syntax.parser import parse

OPERATORS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power"}
FUNCTIONS = ["abs", "sqrt", "exp", "log", "sin", "cos", "tan"]
FUNCTIONS += ["asin", "acos", "atan", "sinh", "cosh", "tanh"]
LOBES = "((x-2)^2 + y^2) * ((x+2)^2 + y^2)"


def value(node, signals):
    parts = [value(child, signals) for child in node.children]
    match node:
        case n.Number(number):
            return np.float64(number)
        case n.Variable(name):
            return signals[name]
        case n.Negative():
            return -parts[0]
        case n.Arithmetic(name) | n.Call(name):
            with np.errstate(all="ignore"):
                renamed = OPERATORS | {"min": "minimum", "max": "maximum"}
                return getattr(np, renamed.get(name, name))(*parts)
        case n.Predicate(relation):
            left, right = parts
            return {"<": left < right, ">": left > right}.get(
                relation[0], (left < right) | (left > right)
            ) | (relation in ("<=", ">=")) & (left == right)
    return (np.all if isinstance(node, n.And) else np.any)(parts, axis=0)


def region(text, names="xy", reach=500.0, centre=0.3, outer=False):
    bounds = np.full(len(names), centre - reach), np.full(len(names), centre + reach)
    return region_of(
        push_negations(parse(text)), tuple(names), None if outer else tuple(map(tuple, bounds))
    )


def compare(text, names="xy", reach=500.0, centre=0.3, view=5.0):
    """Check both contracts at many points, and give the share of the smaller side that is lost."""
    points = centre + np.random.default_rng(0).uniform(-view, view, (20_000, len(names)))
    holds = value(push_negations(parse(text)), dict(zip(names, points.T, strict=True)))
    within = region(text, names, reach, centre).excess(points) < 0
    assert holds[within].all()
    assert (region(text, names, reach, centre, outer=True).excess(points)[holds] <= 0).all()
    return (holds & ~within).sum() / max(1, min(holds.sum(), (~holds).sum()))


@pytest.mark.parametrize("relation", ["<=", ">"])
@pytest.mark.parametrize(
    "text",
    ["(x-2)^4 + (y-1)^4 {} 9", LOBES + " {} 12", LOBES + " {} 18", "x^2 - 3 {} y", "x * y {} 1"],
)
def test_plane_sets_are_filled_close_to_their_boundary(text, relation):
    assert compare(text.format(relation)) < 0.02


@pytest.mark.parametrize(
    ("text", "names", "lost"),
    [
        ("x^3 - 4*x >= 0", "x", 1e-3),
        ("sin(x) > 0.5", "x", 1e-3),
        ("y <= sin(x) + 2", "xy", 0.05),
        ("sqrt(x) + log(y) >= 1", "xy", 0.02),
        ("x^4 + z^4 <= 81", "wxyz", 0.02),
        ("x^4 + y^4 + z^4 <= 81", "xyz", 0.1),
        ("x^4 + y^4 + z^4 >= 81", "xyz", 0.1),
        ("sqrt(x^2 + y^2) <= z", "xyz", 0.15),
        ("w^4 + x^4 + y^4 + z^4 <= 256", "wxyz", 0.5),
        (
            "(sin(3*x) * sin(3*y) >= 0.5 & abs(x - 3) <= 1 & abs(y - 3) <= 1) | x <= -4.9",
            "xy",
            0.02,
        ),
    ],
)
def test_other_shapes_and_dimensions(text, names, lost):
    assert compare(text, names) < lost


@pytest.mark.parametrize(("unit", "origin"), [(1e-4, 0), (1e3, 0), (1, 500_000)])
@pytest.mark.parametrize("relation", ["<=", ">="])
def test_units_and_origin_do_not_matter(unit, origin, relation):
    text = f"((x - {origin})/{unit} - 1)^4 + ((y - {origin})/{unit})^4 {relation} 16"
    assert compare(text, reach=300 * unit, centre=origin, view=4 * unit) < 0.02


def test_each_convex_lobe_is_one_set():
    assert len(region(LOBES + " <= 12").clauses[0].rooms) == 2
    obstacles = region(LOBES + " >= 12").clauses
    assert len(obstacles) == 2 and not any(clause.rooms for clause in obstacles)


def test_rooms_overlap_through_a_neck():
    path = np.linspace([-2, 0], [2, 0], 400)
    assert (region(LOBES + " <= 18").eroded(0.1).excess(path) < 0).all()


def test_a_speck_is_found_without_sampling():
    speck = np.array([123.4, -77.7])
    bump = "(x - 123.4)^4 + (y + 77.7)^4"
    assert region(f"{bump} <= 1e-12").excess(speck) < 0 < region(f"{bump} >= 1e-12").excess(speck)


@pytest.mark.parametrize(
    "text", ["x^4 + y^4 < 0", "x^4 + y^4 == 1", "sqrt(-1 - x^4) >= 0", "x^4 <= 1 & y^3 > 1e30"]
)
def test_nothing_proved_gives_nothing(text):
    found = region(text)
    assert not found.exact and found.convex.ellipsoids[0].radius < 0


def test_the_result_repeats_exactly():
    first = region("x^4 + x*y + y^4 >= 3").clauses
    inner_form.cache_clear()
    second = region("x^4 + x*y + y^4 >= 3").clauses
    assert [c.obstacle.offsets.tolist() for c in first] == [
        c.obstacle.offsets.tolist() for c in second
    ]


leaves = st.builds("({} - {})".format, st.sampled_from("xy"), st.sampled_from([0, 0.3, 1, 2]))
expressions = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.builds("{}({})".format, st.sampled_from(FUNCTIONS), inner),
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner),
        st.builds("({}^{})".format, inner, st.sampled_from([0, 2, 3, 4, -1, -2, 0.5, 1.5])),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "atan2"]), inner, inner),
    ),
    max_leaves=5,
)


@settings(max_examples=300)
@given(expressions, st.sampled_from([1e-3, 0.3, 4]))
def test_enclosures_hold_values_and_slopes(text, width):
    expression = parse(f"{text} + x > 0").left
    random = np.random.default_rng(1)
    low = random.uniform(-4, 4, (2, 200))
    high = low + width
    first, second = (dict(zip("xy", random.uniform(low, high), strict=True)) for _ in range(2))
    bound = enclose(expression, {v: Range(low[i], high[i]) for i, v in enumerate("xy")}, True)
    at_first = value(expression, first)
    assert not ((at_first < bound.value.low) | (at_first > bound.value.high)).any()
    sure = ~np.broadcast_to(bound.doubtful, 200) & (abs(bound.value).high < 1e6)
    assert not np.isnan(at_first[sure]).any()
    with np.errstate(all="ignore"):
        change = value(expression, second) - at_first
        spread = Range.point(0.0)
        for name, slope in bound.slopes.items():
            spread += slope * Range.point(second[name] - first[name])
    assert not ((change < spread.low - 1e-8) | (change > spread.high + 1e-8))[sure].any()


@pytest.mark.parametrize("name", FUNCTIONS[1:])
def test_rounding_is_outward(name):
    points = np.random.default_rng(2).uniform(0, 1, 50)
    bound = enclose(parse(f"{name}(x) / 3 + x > 0").left, {"x": Range.point(points)}).value
    with mpmath.workdps(50):
        for x, low, high in zip(points.tolist(), bound.low, bound.high, strict=True):
            assert float(low) < getattr(mpmath, name)(x) / 3 + x < float(high)


@settings(max_examples=25)
@given(expressions, expressions, st.sampled_from(["<", ">="]), st.sampled_from(["", " & x+y <= 2"]))
def test_inner_and_outer_regions_bracket_any_predicate(left, right, relation, context):
    compare(f"{left} + sin(y) {relation} {right}{context}", reach=5.0)


def test_an_inequation_keeps_both_sides_but_not_the_curve():
    inside, on, outside = region("x^4 + y^4 != 16").excess(np.array([[1.9, 0], [2, 0], [2.1, 0]]))
    assert max(inside, outside) < 0 <= on
