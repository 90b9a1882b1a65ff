"""The backup's gain and norm, the least radii that they need, and the widest that fit."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.linalg import LinAlgError, solve_discrete_are

from stlcbf._certificate.funnel import Clearances, Fact, Funnel, Tube, ends_of
from stlcbf._planning.problem import NoPlan
from stlcbf._robots.plant import Plant

_RESPONSES = 6  # how many gains are tried
_GRAIN = 2e-5  # of a radius, for the rounding of states that are far from the reference
_FLOAT32_ROOM = 1e-3  # the most that is set aside for float32, of the reference's own extent
_BISECTIONS = 14
_WIDTHS = (-20.0, 5.0)  # the logarithms of the least and greatest gain in radius


def responses(steps: int) -> list[int]:
    """In how many steps the backup may aim to correct an error. A quick one needs more input."""
    return np.unique(np.geomspace(2, max(steps / 2, 3), _RESPONSES).round().astype(int)).tolist()


def tube_of(plant: Plant, states: np.ndarray, inputs: np.ndarray, response: int) -> Tube:
    """The regulator that weighs each entry by how far the input can move it in `response` steps."""
    reach = plant.reach(response)
    fallback = np.maximum(np.ptp(states, axis=0), reach.max() or 1)
    reach = np.where(reach > 1e-9 * reach.max(), reach, fallback)
    a, b = plant.linearised(states[:-1], inputs)
    a, b = a * reach / reach[:, None], b * plant.bounds.span / reach[:, None]
    with np.errstate(all="ignore"):
        costs, gains = _regulator(a, b, len(inputs), response)
    try:
        if len(costs) == 1 and (plant.disturbance or np.abs(np.linalg.eigvals(a)).max() > 1.001):
            pushes = plant.push_response[0] / reach[:, None]
            costs = _against(pushes, a[0] + b[0] @ gains[0], gains[0], costs[0])[None]
        norms = np.linalg.cholesky(costs / (2 * response)).mT / reach
        if np.isfinite(norms).all() and np.linalg.cond(costs).max() < 1e12:
            return Tube(plant, states, inputs, norms, plant.bounds.span[:, None] * gains / reach)
    except LinAlgError:
        pass
    raise NoPlan("the inputs cannot keep some part of the state from growing")


def least_radii(tube: Tube, exact: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The radii that pushes and rounding need, and the grains for the rounding.

    Unless `exact`, it is taken on trust that the reference follows from its inputs.
    """
    extent = np.linalg.norm(tube.norms_after * np.ptp(tube.states, axis=0), axis=(1, 2))
    grains = np.minimum(4 * tube.rounding(np.float32), _FLOAT32_ROOM * extent / len(tube.inputs))
    grains = np.maximum(grains, 64 * tube.rounding(np.float64)) + 1e-12
    radii = [0.0]
    growth = _growth(tube, grains if exact else grains - tube.defects / 2)
    for constant, linear, square in growth.T.tolist():
        reached = constant + (linear + square * radii[-1]) * radii[-1]
        radii.append(min(reached * (1 + 1e-9), 1e30))
    return np.array(radii), grains


