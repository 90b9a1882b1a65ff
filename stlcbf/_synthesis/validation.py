"""From what a user passed to `Settings`, or to an error that names the argument at fault."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from numbers import Integral, Real
from typing import Any

import numpy as np

from stlcbf._arguments import floats, number, one_of, short
from stlcbf._errors import SpecError, did_you_mean
from stlcbf._limits import MAX_CONSTANT, MAX_DELAY
from stlcbf._passes.negation import push_negations
from stlcbf._passes.sampling import SAMPLE_ROUNDING, in_time
from stlcbf._robots.linear import Affine
from stlcbf._robots.robot import is_own
from stlcbf._syntax.definitions import for_robots, named_definitions, on_plane, plane_of
from stlcbf._syntax.nodes import (
    CLOCK,
    Always,
    Eventually,
    Formula,
    Shifted,
    Until,
    Variable,
    look_ahead,
)
from stlcbf._syntax.parser import parse_for_state
from stlcbf._syntax.walk import nodes, parts_of
from stlcbf._synthesis.robot_arguments import team_of
from stlcbf._synthesis.settings import Settings
from stlcbf._synthesis.teammates import Teammate, check_apart


def checked(spec: str | Formula, define: Mapping[str, object] | None, **given: Any) -> Settings:
    named_definitions(define)  # refuses a faulty table before anything reads it
    dt, separation = number("dt", given["dt"]), number("separation", given["separation"], zero=True)
    team, x0 = team_of(given, dt, define or {})
    lead = team[0]
    state, positions, inputs = (
        tuple(name for one in team for name in one.named(getattr(one, part)))
        for part in ("state", "positions", "inputs")
    )
    define = on_plane(define, plane_of(lead.positions, isinstance(lead.model, Affine)))
    define = for_robots(define, {one.name: one.state for one in team if one.name})
    is_taken = "t" in define or any("t" in one.state for one in team)
    formula = parse_for_state(spec, define if is_taken else define | {"t": Variable(CLOCK)})
    if shifts := parts_of(Shifted, formula):
        raise SpecError(
            "A controller's predicates read the state at one time. Put a window round the whole "
            "predicate, as in F[1,1] x > 0.",
            shifts[0].span,
        )
    formula = in_time(formula, dt)
    _check_variables(formula, state, positions if is_own(lead.model) else state, define, team)
    check_apart(team, separation, dict(zip(state, x0[0], strict=True)))
    relax, seeks_margin = given["relax"], isinstance(given["margin"], str)
    if seeks_margin and given["margin"] != "max":
        raise SpecError(
            f'margin must be a number of at least 0, or "max"; got {short(given["margin"])}.'
        )
    settings = Settings(
        spec=spec,
        define=dict(define or {}),
        formula=formula,
        state=state,
        positions=positions,
        inputs=inputs,
        x0=x0,
        team=team,
        separation=separation,
        given=_copied(given),
        dt=dt,
        policy=one_of("policy", given["policy"], ("efficient", "lazy")),
        alpha=None if given["alpha"] is None else number("alpha", given["alpha"]),
        beta=number("beta", given["beta"]),
        margin=0.0 if seeks_margin else number("margin", given["margin"], zero=True),
        disturbance=number("disturbance", given["disturbance"], zero=True),
        order=_order(given["order"]),
        relax=100.0 * bool(relax)
        if relax is None or isinstance(relax, bool)
        else number("relax", relax),
        solver=one_of("solver", given["solver"], ("exact", "jaxopt")),
        guide=None if given["guide"] is None else np.array(floats("guide", given["guide"])),
        noise=number("noise", given["noise"], zero=True),
        delay=_delay(given["delay"], dt),
        horizon=_horizon(given["horizon"], formula, dt),
        seeks_margin=seeks_margin,
        written=formula,
    )
    _check_funnel(settings)
    return settings


def _copied(given: Any) -> Any:
    """So that the caller's later changes to a list or an array do not reach a sweep."""
    if isinstance(given, Mapping):
        return {key: _copied(value) for key, value in given.items()}
    return deepcopy(given) if isinstance(given, list | np.ndarray) else given


