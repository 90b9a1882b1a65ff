"""The arguments of `compile`, checked and in one canonical form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from stlcbf._arguments import floats, number, one_of, short
from stlcbf._barriers.tables import Tuning
from stlcbf._certificate.terms import Terms
from stlcbf._errors import SpecError, did_you_mean
from stlcbf._geometry.convex import Box
from stlcbf._limits import MAX_CONSTANT, MAX_DIMENSION
from stlcbf._mission.fragment import mission_of
from stlcbf._mission.goals import Mission
from stlcbf._numerics import Array
from stlcbf._robots.dynamics import Dynamics, Limits
from stlcbf._robots.models import BUILT_IN
from stlcbf._syntax.nodes import Formula, Variable, look_ahead
from stlcbf._syntax.parser import parse
from stlcbf._syntax.walk import nodes

_LAZY_DECAYS = 10  # how many times the lazy policy's barriers may fall by e over the mission


@dataclass(frozen=True, eq=False)
class Settings:
    """`x0` is always a batch. A replanned mission has a `start_time`, and its goals as `rest`."""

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
    rest: tuple[Mission, Mission] | None = None
    focus: Box | None = None

    @cached_property
    def missions(self) -> tuple[Mission, Mission]:
        """Goals that imply the spec, and goals that it implies."""
        return self.rest or (
            mission_of(self.formula, self.dt),
            mission_of(self.formula, self.dt, True),
        )

    @cached_property
    def terms(self) -> Terms:
        limits = Limits(self.u_max, self.v_max, self.disturbance, self.dt, look_ahead(self.formula))
        names = self.state, self.positions, self.inputs
        return Terms(
            self.formula, self.missions[0].steps, *names, self.margin, self.dynamics, limits
        )

    @property
    def tuning(self) -> Tuning:
        softness = 1 / (1 + self.relax) if self.relax else 0.0
        return Tuning(self.decay(self.alpha), self.policy == "efficient", softness)

    def decay(self, alpha: Array | None) -> Array:
        """The share of a barrier's value that one step may use up, at the gain `alpha`."""
        if alpha is not None:
            return np.minimum(1.0, alpha * self.dt)
        return min(1.0, _LAZY_DECAYS / max(self.terms.steps, 1)) if self.policy == "lazy" else 1.0


def checked(spec: str | Formula, define: Mapping[str, object] | None, **given: Any) -> Settings:
    """Settings from what a user passed, or a SpecError that names the argument at fault."""
    formula = parse(spec, define)
    state = _names(given["state"], define or {})
    dynamics = given["dynamics"]
    if not (isinstance(dynamics, type) and issubclass(dynamics, Dynamics)):
        dynamics = BUILT_IN[one_of("dynamics", dynamics, BUILT_IN)]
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
        policy=one_of("policy", given["policy"], ("efficient", "lazy")),
        alpha=None if given["alpha"] is None else number("alpha", given["alpha"]),
        beta=number("beta", given["beta"]),
        margin=number("margin", given["margin"], zero=True),
        disturbance=number("disturbance", given["disturbance"], zero=True),
        order=_order(given["order"]),
        relax=100.0 * bool(relax)
        if relax is None or isinstance(relax, bool)
        else number("relax", relax),
        solver=one_of("solver", given["solver"], ("exact", "jaxopt")),
        dynamics=dynamics,
        v_max=None if given["v_max"] is None else number("v_max", given["v_max"]),
    )


def _names(state: object, define: Mapping[str, object]) -> tuple[str, ...]:
    names = tuple(state) if isinstance(state, list | tuple | np.ndarray) else ()
    if not names or not all(isinstance(name, str) and name for name in names):
        raise SpecError(f'state must list names, as in ["x", "y"]; got {short(state)}.')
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
