"""Dense time against a naive oracle in exact fractions, and against ever finer sampling."""

import math
from bisect import bisect_right
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from stlcbf import robustness, robustness_trace, satisfied, witness
from stlcbf._passes.negation import push_negations
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import map_children
from stlcbf.testing import formulas

GAP = Fraction(1, 10**9)
FORMULAS = formulas(dt=0.25, max_bound=6, steps=False)
KINDS = st.sampled_from(["linear", "hold"])
SEEDS = st.integers(0, 10**6)


def margin_at(predicate, trace, times, interpolation):
    """The predicate's interpolated value, as a function of time."""
    values = robustness_trace(predicate, trace, truncate=True).tolist()

    def value(t):
        k = bisect_right(times, t) - 1
        if times[k] == t or interpolation == "hold" or any(map(math.isinf, values[k : k + 2])):
            return values[k]
        if any(map(math.isnan, values[k : k + 2])):
            return math.nan
        share = (t - times[k]) / (times[k + 1] - times[k])
        return Fraction(values[k]) * (1 - share) + Fraction(values[k + 1]) * share

    return value


def oracle(formula, trace, level, *, times, interpolation, until, truncate):
    """1 at a time when the formula holds with each margin lowered by `level`, else -1 or NaN.

    A part's truth changes only at a few instants, so those and one between each two are enough.
    """
    times = [Fraction(t) for t in times]
    margin = cache(lambda predicate: margin_at(predicate, trace, times, interpolation))

    @cache
    def changes(node):
        found = {times[0], times[-1]}.union(*map(changes, node.children[: parts(node)]))
        if isinstance(node, n.Predicate):
            for a, b in pairwise(times):
                early, late = (margin(node)(a + (b - a) * k / 3) for k in (1, 2))
                if math.isfinite(early) and early != late:
                    found.add(a + (b - a) * (1 + (level - early) / (late - early)) / 3)
            found.update(times)
        if isinstance(node, n.Temporal):
            found.add(edge(node))
            ends = [end for end in (node.interval.start, node.interval.end) if end < math.inf]
            found |= {t - way(node) * Fraction(end) for t in found for end in ends}
        return {t for t in found if times[0] <= t <= times[-1]}

    def parts(node):
        return 0 if isinstance(node, n.Predicate) else len(node.children)

    def way(node):
        return 1 if isinstance(node, n.FutureTemporal) else -1

    def edge(node):
        reserve = 0 if truncate else max(map(n.look_ahead, node.children))
        return times[-1] - Fraction(reserve) if way(node) > 0 else times[0]

    def best(sign, values):
        return math.nan if any(map(math.isnan, values)) else sign * max(sign * v for v in values)

    @cache
    def holds(node, t):
        if isinstance(node, n.Truth):
            return 1 if node.value else -1
        if isinstance(node, n.Predicate):
            value = margin(node)(t)
            on_boundary = value == level and node.relation in ("<=", ">=", "==")
            return math.nan if math.isnan(value) else 1 if value > level or on_boundary else -1
        sign = 1 if isinstance(node, n.Or | n.Eventually | n.Once | n.Until | n.Since) else -1
        if isinstance(node, n.And | n.Or):
            return best(sign, [holds(operand, t) for operand in node.operands])
        start = Fraction(node.interval.start)
        end = Fraction(min(node.interval.end, way(node) * (edge(node) - t)))
        if start > end:
            return -sign
        leads = {way(node) * (s - t) for child in node.children for s in changes(child)}
        leads = sorted({0, start, end} | {lead for lead in leads if 0 < lead < end})
        stops = [(lead, False) for lead in leads] + [
            ((a + b) / 2, True) for a, b in pairwise(leads)
        ]
        held, found = sign, []
        for lead, stretch in sorted(stops):
            then, earlier = t + way(node) * lead, held
            if isinstance(node, n.BinaryTemporal):
                held = best(-sign, [held, holds(node.left, then)])
            if lead >= start:
                left = held if until == "closed" or stretch else earlier
                found.append(best(-sign, [left, holds(node.children[-1], then)]))
        return best(sign, found)

    root = push_negations(formula)
    return lambda index: holds(root, times[index])


def drawn_trace(formula, seed, odd_values=False):
    """A few samples that are rich in ties, with the options to read them by."""
    random = np.random.default_rng(seed)
    times = np.cumsum(random.choice([0.25, 0.5, 1, 1, 1.5], random.integers(1, 8)))
    trace = {name: random.integers(-4, 5, len(times)) / 2 for name in "xy"}
    if odd_values:
        trace["x"][random.integers(len(times))] = random.choice([np.nan, np.nan, np.inf])
    truncate = bool(times[-1] - times[0] < n.look_ahead(formula) or random.integers(2))
    until = str(random.choice(["closed", "open"]))
    return trace, {"times": times, "until": until, "truncate": truncate}


