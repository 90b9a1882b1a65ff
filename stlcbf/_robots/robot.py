"""From a user's `dynamics` and limits to the robot that each kind of certificate needs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._geometry.convex import ConvexSet, Ellipsoid
from stlcbf._limits import MAX_FUNNEL_SIZE
from stlcbf._robots.dynamics import Dynamics, Limits
from stlcbf._robots.linear import Affine, LinearPlant
from stlcbf._robots.models import BUILT_IN, DoubleIntegrator, SingleIntegrator, Unicycle
from stlcbf._robots.plant import InputBounds, Member, Plant
from stlcbf._robots.rolling import RollingPlant


def is_own(dynamics: type[Dynamics] | Affine) -> bool:
    """Whether it is a user's subclass, of which only the anchor is known."""
    return not isinstance(dynamics, Affine) and dynamics not in BUILT_IN.values()


@dataclass(frozen=True, eq=False)
class Robot:
    """`read` says which entries of the state the spec reads. The first `positions` are pushed."""

    dynamics: type[Dynamics] | Affine
    inputs: tuple[str, ...]
    positions: int
    read: np.ndarray
    limits: Limits
    u_min: tuple[float, ...] | None
    is_filter: bool = False  # the mission only keeps it out of places, so freedom matters most
    needs_funnel: bool = False  # the mission has more than an itinerary can say

    def __post_init__(self) -> None:
        if is_own(self.dynamics) and self.u_min is not None:
            raise SpecError(
                "A Dynamics subclass reads its limits from u_max, so u_min has no meaning."
            )
        if isinstance(self.dynamics, Affine) and self.limits.v_max:
            raise SpecError(
                "Equations do not say which entries are a speed, so v_max has no meaning. "
                'Bound them in the spec, as in "G vx^2 + vy^2 <= 2^2".'
            )
        if isinstance(self.dynamics, Affine):
            self.dynamics.check_pace(self.limits.dt)
        if not is_own(self.dynamics):
            _ = self.bounds  # refuses limits that do not fit

    @property
    def most_steps(self) -> int:
        """The longest mission for which it can have a funnel."""
        size = (len(self.read) + len(self.inputs)) ** 2
        return 0 if is_own(self.dynamics) else MAX_FUNNEL_SIZE // size

    @property
    def anchored(self) -> type[Dynamics] | None:
        """The model with an anchor, if there is one that has these limits and can meet the spec."""
        if (
            isinstance(self.dynamics, Affine)
            or self.read[self.positions :].any()
            or self.needs_funnel
        ):
            return None
        is_even = self.u_min is None or self.u_min == tuple(-bound for bound in self.limits.u_max)
        fits = is_own(self.dynamics) or self.dynamics is Unicycle or len(self.limits.u_max) == 1
        # An anchor uses only the ball inside a box of limits, but it bears a delay best.
        return self.dynamics if is_even and (fits or self.is_filter or self.limits.delay) else None

    @property
    def prefers_funnel(self) -> bool:
        """Whether a funnel may find what the anchor cannot."""
        is_exact = (
            self.anchored is SingleIntegrator
            and self.limits.is_ideal
            and len(self.limits.u_max) == 1
        )
        return not is_own(self.dynamics) and not is_exact

    @cached_property
    def bounds(self) -> InputBounds:
        u_max, count, v_max = self.limits.u_max, len(self.inputs), self.limits.v_max or math.inf
        if self.dynamics is Unicycle:
            Unicycle.top_speed(self.limits)  # refuses a single number
        is_norm = len(u_max) == 1 and self.u_min is None
        for name, given in {"u_max": u_max, "u_min": self.u_min or u_max}.items():
            if not is_norm and len(given) != count:
                either = "be one number for the norm, or " * (self.u_min is None)
                raise SpecError(
                    f"{name} must {either}have an entry for each of the {count} inputs "
                    f"({', '.join(self.inputs)}); got {len(given)}."
                )
        high = np.broadcast_to(np.array(u_max), count)
        low = -high if self.u_min is None else np.array(self.u_min)
        radius = u_max[0] if is_norm else math.inf
        if self.dynamics is SingleIntegrator:
            radius = min(radius, v_max)
        fastest = np.array([v_max, math.inf]) if self.dynamics is Unicycle else radius
        bounds = InputBounds(np.maximum(low, -fastest), np.minimum(high, fastest), radius)
        for name, least, most in zip(self.inputs, *bounds[:2], strict=True):
            if not least < most:
                raise SpecError(
                    f"u_min must be below u_max, but {name} would run from {least:g} to {most:g}."
                )
        if np.linalg.norm(np.clip(0, *bounds[:2])) >= radius:
            raise SpecError(f"No input from u_min to u_max is slower than v_max = {v_max:g}.")
        return bounds

    @cached_property
    def plant(self) -> Plant | None:
        if is_own(self.dynamics):
            return None
        n, m, limits = len(self.read), len(self.inputs), self.limits
        allowed, periods = ConvexSet.everything(n), np.zeros(n)
        if self.dynamics is DoubleIntegrator and limits.v_max:
            speed = Ellipsoid(np.diag(np.arange(n) >= m).astype(float), np.zeros(n), limits.v_max)
            allowed = ConvexSet(allowed.normals, allowed.offsets, (speed,))
        common = limits, self.bounds, self.positions, allowed, periods
        if self.dynamics is Unicycle:
            periods[2] = 0 if self.read[2] else 2 * math.pi
            return RollingPlant(*common)
        model = self.dynamics
        if not isinstance(model, Affine):
            model = Affine(np.eye(n, k=m), np.eye(n, m, k=m - n), np.zeros(n), is_discrete=False)
        return LinearPlant(*common, model)

    @cached_property
    def crew(self) -> tuple[Member, ...]:
        columns = slice(0, len(self.read)), slice(0, len(self.inputs))
        return (Member("", self.plant, *columns),) if self.plant else ()

    def top_speed(self, start: np.ndarray, radius: float, steps: int, among: np.ndarray) -> float:
        """A speed that some of the entries which the spec reads never pass, from near a start."""
        if self.anchored:
            return self.anchored.top_speed(self.limits)
        assert self.plant
        if self.dynamics is DoubleIntegrator:  # starts that are near in position differ in speed
            return math.inf if self.read[self.positions :].any() else self.limits.v_max or math.inf
        return self.plant.top_speed(among, start, radius, steps)
