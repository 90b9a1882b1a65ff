"""Control problems that are feasible by construction: first a path, then a spec it satisfies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle
from typing import Any

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._syntax.nodes import look_ahead
from stlcbf._syntax.parser import parse
from stlcbf.testing._shapes import Frame, Points
from stlcbf.testing._subtasks import SUBTASKS, SpecDraft
from stlcbf.testing._tours import random_tour

try:  # the package imports this module first
    from hypothesis import strategies as st
except ImportError as error:
    raise ImportError("stlcbf.testing needs Hypothesis: pip install hypothesis") from error


@dataclass(frozen=True, eq=False)
class FeasibleProblem:
    """A problem and a witness that it can be solved.

    Attributes:
        arguments: for `stlcbf.compile(**arguments)`.
        path: (N+1, n) samples that cover the horizon, with at least 3% of speed to spare. Joined by
            straight lines they satisfy the spec, clear of every boundary that matters.
        effort: the path's sum(|u|^2) * dt, so an upper bound on the least effort.
        kinds: the kinds of subtask that were drawn, and "tight" if there is little time to spare.
    """

    arguments: dict[str, Any]
    path: Points = field(repr=False)
    effort: float
    kinds: tuple[str, ...]


def feasible_problems(
    dimensions: Sequence[int] = (1, 2, 3),
    kinds: Sequence[str] | None = None,
    *,
    harsh: bool = False,
) -> st.SearchStrategy[FeasibleProblem]:
    """Feasible problems for a single integrator, in varied shapes, units and origins.

    Args:
        dimensions: the sizes of state to draw from.
        kinds: the kinds of subtask to mix; by default all of "visit", "hold", "dwell" (F G),
            "patrol" (G F), "region_choice", "subtask_choice", "dwell_choice" (F (G A | G B)),
            "chain", "nested" (F F, G G), "negated", "bare", "obstacles", "windowed_obstacles",
            "rooms" and "until". A constraint comes with a visit that it makes harder.
        harsh: add thin and pointed regions, obstacles that overlap targets, steps as long as
            regions are wide, and a `disturbance` of up to 0.4 `u_max`. The path is a calm
            witness, and `compile` may refuse, though never with `proven`.
    """
    if not dimensions or not all(isinstance(n, int) and n > 0 for n in dimensions):
        raise SpecError(f"dimensions needs positive integers, as in (1, 2); got {dimensions!r}.")
    if kinds is not None and not (kinds and set(kinds) <= set(SUBTASKS)):
        raise SpecError(f"kinds needs a list of some of {', '.join(SUBTASKS)}; got {kinds!r}.")
    # Hypothesis draws only a seed: left to draw the geometry, it favours degenerate scenes.
    return st.integers(0, 2**64).map(lambda seed: seeded_problem(seed, dimensions, kinds, harsh))


def seeded_problem(
    seed: int | Sequence[int],
    dimensions: Sequence[int] = (1, 2, 3),
    kinds: Sequence[str] | None = None,
    harsh: bool = False,
) -> FeasibleProblem:
    """The problem that `feasible_problems` yields for one seed."""
    rng = np.random.default_rng(seed)
    # The plane counts double: a line has no way around an obstacle, and space has too many.
    n = int(rng.choice([*dimensions, *(n for n in dimensions if n == 2)]))
    names = tuple("xyz"[:n]) if n <= 3 else tuple(f"x{i + 1}" for i in range(n))
    scale = float(rng.choice([0.01, 0.1, 1, 1, 1, 1, 100, 1000]))
    origins = [np.zeros(n), np.full(n, -6 * scale), 500000.0 + rng.integers(-9000, 9000, n)]
    frame = Frame(names, scale, origins[rng.choice(3, p=[0.55, 0.2, 0.25])])
    count = rng.integers(1, 4) if harsh else rng.integers(2, 6)
    drawn = [str(kind) for kind in rng.choice(list(kinds or SUBTASKS), count)]
    tight = rng.random() < 0.25
    speed, dt = float(rng.choice([0.5, 1, 1, 2, 3])), float(rng.choice([0.05, 0.1, 0.25, 0.5]))
    dt = min(max(dt, 0.1 / speed), 0.5 / speed if speed < 3 else 0.25)
    dt *= int(rng.choice([2, 4, 4])) if harsh else 1
    laps = int(rng.integers(2, 5)) if "patrol" in drawn else 1
    tour = random_tour(rng, rng.uniform(0, 12, n).round(1), speed * dt, laps=laps, tight=tight)
    speed = 1.03 * tour.longest_step / dt if tight else speed
    gust = speed * float(rng.choice([0, 0.1, 0.25, 0.45, 0.65])) if harsh else 0.0

    draft = SpecDraft(rng, frame, replace(tour, push=gust * dt), dt, tight, harsh)
    stops = [tour.stops[index] for index in rng.permutation(len(tour.stops))]
    subtasks = [SUBTASKS[kind](draft, stop) for kind, stop in zip(drawn, cycle(stops))]
    spec = " &\n".join(subtasks + draft.rules)
    steps = max(tour.end, math.ceil(look_ahead(parse(spec, draft.define)) / dt - 1e-6))
    path = np.pad(tour.samples, [(0, steps - tour.end), (0, 0)], "edge") * scale
    arguments = {
        "spec": spec,
        "define": draft.define,
        "state": list(names),
        "x0": (path[0] + frame.origin).tolist(),
        "u_max": (speed + gust) * scale,  # enough to keep the path's pace into the wind
        "dt": dt,
        **({"disturbance": gust * scale} if harsh else {}),
    }
    effort = float((np.diff(path, axis=0) ** 2).sum() / dt)
    return FeasibleProblem(arguments, path + frame.origin, effort, (*drawn, *["tight"] * tight))
