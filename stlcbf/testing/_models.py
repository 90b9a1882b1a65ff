"""Random linear models, and paths of theirs that roughly follow a tour.

Models are drawn in the field's units, in which a tour has about unit speed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import spsolve

from stlcbf.testing._shapes import Frame, Points, combination, direction, rotation
from stlcbf.testing._tours import SUBSTEPS, Tour

_MIDDLE = 6.0  # of the field, where springs are slack

# One axis, from two rates. Each entry has a prefix, the power of time in its unit, and its rate of
# change in terms of the entries and then the input.
_Axis = list[tuple[str, int, list[float]]]
MODELS: dict[str, Callable[[float, float], _Axis]] = {
    "first_order": lambda p, q: [("", 0, [(p - 2 * q) / 4, 1])],
    "inertia": lambda p, q: [("", 0, [0, 1, 0]), ("v", 1, [0, 0, 1])],
    "drag": lambda p, q: [("", 0, [0, 1, 0]), ("v", 1, [0, -3 * p, 1])],
    "oscillator": lambda p, q: [("", 0, [0, 1, 0]), ("v", 1, [-p * p, -q / 4, 1])],
    "unstable": lambda p, q: [("", 0, [0, 1, 0]), ("v", 1, [p * p / 2, -q / 4, 1])],
    "jerk": lambda p, q: [("", 0, [0, 1, 0, 0]), ("v", 1, [0, 0, 1, 0]), ("a", 2, [0, 0, 0, 1])],
    "lag": lambda p, q: [
        ("", 0, [0, 1, 0, 0]),
        ("v", 1, [0, -q / 2, 1, 0]),
        ("a", 2, [0, 0, -4 * p, 4 * p]),
    ],
    "towed": lambda p, q: [  # a load on a spring, which is stretched by s
        ("", 0, [0, 1, 0, 0, 0]),
        ("v", 1, [0, 0, 2 * p, 0, 0]),
        ("s", 0, [0, 0, 0, 1, 0]),
        ("w", 1, [0, 0, -4 * p, -q / 2, 1]),
    ],
    "balancing": lambda p, q: [  # a cart under a pole, which leans by s
        ("", 0, [0, 1, 0, 0, 0]),
        ("v", 1, [0, 0, -q / 4, 0, 1]),
        ("s", 0, [0, 0, 0, 1, 0]),
        ("w", 1, [0, 0, 1 + p, 0, -1]),
    ],
}


@dataclass(frozen=True)
class DrawnModel:
    """`rates @ (x, u, 1)` is the state's change in a step if `discrete`, and else its rate.

    Positions count from the middle of the field. Each of the `frames` names one entry of every
    axis, and the positions come first.
    """

    rates: Points
    step: float
    discrete: bool
    frames: tuple[Frame, ...]
    kinds: tuple[str, ...]

    @property
    def units(self) -> Points:
        return np.array([frame.scale for frame in self.frames for _ in frame.names])

    @property
    def names(self) -> list[str]:
        return [name for frame in self.frames for name in frame.names]

    def flow(self, share: float = 1) -> Points:
        """The matrix that takes (x, u, 1) to the state after that share of a step."""
        if self.discrete:
            return np.eye(*self.rates.shape) + share * self.rates
        return _exponential(self.rates, share * self.step)

    def equations(self, inputs: list[str], input_units: Points, dt: float) -> str:
        n = len(inputs)
        terms = [*self.frames[0].offsets(np.full(n, _MIDDLE)), *self.names[n:], *inputs, "1"]
        weights = self.rates * self.units[:, None] / np.r_[self.units, input_units, 1]
        weights *= 1 if self.discrete else self.step / dt
        lines = []
        for name, row in zip(self.names, weights, strict=True):
            change = combination(row[row != 0], [terms[i] for i in row.nonzero()[0]], digits=13)
            left = f"next({name}) = {name} + " if self.discrete else f"{name}' = "
            lines.append((left + change.removesuffix("*1")).replace("+ -", "- "))
        return "; ".join(lines)


@dataclass(frozen=True)
class Flight:
    """A path of a model, which ends at rest. `tour` has its positions; the rest is the user's."""

    tour: Tour
    states: Points
    inputs: Points
    arguments: dict[str, Any]
    kinds: tuple[str, ...]


