"""From the arguments that describe a robot or a team to `Teammate`s and their starts."""

import json
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from stlcbf._arguments import floats, number, numbers, short
from stlcbf._errors import SpecError, did_you_mean
from stlcbf._limits import MAX_CONSTANT, MAX_DIMENSION, MAX_ROBOTS
from stlcbf._robots.dynamics import Dynamics
from stlcbf._robots.equations import from_equations, from_matrices
from stlcbf._robots.linear import Affine
from stlcbf._robots.models import BUILT_IN
from stlcbf._robots.robot import is_own
from stlcbf._syntax.tokens import is_name
from stlcbf._synthesis.teammates import Teammate

_OWN_KEYS = ("state", "x0", "dynamics", "inputs", "u_max", "u_min", "v_max", "radius")


def team_of(
    given: Mapping[str, Any], dt: float, define: Mapping[str, object]
) -> tuple[tuple[Teammate, ...], np.ndarray]:
    """The robots, or the only one; and the starts (B, n) of them all."""
    if (robots := given["robots"]) is None:
        if given["separation"]:
            raise SpecError("separation is the least distance between robots, so it needs robots.")
        alone, starts = _teammate("", given, dt, define)
        return (alone,), starts
    if not (
        isinstance(robots, Mapping)
        and robots
        and all(isinstance(one, Mapping) for one in robots.values())
    ):
        raise SpecError(
            f'robots maps names to tables, as in {{"a": {{"x0": [0, 0]}}}}; got {short(robots)}.'
        )
    if len(robots) > MAX_ROBOTS:
        raise SpecError(f"The team has {len(robots):,} robots, and the limit is {MAX_ROBOTS}.")
    found = []
    for name, own in robots.items():
        _check_robot(name, own, define)
        try:
            found.append(_teammate(name, {**given, **own}, dt, define))
        except SpecError as error:
            raise SpecError(f"For the robot {name}: {error}") from None
        if is_own(found[-1][0].model):
            raise SpecError(f"In a team, {name} needs equations or a built-in model.")
        if taken := set(found[-1][0].named(found[-1][0].state)) & set(define):
            raise SpecError(f"'{min(taken)}' is both a robot's state and in define. Rename one.")
    team, each = zip(*found, strict=True)
    if len(counts := {len(starts) for starts in each} - {1}) > 1:
        raise SpecError(
            f"Each robot needs one start, or as many as the others; got {sorted(counts)}."
        )
    rows = (np.broadcast_to(starts, (max(counts, default=1), starts.shape[1])) for starts in each)
    return team, np.hstack(list(rows))


def _check_robot(name: object, own: Mapping[str, Any], define: Mapping[str, object]) -> None:
    if not (isinstance(name, str) and is_name(name) and "." not in name):
        raise SpecError(
            f"A robot's name is a letter or '_', and then letters, digits or '_'; got {name!r}."
        )
    if name in define:
        raise SpecError(f"'{name}' is both a robot and in define. Rename one of them.")
    if unknown := [key for key in own if key not in _OWN_KEYS]:
        raise SpecError(
            f"The robot {name} has an unknown key {unknown[0]!r}."
            + (did_you_mean(str(unknown[0]), _OWN_KEYS) or f" It may set: {', '.join(_OWN_KEYS)}.")
        )


def _teammate(
    name: str, given: Mapping[str, Any], dt: float, define: Mapping[str, object]
) -> tuple[Teammate, np.ndarray]:
    if missing := [key for key in ("state", "x0", "u_max") if given[key] is None]:
        raise SpecError(f"{' and '.join(missing)} must be given.")
    state = _names("state", given["state"], define)
    model, dimension, inputs = _model(given["dynamics"], state, given["inputs"], dt, define)
    u_min = None if given["u_min"] is None else numbers("u_min", given["u_min"], signed=True)
    u_max = numbers("u_max", given["u_max"], signed=u_min is not None)
    v_max = None if given["v_max"] is None else number("v_max", given["v_max"])
    limits = u_max, u_min, v_max, number("radius", given["radius"], zero=True)
    teammate = Teammate(name, model, state, state[:dimension], inputs, *limits)
    return teammate, _starts(given["x0"], state)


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


def _check_dimension(what: str, entries: int) -> None:
    if entries > MAX_DIMENSION:
        raise SpecError(f"The {what} has {entries} entries, and the limit is {MAX_DIMENSION}.")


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
