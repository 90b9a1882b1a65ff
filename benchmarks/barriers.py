"""Our readings of two earlier barrier methods, for x' = u on a line.

Both take a list of visits, and at each step the least |u| that meets rows `sign * u >= demand`.
They were written from the paper's account of them and the methods' standard forms; neither is its
authors' code. Where there was a choice, it favours them: each subtask has its own row instead of a
smooth minimum, a disjunction is the exact maximum, and a visit is dropped as soon as it is made.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

DEPTH = 0.02  # how far into a target they aim, so that sampling cannot make them miss
RELAXED_WEIGHT = 0.1


@dataclass(frozen=True)
class Visit:
    """Some time in [opens, closes], have `sign * (x - level) >= 0` for one of the half-lines."""

    opens: float
    closes: float
    half_lines: tuple[tuple[int, float], ...]

    def nearest(self, x: float) -> tuple[float, int]:
        """The signed distance to the target, and its slope."""
        return max((sign * (x - level), sign) for sign, level in self.half_lines)

    def arrival(self, share: float, now: float = 0.0) -> float:
        earliest = max(self.opens, now)
        return earliest + share * (self.closes - earliest)


Law = Callable[[float, float, Sequence[Visit]], float]


def rollout(law: Law, visits: Sequence[Visit], problem: dict[str, Any], steps: int) -> np.ndarray:
    """The path (steps + 1, 1). The law sees the open visits, the most urgent first."""
    dt, u_max, x = problem["dt"], problem["u_max"], [problem["x0"][0]]
    for k in range(steps):
        t = round(k * dt, 9)
        made = [v for v in visits if t >= v.opens and v.nearest(x[-1])[0] >= 0]
        visits = [v for v in visits if v not in made and t < v.closes]
        u = law(x[-1], t, visits) if visits else 0.0
        x.append(x[-1] + dt * min(max(u, -u_max), u_max))
    return np.array(x)[:, None]


def continuous_progress(dt: float, slack: float, share: float, gain: float) -> Law:
    """Lindemann and Dimarogonas: keep h(x) - gamma(t) >= 0 for every visit at once.

    gamma rises in a straight line from `slack` below h(x0) to the target, which it reaches at
    `share` of the window. Where the rows conflict, the QP has no answer; we then serve the more
    urgent row, so that there is a whole path to judge.
    """
    firsts: dict[Visit, float] = {}

    def floor(visit: Visit, t: float) -> float:
        first = firsts[visit]
        return first + (DEPTH - first) * min(1.0, t / visit.arrival(share))

    def law(x: float, t: float, visits: Sequence[Visit]) -> float:
        u = 0.0
        for visit in reversed(visits):
            height, sign = visit.nearest(x)
            firsts.setdefault(visit, height - slack)
            rise = (floor(visit, t + dt) - floor(visit, t)) / dt
            u = sign * max(sign * u, rise - gain * (height - floor(visit, t)))
        return u

    return law


def finite_time(dt: float, power: float, share: float, horizon: float, retune: bool) -> Law:
    """Xiao, Belta and Cassandras: h' >= p |h|^power, which reaches h = 0 in finite time.

    A visit gets its row `horizon` before its window opens, with p set for an arrival at `share` of
    the window. The most urgent row is hard, and the rest are relaxed at a quadratic price. With
    `retune`, p is set again when a row turns hard.
    """
    gains: dict[Visit, float] = {}
    hard: set[Visit] = set()

    def tuned(visit: Visit, x: float, t: float) -> float:
        gap = abs(visit.nearest(x)[0] - DEPTH)
        return gap ** (1 - power) / ((1 - power) * max(visit.arrival(share, t) - t, dt))

    def law(x: float, t: float, visits: Sequence[Visit]) -> float:
        visits = [visit for visit in visits if visit.opens - horizon <= t]
        if not visits:
            return 0.0
        if retune and visits[0] not in hard:
            hard.add(visits[0])
            gains[visits[0]] = tuned(visits[0], x, t)
        rows = []
        for visit in visits:
            height, sign = visit.nearest(x)
            gain, gap = gains.setdefault(visit, tuned(visit, x, t)), DEPTH - height
            rows.append((sign, gain * np.sign(gap) * abs(gap) ** power))
        (sign, demand), relaxed = rows[0], rows[1:]
        # The cost's slope is increasing and linear between these knots, so this finds its root.
        knots = sorted([0.0, *(s * d for s, d in relaxed)])
        slopes = [
            u - RELAXED_WEIGHT * sum(s * max(0, d - s * u) for s, d in relaxed) for u in knots
        ]
        return sign * max(sign * float(np.interp(0, slopes, knots)), demand)

    return law


def _grid(**values: Sequence[Any]) -> Iterator[dict[str, Any]]:
    return (dict(zip(values, row, strict=True)) for row in product(*values.values()))


SHARES = (1, 0.8, 0.6, 0.4, 0.2)
# The first tuning is the plain one: use the whole window, and set the parameters once.
BASELINES: dict[str, tuple[Callable[..., Law], list[dict[str, Any]]]] = {
    "Continuous progress": (
        continuous_progress,
        list(_grid(slack=(1, 0.1, 3, 10, 30), share=SHARES, gain=(1, 0.3, 3, 10))),
    ),
    "Relaxed finite time": (
        finite_time,
        list(
            _grid(power=(0.5, 0.1, 0.25, 0.75), share=SHARES, horizon=(5, 30), retune=(False, True))
        ),
    ),
}