def random_flight(
    rng: Generator, frame: Frame, tour: Tour, dt: float, spare: float, gust: float | None
) -> Flight:
    """`spare` is the share of input beyond the path's need, and `gust` a share of its speed."""
    n, model = len(frame.names), _random_model(rng, frame, tour.longest_step, dt)
    start = np.zeros(len(model.rates))
    start[:n] = tour.samples[0] - _MIDDLE
    if len(start) > n and rng.random() < 0.3:
        start[n : 2 * n] = 0.5 * direction(rng, n).round(1)
    x, u = _follow(model, tour, start, 10 ** rng.uniform(-1, 1))

    flows = np.array([model.flow(share) for share in np.arange(SUBSTEPS) / SUBSTEPS])
    fine = np.einsum("sij,kj->ksi", flows, np.column_stack([x[:-1], u, np.ones(len(u))]))
    fine = np.vstack([*fine, x[-1]])
    fine[:, :n] += _MIDDLE
    curve, *others = np.split(fine, len(model.frames), axis=1)
    tour = replace(
        tour,
        samples=curve[::SUBSTEPS],
        corners=tuple(sorted({*tour.corners, tour.end})),
        push=(gust or 0) * model.step,
        curve=curve,
        others=tuple(zip(model.frames[1:], others, strict=True)),
    )

    limit = str(rng.choice(["norm", "box", "uneven"]))
    input_units = model.units[-n:] * model.step / dt
    input_units *= 1 if limit == "norm" else rng.choice([1, 1, 1, 1, 0.01, 1000], n)
    inputs, u = [f"u{name}" for name in frame.names], u * input_units
    arguments = {
        "state": model.names,
        "inputs": inputs,
        "dynamics": model.equations(inputs, input_units, dt),
        **_limits(rng, limit, u, spare),
    }
    if gust is not None:  # one norm bounds the push on all entries, so the finest unit sets it
        arguments["disturbance"] = float(f"{gust * model.units.min() * model.step / dt:.3g}")
    states = fine[::SUBSTEPS] * model.units + np.concatenate([f.origin for f in model.frames])
    return Flight(tour, states, u, arguments, (*model.kinds, limit))


def _random_model(rng: Generator, frame: Frame, step: float, dt: float) -> DrawnModel:
    n, kind = len(frame.names), str(rng.choice(list(MODELS)))
    axes = [MODELS[kind](*rng.uniform([0.2, 0], 1)) for _ in range(n)]
    size = n * len(axes[0])
    rates = np.zeros((size, size + n + 1))
    for index, axis in enumerate(axes):
        rates[index::n, index:-1:n] = [row for _, _, row in axis]
    coupled, drifting, discrete = rng.random(3) < [0.4 * (n > 1), 0.3, 0.4]
    if coupled:
        rates[-n:, size - n : size] += rng.uniform(-0.2, 0.2, (n, n)) * (1 - np.eye(n))
        rates[:, size:-1] = rates[:, size:-1] @ rotation(rng, direction(rng, n))
    if drifting:  # a current, or a weight
        first = n * rng.integers(min(2, len(axes[0])))
        rates[first : first + n, -1] = rng.uniform(0.1, 0.8) * direction(rng, n)
    rates = rates.round(2)
    if discrete:
        exact = _exponential(rates, step) - np.eye(*rates.shape)
        rates = exact if rng.random() < 0.5 else step * rates
    frames = [
        Frame(tuple(p + name for name in frame.names), frame.scale * (step / dt) ** k, np.zeros(n))
        for p, k, _ in axes[0][1:]
    ]
    traits = {"coupled": coupled, "drifting": drifting, "discrete": discrete}
    kinds = (kind, *(trait for trait, is_drawn in traits.items() if is_drawn))
    return DrawnModel(rates, step, bool(discrete), (frame, *frames), kinds)


def _exponential(rates: Points, time: float) -> Points:
    rows, columns = rates.shape
    return expm(time * np.pad(rates, [(0, columns - rows), (0, 0)]))[:rows]


def _follow(model: DrawnModel, tour: Tour, start: Points, thrift: float) -> tuple[Points, Points]:
    """The states and inputs that best trade effort for nearness to the tour, above all its stops.

    They are solved for together, since an unstable model would magnify errors in the inputs.
    """
    steps, n, size = tour.end, tour.samples.shape[1], len(start)
    motion, drift = np.split(model.flow(), [-1], axis=1)
    state = np.eye(size, size + n)
    following = sparse.eye(steps, k=1) + sparse.diags(np.arange(steps) == steps - 1, dtype=float)
    # The last step leads to its own state, so that the path can be prolonged.
    dynamics = sparse.kron(following, state) - sparse.kron(sparse.eye(steps), motion)
    rules = sparse.vstack([sparse.eye(size, steps * (size + n)), dynamics])
    weights, aims = np.zeros((2, steps, size + n))
    weights[:, :n], weights[:, size:], aims[:, :n] = 1, thrift, tour.samples[:-1] - _MIDDLE
    for stop in tour.stops:
        weights[stop.arrive : stop.leave + 1, :n] = 30
    system = sparse.bmat([[sparse.diags(weights.ravel()), rules.T], [rules, None]], format="csc")
    found = spsolve(system, np.r_[(weights * aims).ravel(), start, np.tile(drift[:, 0], steps)])
    x, u = np.split(found[: weights.size].reshape(weights.shape), [size], axis=1)
    return np.vstack([start, x[1:], x[-1]]), u


def _limits(rng: Generator, kind: str, u: Points, spare: float) -> dict[str, Any]:
    def short(values: Points) -> list[float]:
        return [float(f"{value:.4g}") for value in values]

    peaks = np.abs(u).max(axis=0)
    if kind == "norm":
        return {"u_max": short((1 + spare) * np.linalg.norm(u, axis=1).max(keepdims=True))[0]}
    if kind == "box":
        return {"u_max": short((1 + spare) * peaks)}
    above, below = spare * peaks * rng.uniform(1, 2, (2, len(peaks)))
    return {"u_max": short(u.max(axis=0) + above), "u_min": short(u.min(axis=0) - below)}
