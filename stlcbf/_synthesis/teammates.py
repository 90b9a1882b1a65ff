"""The robots of a team, as a user describes them, and what keeps them apart."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._robots.dynamics import Dynamics
from stlcbf._robots.linear import Affine
from stlcbf._syntax import nodes as n


@dataclass(frozen=True, eq=False)
class Teammate:
    """One robot, with its own names for its entries. A robot that is alone has the name ""."""

    name: str
    model: type[Dynamics] | Affine
    state: tuple[str, ...]
    positions: tuple[str, ...]
    inputs: tuple[str, ...]
    u_max: tuple[float, ...]
    u_min: tuple[float, ...] | None
    v_max: float | None
    radius: float

    def named(self, entries: tuple[str, ...]) -> tuple[str, ...]:
        """As the spec has them."""
        return tuple(f"{self.name}.{entry}" for entry in entries) if self.name else entries

    def stronger(self, factor: float) -> "Teammate":
        u_max = tuple(max(u, factor * u) for u in self.u_max)
        u_min = self.u_min and tuple(min(u, factor * u) for u in self.u_min)
        return replace(self, u_max=u_max, u_min=u_min, v_max=self.v_max and factor * self.v_max)

    @property
    def body(self) -> tuple[str, ...]:
        """The entries in which it takes up room. Equations do not say, so x, y and z go first."""
        is_plain = isinstance(self.model, Affine) and {"x", "y"} <= set(self.state)
        return self.named(
            tuple(e for e in "xyz" if e in self.state) if is_plain else self.positions
        )


def kept_apart(team: tuple[Teammate, ...], separation: float) -> n.Formula | None:
    holds = [
        n.Always(n.Interval(), n.Predicate(">=", _squared(axes), n.Number(least**2), label=label))
        for label, axes, least in _pairs(team, separation)
    ]
    return n.And(tuple(holds), label="the robots' separation") if holds else None


def check_apart(team: tuple[Teammate, ...], separation: float, start: dict[str, float]) -> None:
    for label, axes, least in _pairs(team, separation):
        if (apart := np.linalg.norm([start[a] - start[b] for a, b in axes])) < least:
            cause = "separation" if least == separation else "the sum of their radii"
            raise SpecError(f"The start has {label} by {apart:.4g}, but {cause} is {least:g}.")


def _pairs(
    team: tuple[Teammate, ...], separation: float
) -> Iterator[tuple[str, list[tuple[str, str]], float]]:
    for first, second in combinations(team, 2):
        if least := max(separation, first.radius + second.radius):
            ours, theirs = _whereabouts(first), _whereabouts(second)
            if shared := tuple(entry for entry in ours if entry in theirs):
                ours = theirs = shared
            axes = list(zip(first.named(ours), second.named(theirs), strict=False))
            yield f"{first.name} and {second.name} apart", axes, least


def _whereabouts(robot: Teammate) -> tuple[str, ...]:
    """The entries that say where it is. A distance that took in others would be too long."""
    if not isinstance(robot.model, Affine):
        return robot.positions[:3]
    for names in ("x", "y", "z"), ("px", "py", "pz"):
        if found := tuple(name for name in names if name in robot.state):
            return found
    raise SpecError(
        f"Equations do not say which entries are the position of {robot.name}, which must keep "
        "apart from other robots. Name them x, y and z, or px, py and pz."
    )


def _squared(axes: list[tuple[str, str]]) -> n.Expression:
    apart = (n.Arithmetic("-", n.Variable(a), n.Variable(b)) for a, b in axes)
    squares: list[n.Expression] = [n.Arithmetic("^", one, n.Number(2.0)) for one in apart]
    return reduce(lambda total, square: n.Arithmetic("+", total, square), squares)
