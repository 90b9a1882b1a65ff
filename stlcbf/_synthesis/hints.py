"""Causes of a refusal that lie in how the problem is written, and what to write instead."""

import math
from dataclasses import replace

import numpy as np

from stlcbf._certificate.claims import holds_at
from stlcbf._geometry.moving import frozen
from stlcbf._geometry.placing import trespass
from stlcbf._mission.goals import Hold, Visit
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import describe, map_children, nodes
from stlcbf._synthesis.padding import bare
from stlcbf._synthesis.synthesis import Synthesis

_TOLERANCES = (1, 5, 20, 100)  # times a round length, of about a thousandth of the way


def on_start(synthesis: Synthesis, start: np.ndarray) -> str | None:
    """If the start, or the body round it, is where it must never be."""
    settings = synthesis.settings
    terms = replace(settings.terms, variables=settings.state, margin=0.0)
    radius = max(one.radius for one in settings.team)
    focus = tuple(start - 4 * radius), tuple(start + 4 * radius)
    for place in (frozen(place, 0) for place in _kept_from_start(synthesis)):
        if sentence := trespass(bare(place), settings.state, start):
            return sentence
        overlaps = radius and not holds_at(place, start, terms, focus)
        if overlaps and holds_at(bare(place), start, terms, focus):
            return (
                f"At the start, a body of radius {radius:g} already breaks "
                f"{describe(place)}. Move it away, or use margin, which a start may be within."
            )
    return None


def on_equalities(synthesis: Synthesis, start: np.ndarray, conflict: tuple[int, ...]) -> str | None:
    """If the subtasks ask for a point, the same with a tolerance; one with a plan, if any has."""
    settings, subtasks = synthesis.settings, synthesis.mission.subtasks
    parts = (node for index in conflict for node in nodes(subtasks[index].formula))
    equalities = list(dict.fromkeys(filter(_is_equality, parts)))
    if not equalities:
        return None
    sizes = [abs(side.constant or 0) for one in equalities for side in one.children]  # type: ignore[attr-defined]
    unit = 10.0 ** math.ceil(math.log10(max(*sizes, *np.abs(start)) or 1) - 3)
    tolerances = [float(f"{factor * unit:.1g}") for factor in _TOLERANCES]
    eased = (synthesis.changed(formula=_within(settings.formula, t), rest=None) for t in tolerances)
    works = next((t for t, one in zip(tolerances, eased, strict=True) if one.has_plan(start)), None)
    written = " & ".join(str(_within(one, works or tolerances[2])) for one in equalities)
    lead = "No controller can be sure to meet == exactly."
    return f"{lead} {'There is a plan with' if works else 'Give it a tolerance, as in'} {written}."


def _kept_from_start(synthesis: Synthesis) -> list[n.Formula]:
    goals = synthesis.mission.goals
    held = [goal.place for goal in goals if isinstance(goal, Hold) and not goal.first]
    return held + [goal.guard for goal in goals if isinstance(goal, Visit) and goal.guard]


def _is_equality(node: n.Node) -> bool:
    return isinstance(node, n.Predicate) and node.relation == "=="


def _within(node: n.Node, tolerance: float) -> n.Node:
    if not isinstance(node, n.Predicate):
        return map_children(node, lambda child: _within(child, tolerance))
    if not _is_equality(node):
        return node
    apart = node.left if node.right.constant == 0 else n.Arithmetic("-", node.left, node.right)
    return n.Predicate("<=", n.Call("abs", (apart,)), n.Number(tolerance))
