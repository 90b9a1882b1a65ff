"""Any affine model, discretised exactly."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from stlcbf._errors import SpecError
from stlcbf._limits import MAX_GROWTH, MAX_PACE
from stlcbf._numerics import Array, namespace
from stlcbf._reductions import dot
from stlcbf._robots.plant import Plant

_FEWEST_PARTS, _MOST_PARTS = 32, 4_096  # of a step, over which its flow is bounded


class Affine(NamedTuple):
    """`a @ x + b @ u + c` is the next state if `is_discrete`, and else its rate of change."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    is_discrete: bool

    def check_pace(self, dt: float) -> None:
        """Refuses a model whose step cannot be computed with."""
        with np.errstate(all="ignore"):
            is_calm = self.is_discrete or _pace(self.a) * dt <= MAX_PACE
            step = self.a if self.is_discrete or not is_calm else scipy.linalg.expm(self.a * dt)
        if not (is_calm and np.abs(step).max() <= MAX_GROWTH):
            raise SpecError(
                f"The dynamics are too fast for dt = {dt:g}: a rate times dt may be {MAX_PACE:,}, "
                f"and a step may multiply an entry by {MAX_GROWTH:g}. Use a smaller dt or other "
                "units, or leave the fastest part out."
            )


class AffineMotion(NamedTuple):
    a: Array
    b: Array
    c: Array
    push: Array  # (n, p)

    def advance(self, x: Array, u: Array) -> Array:
        if namespace(self.a, x, u) is np:
            return x @ self.a.T + u @ self.b.T + self.c
        return dot(self.a, x) + dot(self.b, u) + self.c

    def pushed(self, push: Array) -> Array:
        return self.push @ push if namespace(self.push, push) is np else dot(self.push, push)


class _Flow(NamedTuple):
    """Bounds by entry over a step of a continuous model.

    Attributes:
        low, high: on `exp(a t)`.
        sag: on how far its integral up to the share s is from its chord, over `4 s (1 - s)`.
    """

    low: np.ndarray
    high: np.ndarray
    sag: np.ndarray

    @property
    def largest(self) -> np.ndarray:
        return np.maximum(-self.low, self.high)


