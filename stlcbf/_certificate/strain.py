"""A funnel's steps under noise and delay. docs/guarantee.md has the argument.

They take the acting input away from the ideal backup, which reads the true state at a sample and
acts at once. Each bound on that depends on the others, so a certificate states them all.
"""

import math

import numpy as np

from stlcbf._certificate.funnel import Strain, Tube

_MEMORY = 8  # delays, beyond which the changes of input are no longer told apart


def upsets(tube: Tube, radii: np.ndarray, mean: np.ndarray) -> list[np.ndarray]:
    """Matrices (N, n, .): besides the backup's own, a step adds an image of the unit ball by each.

    They are a push, all that is bounded by entry, and each input if it is off by a `mean`.
    """
    plant, (middle, spread) = tube.plant, tube.plant.push_response
    errors, changes = (rows * radii[:, None] for rows in (tube.errors, tube.changes))
    push = plant.disturbance + plant.remainder(tube.inputs, errors, changes + mean)
    box = (plant.input_spread(tube.inputs) * mean[:, None]).sum(axis=2) + np.abs(tube.gaps)
    box += push[:, None] * np.linalg.norm(spread, axis=1)
    inputs = np.split(tube.linearised[1] * mean[:, None], mean.shape[1], axis=2)
    return [
        push[:, None, None] * middle,
        box[:, None] * np.eye(len(middle)) * len(middle) ** 0.5,
        *inputs,
    ]


def reached(tube: Tube, radii: np.ndarray, strain: Strain) -> np.ndarray:
    """The norm of the next error, from within the radii (N,).

    For any shares that add up to 1, a sum of ellipsoids `G ball` lies in that of `Σ G G' / share`.
    """
    parts = [tube.closed_loop @ tube.axes[:-1] * radii[:, None, None]]
    parts += upsets(tube, radii, strain.mean)
    shares = strain.shares / strain.shares.sum(axis=1, keepdims=True)
    weighed = [
        part / share[:, None, None] ** 0.5 for part, share in zip(parts, shares.T, strict=True)
    ]
    return np.linalg.norm(tube.norms[1:] @ np.concatenate(weighed, axis=2), 2, axis=(1, 2))


def needed(tube: Tube, radii: np.ndarray, strain: Strain, grains: np.ndarray) -> Strain:
    """The bounds that follow within the radii (N,), if those of `strain` hold."""
    limits, gains, next_gains = tube.plant.limits, tube.gains, tube.following(tube.gains)
    added = [*upsets(tube, radii, strain.mean), tube.axes[1:] * 2 * grains[:, None, None]]

    def swing(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """A bound on `new @ next error - old @ error`, for each input on each step."""
        own = np.linalg.norm((new @ tube.closed_loop - old) @ tube.axes[:-1], axis=2)
        return own * radii[:, None] + sum(np.linalg.norm(new @ part, axis=2) for part in added)

    # A tick that is off its sample reads an error from elsewhere on a step, and off the chord.
    ratio, early = limits.delay / limits.dt, limits.early / limits.dt
    swerves = tube.swerves(radii, tube.changes * radii[:, None], strain)
    command = strain.leeway + limits.noise * np.linalg.norm(gains[..., : tube.plant.sensed], axis=2)
    if not limits.delay:
        return strain._replace(command=command, mean=command)
    command += min(ratio, 1) * swing(gains, gains)
    command += early * tube.preceding(swing(next_gains, next_gains), 0)
    command += (np.abs(gains) * tube.misread(swerves)[:, None]).sum(axis=2)

    # An older or a newer command differs by the jumps between it and this one.
    jumps = np.abs(tube.following(tube.inputs) - tube.inputs) + swing(gains, next_gains)
    jumps += np.abs(tube.following(command) - command)
    before = np.array(limits.under_way or [0 * command[0]])
    first = np.abs(tube.inputs[0] - before).max(axis=0) + tube.changes[0] * radii[0] + command[0]
    stale, older = early * jumps, tube.preceding(jumps, first)
    largest, count = older.max(axis=0), math.ceil(_MEMORY * ratio)
    for age in range(count):
        stale += min(_tail_beyond(age, ratio) - _tail_beyond(age + 1, ratio), ratio) * older
        older = tube.preceding(older, 0)
    stale += _tail_beyond(count, ratio) * largest
    return strain._replace(command=command, mean=np.maximum(command, strain.command) + stale)


def _tail_beyond(age: float, delay: float) -> float:
    """The integral from `age` on of the most of the acting input that can be so old.

    However the delay is split, that share is 1 up to it, and then at most a pure lag's.
    """
    return max(delay - age, 0) + delay * math.exp(-max(age / delay, 1))
