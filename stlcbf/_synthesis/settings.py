"""The arguments of `compile`, checked and in one canonical form."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from stlcbf._errors import SpecError, did_you_mean
from stlcbf._limits import MAX_CONSTANT, MAX_DIMENSION
from stlcbf._robots.dynamics import Dynamics, Limits
from stlcbf._robots.models import BUILT_IN
from stlcbf._syntax.nodes import Formula, Variable, look_ahead
from stlcbf._syntax.parser import parse
from stlcbf._syntax.walk import nodes


@dataclass(frozen=True, eq=False)
class Settings:
    """`x0` is always a batch. `start_time` is when a replanned mission was taken up."""

    spec: str | Formula
    define: Mapping[str, object]
    formula: Formula
    state: tuple[str, ...]
    positions: tuple[str, ...]
    inputs: tuple[str, ...]
    x0: np.ndarray
    u_max: tuple[float, ...]
    dt: float
    policy: str
    alpha: float | None
    beta: float
    margin: float
    disturbance: float
    order: tuple[int | str, ...]
    relax: float
    solver: str
    dynamics: type[Dynamics]
    v_max: float | None
    start_time: float = 0.0

    @property
    def limits(self) -> Limits:
        horizon = look_ahead(self.formula)
        return Limits(self.u_max, self.v_max, self.disturbance, self.dt, horizon)


def checked(spec: str | Formula, define: Mapping[str, object] | None, **given: Any) -> Settings:
    """Settings from what a user passed, or a SpecError that names the argument at fault."""
    formula = parse(spec, define)
    state = _names(given["state"], define or {})
    dynamics = given["dynamics"]
    if not (isinstance(dynamics, type) and issubclass(dynamics, Dynamics)):
        dynamics = BUILT_IN[_one_of("dynamics", dynamics, BUILT_IN)]
    dimension, inputs = dynamics.layout(state)
    _check_variables(formula, state, dimension, define or {})
    bounds = given["u_max"]
    bounds = list(bounds) if isinstance(bounds, list | tuple) or np.ndim(bounds) else [bounds]
    relax = given["relax"]
    return Settings(
        spec=spec,
        define=dict(define or {}),
        formula=formula,
        state=state,
        positions=state[:dimension],
        inputs=inputs,
        x0=_starts(given["x0"], state),
        u_max=tuple(number("u_max", bound) for bound in bounds),
        dt=number("dt", given["dt"]),
        policy=_one_of("policy", given["policy"], ("efficient", "lazy")),
        alpha=None if given["alpha"] is None else number("alpha", given["alpha"]),
        beta=number("beta", given["beta"]),
        margin=number("margin", given["margin"], zero=True),
        disturbance=number("disturbance", given["disturbance"], zero=True),
        order=_order(given["order"]),
        relax=100.0 * bool(relax)
        if relax is None or isinstance(relax, bool)
        else number("relax", relax),
        solver=_one_of("solver", given["solver"], ("exact", "jaxopt")),
        dynamics=dynamics,
        v_max=None if given["v_max"] is None else number("v_max", given["v_max"]),
    )


def number(name: str, value: Any, zero: bool = False) -> float:
    """A finite number above 0, or from 0 on."""
    value = value.item() if getattr(value, "shape", None) == () else value
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and (1 / MAX_CONSTANT <= value <= MAX_CONSTANT or (zero and value == 0))):
        kind = "a finite number of at least 0" if zero else "a positive, finite number"
        raise SpecError(f"{name} must be {kind}; got {_short(value)}.")
    return float(value)


def floats(name: str, value: Any) -> np.ndarray:
    """An array of float64, from numbers only."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise SpecError(f"{name} must be numbers, in rows of equal length; got {_short(value)}.")
    return array.astype(float, copy=False)


def _one_of(name: str, value: object, options: Collection[str]) -> str:
    if not (isinstance(value, str) and value in options):
        listed = ", ".join(f'"{option}"' for option in options)
        hint = did_you_mean(str(value), options)
        raise SpecError(f"{name} must be one of {listed}; got {_short(value)}.{hint}")
    return value


def _names(state: object, define: Mapping[str, object]) -> tuple[str, ...]:
    names = tuple(state) if isinstance(state, list | tuple | np.ndarray) else ()
    if not names or not all(isinstance(name, str) and name for name in names):
        raise SpecError(f'state must list names, as in ["x", "y"]; got {_short(state)}.')
    for name in names:
        if names.count(name) > 1:
            raise SpecError(f"state lists '{name}' twice. Give each entry a name of its own.")
        if name in define:
            raise SpecError(f"'{name}' is both in state and in define. Rename one of them.")
    return tuple(map(str, names))


def _check_variables(
    formula: Formula, state: tuple[str, ...], dimension: int, define: Mapping[str, object]
) -> None:
    positions = state[:dimension]
    if dimension > MAX_DIMENSION:
        raise SpecError(f"The position has {dimension} entries, and the limit is {MAX_DIMENSION}.")
    if set(formula.variables) <= set(positions):
        return
    stray = next(n for n in nodes(formula) if isinstance(n, Variable) and n.name not in positions)
    listed = ", ".join(positions)
    if stray.name in state:
        raise SpecError(
            f"A controller's spec speaks of position only ({listed}), and '{stray.name}' is not "
            "part of it. Bound the speed with v_max.",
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
        raise SpecError(f"x0 must be finite; got {_short(x0)}.")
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
        f"region; got {_short(order)}."
    )


def _short(value: object) -> str:
    if isinstance(value, int) and abs(value) > MAX_CONSTANT:
        return f"a number of {math.floor(math.log10(abs(value))) + 1} digits"
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