@given(FORMULAS, KINDS, SEEDS, st.booleans())
def test_values_and_verdicts_are_those_of_the_oracle(formula, kind, seed, odd_values):
    trace, options = drawn_trace(formula, seed, odd_values)
    options["interpolation"] = kind
    values = robustness_trace(formula, trace, **options)
    assert np.allclose(robustness(formula, trace, **options), values[0], 0, 1e-12, equal_nan=True)
    exact = oracle(formula, trace, 0, **options)
    assert satisfied(formula, trace, **options) == (exact(0) == 1)
    for index, value in enumerate(values):
        assert math.isnan(value) == math.isnan(exact(index))
        if not math.isnan(value):
            level = Fraction(np.clip(value, -1e6, 1e6))
            assert value == -math.inf or oracle(formula, trace, level - GAP, **options)(index) == 1
            assert value == math.inf or oracle(formula, trace, level + GAP, **options)(index) == -1


@given(FORMULAS, KINDS, SEEDS, st.booleans())
def test_the_witness_has_the_value(formula, kind, seed, odd_values):
    trace, options = drawn_trace(formula, seed, odd_values)
    found = witness(formula, trace, interpolation=kind, **options)
    value = robustness(formula, trace, interpolation=kind, **options)
    assert np.array_equal(found.value, value, equal_nan=True)
    assert found.index == bisect_right(options["times"], found.time) - 1
    if not math.isinf(value):
        margin = margin_at(found.predicate, trace, options["times"].tolist(), kind)
        # A value that is only approached is named a few millionths of a step from its limit.
        assert np.isclose(float(margin(found.time)), value, 0, 1e-3, equal_nan=True)


def rewritten(node, change):
    return (
        change(node)
        if isinstance(node, n.Predicate)
        else map_children(node, lambda child: rewritten(child, change))
    )


@settings(max_examples=25)
@given(FORMULAS, SEEDS)
def test_finer_sampling_comes_ever_nearer(formula, seed):
    trace, options = drawn_trace(formula, seed)
    times, options["until"] = options.pop("times"), "closed"
    value = robustness(formula, trace, times=times, interpolation="linear", **options)
    names = {}

    def as_signal(predicate):
        name = names.setdefault(predicate, f"p{len(names)}")
        return n.Predicate(">", n.Variable(name), n.Number(0.0))

    plain = rewritten(formula, as_signal)
    margins = {name: robustness_trace(p, trace) for p, name in names.items()}
    slope = max((np.max(abs(np.diff(m)), initial=0) * 4 for m in margins.values()), default=0)
    for dt in (2**-4, 2**-10):
        grid = np.arange(times[0], times[-1] + dt / 2, dt)
        fine = {name: np.interp(grid, times, m) for name, m in margins.items()} | {"grid": grid}
        sampled = robustness(plain, fine, dt, **options)
        assert sampled == value or abs(sampled - value) <= 3 * slope * dt


@settings(max_examples=25)
@given(formulas(dt=4, max_bound=6, steps=False), SEEDS)
def test_long_held_traces_agree_with_a_sample_at_and_between_all_jumps(formula, seed):
    random = np.random.default_rng(seed)
    lasts = random.choice([1, 1, 1, 2, 9], 150)
    trace = {name: random.normal(size=150) for name in "xy"}
    trace["x"][random.integers(150, size=3)] = np.inf
    times = np.cumsum(lasts) - lasts
    fine = {name: np.repeat(v, 2 * lasts)[: 2 * times[-1] + 1] for name, v in trace.items()}
    values = robustness_trace(formula, trace, times=times, interpolation="hold")
    halves = np.arange(2 * times[-1] + 1) / 2
    expected = robustness_trace(formula, fine, times=halves)[2 * times[: len(values)]]
    assert np.array_equal(values, expected, equal_nan=True)


def stretched(node, unit):
    node = map_children(node, lambda child: stretched(child, unit))
    if not isinstance(node, n.Temporal):
        return node
    return replace(node, interval=n.Interval(node.interval.start * unit, node.interval.end * unit))


@settings(max_examples=20)
@given(FORMULAS, KINDS, SEEDS, st.sampled_from([0.1, 1 / 3, 0.07, 1e9]))
def test_the_unit_and_origin_of_time_change_nothing(formula, kind, seed, unit):
    trace, options = drawn_trace(formula, seed)
    times, options["interpolation"] = options.pop("times"), kind
    other, count = stretched(formula, unit), len(times)
    options["truncate"] |= count - 1 < n.look_ahead(formula)
    for clock, changed, error in (
        ({"times": times}, {"times": times * unit}, 1e-12),
        ({"times": times}, {"times": times * unit + 1.7e9}, 1e-3),  # a clock good to 2e-7
        ({"dt": 1}, {"dt": unit}, 1e-12),
    ):
        expected = robustness_trace(formula, trace, **clock, **options)
        values = robustness_trace(other, trace, **changed, **options)
        assert values.shape == expected.shape
        assert np.allclose(values, expected, 0, error if kind == "linear" else 0)
        verdict = satisfied(formula, trace, **clock, **options)
        assert satisfied(other, trace, **changed, **options) == verdict
