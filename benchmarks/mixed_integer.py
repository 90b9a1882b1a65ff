"""The least effort that meets a spec at its samples, as a mixed-integer program for SCIP.

It takes one robot with a linear model, and bounded `F`, `G` and `U` over affine predicates.
The negation normal form is unrolled over the samples, and what must always hold is a plain
constraint. Only the options of a disjunction get binaries, of which one is chosen. Each subformula
at each sample has one continuous flag, however often it is used, and that is at least the sum of
the options that need it, which keeps dwells and `U` tight. Each big-M is the least that is valid on
a box for its sample: the spec's own bounds, cut down to what the inputs can reach. Predicates that
this box decides are left out.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import accumulate, chain
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import Model, quicksum

from benchmarks.optimisers import SPARE
from stlcbf._geometry.algebra import affine_form
from stlcbf._passes.negation import push_negations
from stlcbf._passes.sampling import sample_range
from stlcbf._syntax import nodes as n
from stlcbf._synthesis.settings import Settings

GAP = 1e-4  # counts as optimal, as by default in Gurobi, CPLEX and HiGHS
COST_SCALE = 100  # or the solver's absolute tolerance would blur small efforts


class Face(NamedTuple):
    """`normal @ x[sample] <= offset`."""

    sample: int
    normal: tuple[float, ...]
    offset: float


class Choice(NamedTuple):
    options: tuple["Needs", ...]


Needs = tuple[Face | Choice, ...]  # their conjunction


class Answer(NamedTuple):
    """`x` is where the inputs `u` lead; both are None if no path was found.

    `progress` has the effort of each path that was found, and the seconds that it took to find.
    """

    x: np.ndarray | None
    u: np.ndarray | None
    status: str
    gap: float
    binaries: int
    progress: list[tuple[float, float]]


def all_of(parts: Iterable[Needs]) -> Needs:
    return tuple(dict.fromkeys(chain.from_iterable(parts)))


def any_of(parts: Iterable[Needs]) -> Needs:
    options: list[Needs] = []
    for part in parts:
        options += part[0].options if len(part) == 1 and type(part[0]) is Choice else [part]
    options = [option for option in dict.fromkeys(options) if Choice(()) not in option]
    return () if () in options else options[0] if len(options) == 1 else (Choice(tuple(options)),)


def extremes(matrix: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The least and greatest `matrix @ x` over a box, whose rows are its two corners."""
    centre, spread = matrix @ box.mean(axis=0), np.abs(matrix) @ (box[1] - box[0]) / 2
    return np.array([centre - spread, centre + spread])


def unrolled(settings: Settings, boxes: np.ndarray | None = None) -> Needs:
    """What the spec needs of the samples, less what is decided if each lies in its box."""

    @cache
    def row(predicate: n.Predicate) -> np.ndarray:
        form = affine_form(n.Arithmetic("-", predicate.left, predicate.right), settings.state)
        if form is None:
            raise ValueError(f"{predicate} is not affine.")
        return form if "<" in predicate.relation else -form

    def samples(window: n.Interval, k: int) -> range:
        first, last = sample_range(window, settings.dt)
        if last is None:
            raise ValueError(f"The window {window} has no end.")
        return range(k + first, k + last + 1)

    @cache
    def at(node: n.Formula, k: int) -> Needs:
        match node:
            case n.Predicate("<" | "<=" | ">" | ">="):
                normal, offset = row(node)[:-1], -row(node)[-1]
                least, most = (-np.inf, np.inf) if boxes is None else extremes(normal, boxes[k])
                if most < offset or least > offset:
                    return () if most < offset else (Choice(()),)
                return (Face(k, tuple(normal), offset - SPARE * (k > 0)),)
            case n.And(operands):
                return all_of(at(operand, k) for operand in operands)
            case n.Or(operands):
                return any_of(at(operand, k) for operand in operands)
            case n.Always(window, operand):
                return all_of(at(operand, j) for j in samples(window, k))
            case n.Eventually(window, operand):
                return any_of(at(operand, j) for j in samples(window, k))
            case n.Until(window, left, right):
                return any_of(
                    all_of([at(right, j), *(at(left, i) for i in range(k, j + 1))])
                    for j in samples(window, k)
                )
        raise ValueError(f"{node} has no encoding.")

    return at(push_negations(settings.formula), 0)


