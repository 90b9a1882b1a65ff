"""Moving a path's events sooner or later, as the multipliers of its program advise."""

import numpy as np

from stlcbf._planning.funnel.justify import Pick
from stlcbf._planning.funnel.polish import Reference, resampled
from stlcbf._robots.plant import Plant


def shifts_of(
    haste: np.ndarray, picks: list[Pick], boldness: float
) -> tuple[np.ndarray, np.ndarray]:
    """How much each pick gains by coming later, and by how many samples to move it."""
    steps, pulls, shifts = len(haste), [], []
    for first, last, sooner, later, _ in picks:
        before = max([0, *(pick.last for pick in picks if pick.last < first)])
        after = min([steps, *(pick.first for pick in picks if pick.first > last)])
        sides = [haste[max(before, first - 3) : first], haste[last : min(after, last + 3)]]
        arriving, leaving = (side.mean() if len(side) else 0.0 for side in sides)
        pull = arriving - leaving
        if inner := [end for pick in picks for end in pick[:2] if first < end < last]:
            # What lies within does not move with it, so time changes hands at both of its ends.
            pull += haste[max(last - 3, *inner) : last].mean()
            pull -= haste[first : min(first + 3, *inner)].mean()
            arriving = max(abs(arriving), abs(pull))
            sooner = min(sooner, (last - max(inner)) // 2)
            later = min(later, (min(inner) - first - 1) // 2)
        # Effort falls about as the cube of a leg's time, which gives the curvature.
        stiffness = 4 * (
            abs(arriving) / max(first - before, 1) + abs(leaving) / max(after - last, 1)
        )
        wish = boldness * pull / (stiffness + 1e-300)
        soonest = min(sooner, 0.45 * (first - before))
        latest = min(later, (after - last) * (0.45 if after < steps else 1))
        shift = np.clip(np.sign(wish) * max(abs(wish), boldness > 0.3), -int(soonest), int(latest))
        shifts.append(round(shift) if abs(pull) > 1e-4 * np.abs(haste).max() else 0)
        pulls.append(pull if shifts[-1] else 0.0)
    return np.array(pulls), np.array(shifts, int)


def retimed(path: Reference, picks: list[Pick], shifts: np.ndarray, plant: Plant) -> Reference:
    """The same curve, stretched in time so that each pick moves by its shift."""
    steps = len(path.inputs)
    knots = {0: 0} | {
        end: end + shift
        for pick, shift in zip(picks, shifts.tolist(), strict=True)
        for end in pick[:2]
        if 0 < end < steps or end == pick.first
    }
    knots.setdefault(steps, steps + 1e-9 * (max(knots.values()) >= steps))
    old = np.array(sorted(knots))
    new = np.maximum.accumulate([knots[end] for end in old]) + 1e-9 * np.arange(len(old))
    times = np.interp(np.arange(steps + 1), new, old)
    states = resampled(path.states, times)
    states[0] = path.states[0]
    inputs = path.inputs[np.minimum(times[:-1] + 0.5, steps - 1).astype(int)]
    return Reference(states, inputs * (1 if plant.is_linear else np.diff(times)[:, None]))