def widest(tube: Tube, facts: list[Fact], limits: list[Fact]) -> Funnel:
    """The widest funnel that fits the facts and the spare input: a nominal's freedom."""
    steps, (least, grains) = len(tube.inputs), least_radii(tube)
    each = [tube.clearances(fact) for fact in (*facts, *limits)]
    none = np.zeros(0, int), np.zeros((0, 2)), np.zeros((0, 2)), tube.states[:0]
    rows = Clearances(*map(np.concatenate, zip(none, *each, strict=True)))
    ends = ends_of(rows.cells)
    last = ends.max(initial=0)
    low, high, _ = tube.plant.bounds
    full = np.maximum(high - tube.inputs, tube.inputs - low)

    def fits(gain: np.ndarray, radii: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """For each sample, with its own gain in radius at both ends of the step after it."""
        bulges = tube.bulges((radii + gain)[:-1], freedom)
        holds = rows.hold(radii[ends] + gain[ends[:, :1]], bulges)
        return np.bincount(ends[~holds, 0], minlength=steps + 1) == 0

    def has_room(gain: np.ndarray) -> np.ndarray:
        affords = np.append(tube.affords((least + gain)[:-1]), True)
        affords[last:] = True
        freedom = np.minimum(tube.changes * (least + 2 * gain)[:-1, None], full)
        return affords & fits(gain, least, freedom)

    if not has_room(np.zeros(steps + 1)).all():
        raise NoPlan("the path leaves too little room for pushes and rounding")
    gain = _largest(has_room, steps + 1)
    kept = rows.cells[rows.cells % 2 == 1] // 2  # steps, whose end has only their own gain
    gain[kept + 1] = np.minimum(gain[kept + 1], gain[kept])
    radii, growth = (least + gain).tolist(), _growth(tube, grains).T.tolist()
    for k in reversed(range(last)):
        constant, linear, square = growth[k]
        left = radii[k + 1] * (1 - 1e-10) - constant
        if rate := linear + max(linear**2 + 4 * square * left, 0) ** 0.5:  # 0 if deadbeat
            radii[k] = min(radii[k], 2 * left / rate)
    wide = np.maximum(radii, least)
    needed = tube.changes * wide[:-1, None]

    def widened(share: np.ndarray) -> np.ndarray:
        return needed + np.minimum(share[:-1, None], 1) * full

    freedom = widened(_largest(lambda share: fits(0 * share, wide, widened(share)), steps + 1))
    grains = grains + _GRAIN * wide[1:] * 0.99
    wide[last + 1 :], freedom[last:] = np.inf, full[last:]
    return Funnel(tube, wide, freedom, grains, tuple(facts))


def _growth(tube: Tube, grains: np.ndarray) -> np.ndarray:
    constant, linear, square = tube.growth
    return np.array([constant + 2 * grains, linear, square]) / (1 - 2 * _GRAIN)


def _largest(holds: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """For independent tests that pass at 0 and fail from some value on, values just below those."""
    low, high = (np.full(count, end) for end in _WIDTHS)
    for _ in range(_BISECTIONS):
        passes = holds(np.exp(middle := (low + high) / 2))
        low, high = np.where(passes, middle, low), np.where(passes, high, middle)
    return np.where(low > _WIDTHS[0], np.exp(low), 0)


def _against(
    pushes: np.ndarray, closed: np.ndarray, gain: np.ndarray, cost: np.ndarray
) -> np.ndarray:
    """A norm of the same volume as the cost's that is tight round what pushes can really do.

    It weighs each entry and input by that, and contracts nearly as fast as the loop. On an unstable
    model the regulator's own cost overstates the error tenfold or more.
    """
    rate = 0.4 + 0.6 * np.abs(np.linalg.eigvals(closed)).max()
    if rate >= 1:
        return cost
    outputs = np.vstack([np.eye(len(closed)), gain])
    spreads = np.sqrt(
        np.abs(np.diag(outputs @ _series(closed / rate, pushes @ pushes.T) @ outputs.T))
    )
    weighed = outputs / np.maximum(spreads / spreads.max(), 1e-4)[:, None]
    norm = _series(closed.T / rate, weighed.T @ weighed)
    return norm * np.exp((np.linalg.slogdet(cost)[1] - np.linalg.slogdet(norm)[1]) / len(cost))


def _series(step: np.ndarray, first: np.ndarray) -> np.ndarray:
    """The sum of `step^k @ first @ step.T^k`, by doubling, which keeps it positive."""
    for _ in range(24):
        first, step = first + step @ first @ step.T, step @ step
    return first


def _regulator(
    a: np.ndarray, b: np.ndarray, steps: int, response: int
) -> tuple[np.ndarray, np.ndarray]:
    """The costs to go and the gains, for unit weights. They are constant if they can be."""
    state_weight, input_weight = np.eye(a.shape[1]), np.eye(b.shape[2])

    def gain(cost: np.ndarray, k: int) -> np.ndarray:
        return -np.linalg.solve(input_weight + b[k].T @ cost @ b[k], b[k].T @ cost @ a[k])

    cost = _steady_cost(np.hstack([a[0], b[0]]).tobytes(), len(a[0])) if len(a) == 1 else None
    if cost is not None:
        return cost[None], gain(cost, 0)[None]
    # The last step is repeated, so that the end of the mission is like the rest of it.
    costs, gains = [state_weight], []
    for k in np.minimum(np.arange(steps + 2 * response), min(steps, len(a)) - 1)[::-1].tolist():
        gains.append(gain(costs[-1], k))
        cost = state_weight + a[k].T @ costs[-1] @ (a[k] + b[k] @ gains[-1])
        costs.append((cost + cost.T) / 2)
    return np.array(costs[: -steps - 2 : -1]), np.array(gains[: -steps - 1 : -1])


@lru_cache(maxsize=64)
def _steady_cost(model: bytes, n: int) -> np.ndarray | None:
    """None if some part of the state neither settles by itself nor can be steered."""
    a, b = np.split(np.frombuffer(model).reshape(n, -1), [n], axis=1)
    with suppress(LinAlgError, ValueError):
        return solve_discrete_are(a, b, np.eye(n), np.eye(b.shape[1]))
    return None
