"""The backup's gain, and the norm that it contracts."""

from contextlib import suppress
from functools import lru_cache

import numpy as np
import scipy

from stlcbf._certificate.funnel import Tube
from stlcbf._planning.problem import NoPlan
from stlcbf._robots.plant import Plant

_RESPONSES = 6  # how many gains are tried


def responses(steps: int) -> list[int]:
    """In how many steps the backup may aim to correct an error. A quick one needs more input."""
    return np.unique(np.geomspace(2, max(steps / 2, 3), _RESPONSES).round().astype(int)).tolist()


def tube_of(plant: Plant, states: np.ndarray, inputs: np.ndarray, response: int, lap: int) -> Tube:
    """The regulator that weighs each entry by how far the input can move it in `response` steps."""
    if lap:
        states = np.vstack([states[:-1], states[-1] - unclosed(plant, states, lap)])
    reach, authority = plant.reach(response), plant.authority(response)
    fallback = np.maximum(np.ptp(states, axis=0), reach.max() or 1)
    reach = np.where(reach > 1e-9 * reach.max(), reach, fallback)
    a, b = plant.linearised(states[:-1], inputs)
    a, b = a * reach / reach[:, None], b * authority / reach[:, None]
    with np.errstate(all="ignore"):
        costs, gains = _regulator(a, b, len(inputs), response, lap)
    try:
        if len(costs) == 1 and (plant.disturbance or np.abs(np.linalg.eigvals(a)).max() > 1.001):
            pushes = plant.push_response[0] / reach[:, None]
            costs = _against(pushes, a[0] + b[0] @ gains[0], gains[0], costs[0])[None]
        norms = np.linalg.cholesky(costs / (2 * response)).mT / reach
        if np.isfinite(norms).all() and np.linalg.cond(costs).max() < 1e12:
            gains = authority[:, None] * gains / reach
            return Tube(plant, states, inputs, norms, gains, lap)
    except np.linalg.LinAlgError:
        pass
    raise NoPlan("the inputs cannot keep some part of the state from growing")


def unclosed(plant: Plant, states: np.ndarray, lap: int) -> np.ndarray:
    """How far a path ends from where its lap began."""
    apart = states[-1] - states[-1 - lap]
    return apart - plant.turns(apart)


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
    a: np.ndarray, b: np.ndarray, steps: int, response: int, lap: int
) -> tuple[np.ndarray, np.ndarray]:
    """The costs to go and the gains, for unit weights. They are constant if they can be."""
    state_weight, input_weight = np.eye(a.shape[1]), np.eye(b.shape[2])

    def gain(cost: np.ndarray, k: int) -> np.ndarray:
        return -np.linalg.solve(input_weight + b[k].T @ cost @ b[k], b[k].T @ cost @ a[k])

    cost = _steady_cost(np.hstack([a[0], b[0]]).tobytes(), len(a[0])) if len(a) == 1 else None
    if cost is not None:
        return cost[None], gain(cost, 0)[None]
    # The last step or the lap is repeated, so that the end of the mission is like the rest of it.
    beyond = steps - max(lap, 1) + np.arange(2 * response + 2 * lap) % max(lap, 1)
    costs, gains = [state_weight], []
    for k in np.minimum(np.append(np.arange(steps), beyond), len(a) - 1)[::-1].tolist():
        gains.append(gain(costs[-1], k))
        cost = state_weight + a[k].T @ costs[-1] @ (a[k] + b[k] @ gains[-1])
        costs.append((cost + cost.T) / 2)
    costs = costs[: -steps - 2 : -1]
    return np.array([*costs[:-1], costs[-1 - lap]]), np.array(gains[: -steps - 1 : -1])


@lru_cache(maxsize=64)
def _steady_cost(model: bytes, n: int) -> np.ndarray | None:
    """None if some part of the state neither settles by itself nor can be steered."""
    a, b = np.split(np.frombuffer(model).reshape(n, -1), [n], axis=1)
    with suppress(np.linalg.LinAlgError, ValueError):
        return scipy.linalg.solve_discrete_are(a, b, np.eye(n), np.eye(b.shape[1]))
    return None