def reachable(settings: Settings) -> np.ndarray:
    """For each sample, a box that holds every path that satisfies the spec."""
    plant, steps = settings.robot.plant, settings.terms.steps
    boxes = np.tile([[-np.inf], [np.inf]], (steps + 1, 1, len(settings.state)))
    for need in unrolled(settings):
        if type(need) is Face and np.count_nonzero(need.normal) == 1:
            entry, slope = np.flatnonzero(need.normal)[0], sum(need.normal)
            side, tighter = (1, min) if slope > 0 else (0, max)
            place = need.sample, side, entry
            boxes[place] = tighter(boxes[place], need.offset / slope)
    boxes[0] = settings.x0[0]
    driven = extremes(plant.motion.b, np.array(plant.bounds[:2])) + plant.motion.c
    for k in range(steps):
        boxes[k + 1] = np.clip(extremes(plant.motion.a, boxes[k]) + driven, *boxes[k + 1])
    return boxes


def encode(model: Model, needs: Needs, x: list[list[Any]], boxes: np.ndarray) -> None:
    def impose(need: Face | Choice, active: Any) -> None:
        if type(need) is Face:
            normal, k = np.array(need.normal), need.sample
            big_m = extremes(normal, boxes[k])[1] - need.offset
            model.addCons(dot(normal, x[k]) <= need.offset + big_m * (1 - active))
            return
        binaries = [model.addVar(vtype="B") for _ in need.options]
        model.addCons(quicksum(binaries) == active)
        users = defaultdict(list)
        for binary, option in zip(binaries, need.options, strict=True):
            for part in option:
                users[part].append(binary)
        for part, own in users.items():
            if part not in certain:
                model.addCons(quicksum(own) <= flag(part))

    @cache
    def flag(need: Face | Choice) -> Any:
        impose(need, active := model.addVar(ub=1))
        return active

    certain = set(needs)
    for need in needs:
        impose(need, 1)


def dot(weights: np.ndarray, variables: list[Any]) -> Any:
    return quicksum(float(w) * v for w, v in zip(weights, variables, strict=True) if w)


def solve(settings: Settings, time_limit: float) -> Answer:
    plant, boxes = settings.robot.plant, reachable(settings)
    (a, b, c, _), (low, high, radius) = plant.motion, plant.bounds
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit, "limits/gap": GAP})
    model.setParam("nlp/disable", True)  # its NLP heuristics take most of the time, to no gain

    def within(lows: np.ndarray, highs: np.ndarray) -> list[Any]:
        return [model.addVar(lb=lb, ub=ub) for lb, ub in zip(lows, highs, strict=True)]

    x, u = [within(*box) for box in boxes], [within(low, high) for _ in boxes[1:]]
    for k, inputs in enumerate(u):
        for after, weights, drift in zip(x[k + 1], np.hstack([a, b]), c, strict=True):
            model.addCons(after == dot(weights, x[k] + inputs) + drift)
        if radius < np.inf:
            model.addCons(quicksum(one * one for one in inputs) <= radius**2)
        for one in inputs:  # SCIP takes a quadratic cost through bounds on it
            model.addCons(COST_SCALE * one * one <= model.addVar(obj=settings.dt))
    encode(model, unrolled(settings, boxes), x, boxes)
    binaries = model.getNBinVars()
    model.optimize()

    found = [(model.getSolObjVal(s) / COST_SCALE, model.getSolTime(s)) for s in model.getSols()]
    outcome = model.getStatus(), model.getGap(), binaries, found
    if not found:
        return Answer(None, None, *outcome)
    played = np.clip([[model.getVal(one) for one in inputs] for inputs in u], low, high)
    path = accumulate(played, plant.motion.advance, initial=settings.x0[0])
    return Answer(np.array(list(path)), played, *outcome)
