"""How far noise, delay and a nominal take the acting input from a funnel's ideal backup.

The ideal backup reads the true state at a sample, and acts at once. docs/guarantee.md has the
argument. Each bound depends on the others, so a certificate states them all and is checked by
`needed`.
"""

import math

import numpy as np

from stlcbf._certificate.funnel import Strain, Tube

_MEMORY = 8  # delays, beyond which the changes of input are no longer told apart


def needed(tube: Tube, radii: np.ndarray, strain: Strain, grains: np.ndarray) -> Strain:
    """The bounds that follow from a tube's radii (N + 1,), if those of `strain` hold."""
    limits, steps, before = tube.plant.limits, len(tube.inputs), radii[:-1]
    constant, linear, square = tube.growth(strain)
    added = constant + (linear - tube.contraction + square * before) * before + 2 * grains
    axes, axes_after = tube.axes[: max(len(tube.axes) - 1, 1)], tube.axes[len(tube.axes) > 1 :]
    gains = np.broadcast_to(tube.gains, (steps, *tube.gains.shape[1:]))
    next_gains = tube.following(gains)

    def swing(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """A bound on `new @ next error - old @ error`, for each input on each step."""
        own = np.linalg.norm((new @ tube.closed_loop - old) @ axes, axis=2)
        return own * before[:, None] + np.linalg.norm(new @ axes_after, axis=2) * added[:, None]

    # A tick that is off its sample reads an error from elsewhere on a step, and off the chord.
    late, early = min(limits.delay / limits.dt, 1), limits.early / limits.dt
    bulges = tube.bulges(before, tube.changes * before[:, None], strain.peak)
    command = strain.leeway + limits.noise * np.linalg.norm(gains[..., : tube.plant.sensed], axis=2)
    command += late * swing(gains, gains) + early * tube.preceding(swing(next_gains, next_gains), 0)
    command += (np.abs(gains) * tube.misread(bulges)[:, None]).sum(axis=2)
    if not limits.delay:
        return Strain(strain.leeway, command, command, command)

    # An older or a newer command differs by the jumps between it and this one.
    jumps = np.abs(tube.following(tube.inputs) - tube.inputs) + swing(gains, next_gains)
    jumps += np.abs(tube.following(command) - command)
    first = np.abs(tube.inputs[0]) + tube.changes[0] * radii[0] + command[0]
    if limits.speed_before:
        first += np.maximum(-tube.plant.bounds.low, tube.plant.bounds.high)
    mean, peak, older = command + early * jumps, command + jumps, tube.preceding(jumps, first)
    largest, ratio = older.max(axis=0), limits.delay / limits.dt
    count = math.ceil(_MEMORY * ratio)
    for age in range(count):
        mean += min(_tail_beyond(age, ratio) - _tail_beyond(age + 1, ratio), ratio) * older
        peak += (1 if age < ratio else math.exp(-age / ratio)) * older
        older = tube.preceding(older, 0)
    rest = math.exp(-count / ratio) * (1 + ratio) * largest
    return Strain(strain.leeway, command, mean + rest, peak + rest)


def _tail_beyond(age: float, delay: float) -> float:
    """The integral from `age` on of the most of the acting input that can be so old.

    However the delay is split, that share is 1 up to it, and then at most a pure lag's.
    """
    return max(delay - age, 0) + delay * math.exp(-max(age / delay, 1))
