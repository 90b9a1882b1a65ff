"""From what a user passed to `Settings`, or to an error that names the argument at fault."""

import json
import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from stlcbf._arguments import floats, number, numbers, one_of, short
from stlcbf._errors import SpecError, did_you_mean
from stlcbf._limits import MAX_CONSTANT, MAX_DELAY, MAX_DIMENSION
from stlcbf._passes.sampling import SAMPLE_ROUNDING
from stlcbf._robots.dynamics import Dynamics
from stlcbf._robots.equations import from_equations, from_matrices
from stlcbf._robots.linear import Affine
from stlcbf._robots.models import BUILT_IN
from stlcbf._robots.robot import is_own
from stlcbf._syntax.definitions import named_definitions, on_plane, plane_of
from stlcbf._syntax.nodes import Formula, Variable, look_ahead
from stlcbf._syntax.parser import parse
from stlcbf._syntax.walk import nodes
from stlcbf._synthesis.settings import Settings


def checked(spec: str | Formula, define: Mapping[str, object] | None, **given: Any) -> Settings:
    named_definitions(define)  # refuses a faulty table before anything reads it
    state, dt = _names("state", given["state"], define or {}), number("dt", given["dt"])
    model, dimension, inputs = _model(given["dynamics"], state, given["inputs"], dt, define)
    define = on_plane(define, plane_of(state[:dimension], isinstance(model, Affine)))
    formula = parse(spec, define)
    _check_variables(formula, state, state[:dimension] if is_own(model) else state, define or {})
    u_min = None if given["u_min"] is None else numbers("u_min", given["u_min"], signed=True)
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
        positions=state[:dimension],
        inputs=inputs,
        x0=_starts(given["x0"], state),
        u_max=numbers("u_max", given["u_max"], signed=u_min is not None),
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
        dynamics=given["dynamics"],
        model=model,
        v_max=None if given["v_max"] is None else number("v_max", given["v_max"]),
        u_min=u_min,
        guide=None if given["guide"] is None else np.array(floats("guide", given["guide"])),
        noise=number("noise", given["noise"], zero=True),
        delay=_delay(given["delay"], dt),
        horizon=_horizon(given["horizon"], formula, dt),
        radius=number("radius", given["radius"], zero=True),
        seeks_margin=seeks_margin,
        written=formula,
    )
    _check_funnel(settings)
    return settings


def _model(
    dynamics: Any,
    state: tuple[str, ...],
    inputs: Any,
    dt: float,
    define: Mapping[str, object] | None,
) -> tuple[type[Dynamics] | Affine, int, tuple[str, ...]]:
    """The model, how many entries of the state are its position, and the names of its inputs."""
    names = None if inputs is None else _names("inputs", inputs, {*state, *(define or {})})
    is_class = isinstance(dynamics, type) and issubclass(dynamics, Dynamics)
    model: Any
    is_text = isinstance(dynamics, str) and "=" in dynamics
    if is_text or (not is_class and all(hasattr(dynamics, name) for name in ("A", "B", "dt"))):
        _check_dimension("state", len(state))
        if is_text and names is None:
            raise SpecError('Equations need the names of their inputs, as in inputs=["ax", "ay"].')
        _check_dimension("input", len(names or ()))
        model = (
            from_equations(dynamics, state, names or (), define)
            if is_text
            else from_matrices(dynamics, state, dt)
        )
        _check_dimension("input", model.b.shape[1])
        dimension, usual = len(state), tuple(f"u_{index}" for index in range(model.b.shape[1]))
    else:
        if not is_class and not (isinstance(dynamics, str) and dynamics in BUILT_IN):
            raise SpecError(
                f"dynamics must be one of {', '.join(map(json.dumps, BUILT_IN))}, equations "
                f"such as \"x' = v; v' = u\", an object with A, B and dt, or a Dynamics subclass; "
                f"got {short(dynamics)}.{did_you_mean(str(dynamics), BUILT_IN)}"
            )
        model = dynamics if is_class else BUILT_IN[dynamics]
        dimension, usual = model.layout(state)
        _check_dimension("position", dimension)
    if names is not None and len(names) != len(usual):
        raise SpecError(
            f"inputs lists {len(names)} names, but these dynamics have {len(usual)} inputs."
        )
    return model, dimension, names or usual


def _delay(given: Any, dt: float) -> float:
    if (delay := number("delay", given, zero=True)) > MAX_DELAY * dt:
        raise SpecError(
            f"A delay of {delay:g} is {delay / dt:,.0f} steps, and the limit is {MAX_DELAY}. Use a "
            "larger dt, and give the delay in the same unit."
        )
    return delay


def _horizon(given: Any, formula: Formula, dt: float) -> float | None:
    if given is None or (isinstance(given, Real | str) and given in (math.inf, "inf")):
        return None if given is None else math.inf
    if (horizon := number("horizon", given)) < look_ahead(formula) - SAMPLE_ROUNDING * dt:
        raise SpecError(
            f"The spec looks {look_ahead(formula):g} ahead, so horizon must be at least that, or "
            f"inf; got {horizon:g}."
        )
    return horizon


def _check_dimension(what: str, entries: int) -> None:
    if entries > MAX_DIMENSION:
        raise SpecError(f"The {what} has {entries} entries, and the limit is {MAX_DIMENSION}.")


def _check_funnel(settings: Settings) -> None:
    """Refuses what only a funnel could do, if there can be none."""
    robot, guide, steps = settings.robot, settings.guide, settings.missions[0].steps
    if guide is not None and is_own(settings.model):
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


def _names(what: str, given: object, taken: Collection[str]) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, list | tuple | np.ndarray) else ()
    if not names or not all(isinstance(name, str) and name for name in names):
        raise SpecError(f'{what} must list names, as in ["x", "y"]; got {short(given)}.')
    for name, count in Counter(names).items():
        if count > 1:
            raise SpecError(f"{what} lists '{name}' twice. Give each entry a name of its own.")
        if name in taken:
            others = "define" if what == "state" else "state or define"
            raise SpecError(f"'{name}' is both in {what} and in {others}. Rename one of them.")
    return tuple(map(str, names))


def _check_variables(
    formula: Formula,
    state: tuple[str, ...],
    positions: tuple[str, ...],
    define: Mapping[str, object],
) -> None:
    if set(formula.variables) <= set(positions):
        return
    stray = next(n for n in nodes(formula) if isinstance(n, Variable) and n.name not in positions)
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


def _starts(x0: object, state: tuple[str, ...]) -> np.ndarray:
    given = floats("x0", x0)
    starts = np.array(given, ndmin=2)
    if starts.ndim != 2 or starts.shape[1] != len(state) or not len(starts):
        raise SpecError(
            f"x0 must have one entry for each of the {len(state)} in state ({', '.join(state)}), "
            f"or be rows of such starts; got shape {given.shape}."
        )
    if not (np.abs(starts) <= MAX_CONSTANT).all(axis=1).any():
        raise SpecError(f"x0 must be finite; got {short(x0)}.")
    starts.flags.writeable = False
    return starts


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
