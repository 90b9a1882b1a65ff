"""Control problems that are feasible by construction: first a path, then a spec it satisfies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle
from typing import Any

import numpy as np
from hypothesis import strategies as st

from stlcbf._errors import SpecError
from stlcbf._syntax.nodes import look_ahead
from stlcbf._syntax.parser import parse
from stlcbf.testing._models import random_flight
from stlcbf.testing._shapes import Frame, Points
from stlcbf.testing._subtasks import SUBTASKS, SpecDraft
from stlcbf.testing._tours import random_tour


@dataclass(frozen=True, eq=False)
class FeasibleProblem:
    """A problem and a witness that it can be solved.

    Attributes:
        arguments: for `stlcbf.compile(**arguments)`.
        path: (N+1, n) samples that cover the horizon, with at least 3% of speed to spare. Joined by
            straight lines they satisfy the spec, clear of every boundary that matters. A linear
            model has 3% of input to spare instead, and moves between samples as its equations say.
        effort: the path's sum(|u|^2) * dt, so an upper bound on the least effort.
        kinds: the kinds of subtask that were drawn, and "tight" if there is little time to spare.
            For a linear model, also its family and traits.
        inputs: (N, m) inputs that lead along the path, each held for a step.
    """

    arguments: dict[str, Any]
    path: Points = field(repr=False)
    effort: float
    kinds: tuple[str, ...]
    inputs: Points = field(default_factory=lambda: np.empty((0, 0)), repr=False)


def feasible_problems(
    dimensions: Sequence[int] = (1, 2, 3),
    kinds: Sequence[str] | None = None,
    *,
    harsh: bool = False,
    linear: bool = False,
) -> st.SearchStrategy[FeasibleProblem]:
    """Feasible problems for a single integrator or a linear model, in varied shapes and units.

    Args:
        dimensions: the numbers of positions to draw from.
        kinds: the kinds of subtask to mix; by default all of "visit", "hold", "dwell" (F G),
            "patrol" (G F), "region_choice", "subtask_choice", "dwell_choice" (F (G A | G B)),
            "chain", "nested" (F F, G G), "negated", "bare", "obstacles", "windowed_obstacles",
            "rooms" and "until". A constraint comes with a visit that it makes harder.
        harsh: add thin and pointed regions, obstacles that overlap targets, steps as long as
            regions are wide, and a `disturbance` of up to 0.4 `u_max`. The path is a calm
            witness, and `compile` may refuse, though never with `proven`.
        linear: draw `dynamics` too, with one input and up to four entries of state for each
            position, and predicates on velocities. A harsh `disturbance` is then at most about
            0.05 of the path's speed.
    """
    if not dimensions or not all(isinstance(n, int) and n > 0 for n in dimensions):
        raise SpecError(f"dimensions needs positive integers, as in (1, 2); got {dimensions!r}.")
    if kinds is not None and not (kinds and set(kinds) <= set(SUBTASKS)):
        raise SpecError(f"kinds needs a list of some of {', '.join(SUBTASKS)}; got {kinds!r}.")
    # Hypothesis draws only a seed: left to draw the geometry, it favours degenerate scenes.
    return st.integers(0, 2**64).map(
        lambda seed: seeded_problem(seed, dimensions, kinds, harsh, linear)
    )


def seeded_problem(
    seed: int | Sequence[int],
    dimensions: Sequence[int] = (1, 2, 3),
    kinds: Sequence[str] | None = None,
    harsh: bool = False,
    linear: bool = False,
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
    if linear:  # fewer samples, since a funnel's size grows with them
        dt = max(dt, 0.4 / speed if speed < 3 else 0.25)
    dt *= int(rng.choice([1, 2] if linear else [2, 4, 4])) if harsh else 1
    laps = int(rng.integers(2, 3 if linear else 5)) if "patrol" in drawn else 1
    tour = random_tour(rng, rng.uniform(0, 12, n).round(1), speed * dt, laps=laps, tight=tight)
    speed = 1.03 * tour.longest_step / dt if tight else speed
    gust = speed * float(rng.choice([0, 0.1, 0.25, 0.45, 0.65])) if harsh else 0.0

    if linear:
        dt *= float(rng.choice([0.02, 0.2, 1, 1, 1, 60]))
        share = gust / speed
        spare = (0.035 if tight else rng.uniform(0.1, 1)) + share
        flight = random_flight(rng, frame, tour, dt, spare, share * 0.075 if harsh else None)
        draft = SpecDraft(rng, frame, flight.tour, dt, tight, harsh)
        if flight.tour.others and rng.random() < 0.5:
            draft.rules.append(f"G {draft.limit([(0, tour.end)])}")
    else:
        draft = SpecDraft(rng, frame, replace(tour, push=gust * dt), dt, tight, harsh)
    stops = [tour.stops[index] for index in rng.permutation(len(tour.stops))]
    subtasks = [SUBTASKS[kind](draft, stop) for kind, stop in zip(drawn, cycle(stops))]
    spec = " &\n".join(subtasks + draft.rules)
    steps = max(tour.end, math.ceil(look_ahead(parse(spec, draft.define)) / dt - 1e-6))
    arguments: dict[str, Any] = {"spec": spec, "define": draft.define}
    labels, rest = (*drawn, *["tight"] * tight), [(0, steps - tour.end), (0, 0)]
    if linear:
        path, u = np.pad(flight.states, rest, "edge"), np.pad(flight.inputs, rest, "edge")
        arguments |= {**flight.arguments, "x0": path[0].tolist(), "dt": dt}
        return FeasibleProblem(arguments, path, float((u**2).sum() * dt), labels + flight.kinds, u)
    path = np.pad(tour.samples, rest, "edge") * scale
    arguments |= {
        "state": list(names),
        "x0": (path[0] + frame.origin).tolist(),
        "u_max": (speed + gust) * scale,  # enough to keep the path's pace into the wind
        "dt": dt,
        **({"disturbance": gust * scale} if harsh else {}),
    }
    moves = np.diff(path, axis=0)
    effort = float((moves**2).sum() / dt)
    return FeasibleProblem(arguments, path + frame.origin, effort, labels, moves / dt)