@dataclass(frozen=True, eq=False)
class LinearPlant(Plant):
    model: Affine

    @cached_property
    def motion(self) -> AffineMotion:
        a, b, c, is_discrete = self.model
        if is_discrete:
            return AffineMotion(a, b, c, self.dt * np.eye(len(a), self.sensed))
        exponential, integral = np.split(_flow_over(a, self.dt)[: len(a)], 2, axis=1)
        return AffineMotion(exponential, integral @ b, integral @ c, integral[:, : self.sensed])

    @cached_property
    def push_response(self) -> tuple[np.ndarray, np.ndarray]:
        if self.model.is_discrete:
            return self.motion.push, np.zeros_like(self.motion.push)
        low, high = (self.dt * end[:, : self.sensed] for end in (self._flow.low, self._flow.high))
        return (low + high) / 2, (high - low) / 2

    def linearised(self, states: Array, inputs: Array) -> tuple[np.ndarray, np.ndarray]:
        return self.motion.a[None], self.motion.b[None]

    def remainder(self, inputs: Array, errors: Array, changes: Array) -> np.ndarray:
        return np.zeros(len(inputs))

    def input_spread(self, inputs: Array) -> np.ndarray:
        b = self.model.b
        if self.model.is_discrete:
            return np.zeros_like(b)[None]
        low, high = self.dt * self._flow.low, self.dt * self._flow.high
        return (np.abs((low + high) / 2 @ b - self.motion.b) + (high - low) / 2 @ np.abs(b))[None]

    def bulge(
        self, states: Array, inputs: Array, errors: Array, changes: Array, wavering: Array
    ) -> np.ndarray:
        a, b, c, is_discrete = self.model
        if is_discrete:
            return np.zeros_like(states)
        rates = (
            np.abs(states @ a.T + inputs @ b.T + c) + errors @ np.abs(a.T) + changes @ np.abs(b.T)
        )
        # Up to the share s, a push has had its say for s of the step and the chord has s of it all.
        middle, spread = (np.linalg.norm(part, axis=1) for part in self.push_response)
        drift = np.linalg.norm(self._push_drift[:, : self.sensed], axis=1)
        wavered = wavering @ ((self.dt / 2 * self._flow.largest + self._push_drift) @ np.abs(b)).T
        pushed = self.disturbance * ((middle + spread) / 2 + drift)
        return rates @ self._flow.sag.T + pushed + wavered

    def jolt(self, inputs: Array, changes: Array, mean: Array) -> np.ndarray:
        if self.model.is_discrete:
            return np.zeros((len(inputs), len(self.model.a)))
        return (
            mean @ ((self.dt * self._flow.largest + 4 * self._push_drift) @ np.abs(self.model.b)).T
        )

    def reach(self, steps: int) -> np.ndarray:
        moved, total = self.motion.b * self.bounds.span, np.zeros(len(self.model.a))
        # Growth by itself is no reach: it is the input that must undo it.
        step = self.motion.a / max(1, np.abs(np.linalg.eigvals(self.motion.a)).max())
        for _ in range(steps):
            total += np.abs(moved).sum(axis=1)
            moved = np.clip(step @ moved, -1e50, 1e50)
        return total

    def authority(self, steps: int) -> np.ndarray:
        """A model that settles by itself has no more reach later, but a delay needs low gains."""
        if not self.limits.delay:
            return self.bounds.span
        share = self.reach(steps).max() / (steps * self.reach(1).max() + 1e-300)
        return self.bounds.span * min(max(share, 1e-6), 1)

    def flow(self, share: float) -> np.ndarray:
        """The matrix that takes the state, the input and 1 to the state after a share of a step."""
        (a, b, c, is_discrete), n = self.model, len(self.model.a)
        rates = np.column_stack([a, b, c])
        if is_discrete:
            return share * rates + (1 - share) * np.eye(*rates.shape)
        return scipy.linalg.expm(share * self.dt * np.pad(rates, ((0, b.shape[1] + 1), (0, 0))))[:n]

    def extents(
        self, start: np.ndarray, radius: float, steps: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Bounds by entry on how far calm paths from near a start get, and how fast, per step."""
        motion, span, middle = self.motion, self.bounds.span, self.bounds.low + self.bounds.span
        centres, spreads, power, reached = [start], [], np.eye(len(start)), np.zeros(len(start))
        with np.errstate(all="ignore"):
            for _ in range(steps + 1):
                spreads.append(reached + radius * np.linalg.norm(power, axis=1))
                centres.append(motion.advance(centres[-1], middle))
                reached, power = reached + np.abs(power @ motion.b) @ span, motion.a @ power
            x, spread = np.array(centres[:-1]), np.array(spreads)
            a, b, c, is_discrete = self.model
            a = a - is_discrete * np.eye(len(a))
            rates = np.abs(x @ a.T + b @ middle + c) + spread @ np.abs(a.T) + np.abs(b) @ span
            if not is_discrete:
                rates = self.dt * rates @ self._flow.largest.T
            furthest = np.abs(x - start) + spread
        return np.nan_to_num(furthest, nan=np.inf), np.nan_to_num(rates, nan=np.inf)

    def top_speed(self, entries: np.ndarray, start: np.ndarray, radius: float, steps: int) -> float:
        rates = np.minimum(self.extents(start, radius, steps)[1][:, entries], 1e100)
        fastest = float(np.linalg.norm(rates, axis=1).max()) / self.dt
        a, b, c, is_discrete = self.model
        if not (a.any() or c.any() or is_discrete) and b[entries].any():  # a ball is not its box
            fastest = min(fastest, self.bounds.radius * float(np.linalg.norm(b[entries], 2)))
        return fastest if fastest < 1e50 else math.inf

    def along(self, states: np.ndarray, start: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        return [
            (np.vstack([start, states[1:]]), np.zeros((len(states) - 1, self.model.b.shape[1])))
        ]

    @cached_property
    def _push_drift(self) -> np.ndarray:
        """A push's effect changes in the rest of the step, by up to `(1 - s) dt a exp(a t)`."""
        return self.dt**2 / 4 * np.abs(self.model.a) @ self._flow.largest

    @cached_property
    def _flow(self) -> _Flow:
        a, n = self.model.a, len(self.model.a)
        parts = min(max(_FEWEST_PARTS, math.ceil(8 * _pace(a) * self.dt)), _MOST_PARTS)
        h = self.dt / parts
        one = _flow_over(a, h)
        flows = [np.eye(n, 2 * n)]
        for _ in range(parts):
            flows.append(flows[-1] @ one)
        exponentials, integrals = np.split(np.array(flows), 2, axis=2)
        # Within a part, a function leaves its own chord by h^2 / 8 times its second derivative.
        growth = scipy.linalg.expm(np.abs(a) * h)
        bend = (np.abs(a @ exponentials) @ growth).max(axis=0)
        slop = h**2 / 8 * bend @ np.abs(a)
        shares = np.arange(1, parts)[:, None, None] / parts
        sags = np.abs(integrals[1:-1] - shares * integrals[-1]) / (4 * shares * (1 - shares))
        sag = np.minimum(sags.max(axis=0) + self.dt * h / 4 * bend, self.dt**2 / 8 * bend)
        low, high = exponentials.min(axis=0) - slop, exponentials.max(axis=0) + slop
        return _Flow(low, high, sag)


def _pace(a: np.ndarray) -> float:
    return np.abs(np.linalg.eigvals(np.abs(a))).max()


def _flow_over(a: np.ndarray, time: float) -> np.ndarray:
    """Its top half is `exp(a t)` beside the integral of that."""
    return scipy.linalg.expm(
        time * np.block([[a, np.eye(len(a))], [np.zeros((len(a), 2 * len(a)))]])
    )