def _delay(given: Any, dt: float) -> float:
    if (delay := number("delay", given, zero=True)) > MAX_DELAY * dt:
        raise SpecError(
            f"A delay of {delay:g} is {delay / dt:,.0f} steps, and the limit is {MAX_DELAY}. Use a "
            "larger dt, and give the delay in the same unit."
        )
    return delay


def _horizon(given: Any, formula: Formula, dt: float) -> float | None:
    if given is None or (isinstance(given, Real | str) and given in (math.inf, "inf")):
        under = (node for node in nodes(push_negations(formula)) if isinstance(node, Always))
        for node in (node for always in under for node in nodes(always)):
            if isinstance(node, Eventually | Until) and node.interval.end == math.inf:
                raise SpecError(
                    "Under G, F and U need a window with an end, as F[0,10], or a finite horizon.",
                    node.span,
                )
        return None if given is None else math.inf
    if (horizon := number("horizon", given)) < look_ahead(formula) - SAMPLE_ROUNDING * dt:
        raise SpecError(
            f"The spec looks {look_ahead(formula):g} ahead, so horizon must be at least that, or "
            f"inf; got {horizon:g}."
        )
    return horizon


def _check_funnel(settings: Settings) -> None:
    """Refuses what only a funnel could do, if there can be none."""
    robot, guide, steps = settings.robot, settings.guide, settings.missions[0].steps
    if settings.is_toured and is_own(settings.team[0].model):
        raise SpecError(
            "Regions that move, and specs outside the fragment, need equations or a built-in "
            "model, not a Dynamics subclass."
        )
    if guide is not None and is_own(settings.team[0].model):
        raise SpecError("A guide needs equations or a built-in model, not a Dynamics subclass.")
    if guide is not None and settings.is_endless:
        raise SpecError("A guide is a path to the mission's end. Give a finite horizon with it.")
    n, m = len(settings.state), len(settings.inputs)
    if (guide is not None or not robot.anchored) and steps > robot.most_steps:
        raise SpecError(
            f"The mission takes {steps:,} steps, and with {n} entries in the state and {m} in the "
            f"input the limit is {robot.most_steps:,}. Shorten it, or use a larger dt."
        )
    if guide is not None and guide.shape not in {(steps + 1, n), (steps + 1, robot.positions)}:
        raise SpecError(
            f"guide must have a state for each of the mission's {steps + 1:,} samples, in the "
            f"shape ({steps + 1}, {n}); got {guide.shape}. numpy.interp resamples a path."
        )
    if guide is not None and not (np.abs(guide) <= MAX_CONSTANT).all():
        raise SpecError("guide must be finite.")


def _check_variables(
    formula: Formula,
    state: tuple[str, ...],
    positions: tuple[str, ...],
    define: Mapping[str, object],
    team: tuple[Teammate, ...],
) -> None:
    if set(formula.variables) <= (known := {*positions, CLOCK}):
        return
    stray = next(n for n in nodes(formula) if isinstance(n, Variable) and n.name not in known)
    names, (owner, dot, _) = [one.name for one in team if one.name], stray.name.partition(".")
    if names and not (dot and owner in names):
        fix = (
            f"There is no robot '{owner}'"
            if dot
            else f"Say whose '{stray.name}' it is, as in {names[0]}.{stray.name} or {names[0]}.dock"
        )
        raise SpecError(f"{fix}. The robots are: {', '.join(names)}.", stray.span)
    listed = ", ".join(positions)
    if stray.name in state:
        raise SpecError(
            f"With a Dynamics subclass the spec speaks of position only ({listed}), and "
            f"'{stray.name}' is not part of it. Give the model as equations to speak of any entry.",
            stray.span,
        )
    raise SpecError(
        f"'{stray.name}' is neither in state ({listed}) nor in define."
        f"{did_you_mean(stray.name, [*positions, *define])}",
        stray.span,
    )


def _order(order: object) -> tuple[int | str, ...]:
    if order is None:
        return ()
    if isinstance(order, Sequence | np.ndarray) and not isinstance(order, str):
        entries = [int(e) if isinstance(e, Integral) and e is not True else e for e in order]
        if all(type(entry) is int or isinstance(entry, str) for entry in entries):
            return tuple(entries)
    raise SpecError(
        "order must list subtasks by their position in the spec, from 0, or by the name of their "
        f"region; got {short(order)}."
    )
