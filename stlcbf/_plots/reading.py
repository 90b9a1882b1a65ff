"""From a run to what its pictures show. Visits are read off the path, not taken from the plan."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from stlcbf._certificate.itinerary import Certificate
from stlcbf._errors import SpecError
from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.recognise import recognised, region_of
from stlcbf._mission.fragment import conjunction
from stlcbf._mission.goals import Choice, Goal, Hold, Patrol, Visit, leaves
from stlcbf._monitor.judge import evaluate
from stlcbf._numerics import is_traced
from stlcbf._passes.negation import push_negations
from stlcbf._plots.scene import Area, Role, Scene, Window, stretches
from stlcbf._robots.models import Unicycle
from stlcbf._status import Status
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import describe

if TYPE_CHECKING:
    from stlcbf._api.run import Run


def scene_of(run: "Run") -> Scene:
    if is_traced(run.x) or run.x.ndim != 2:
        raise SpecError(
            "Only one run can be drawn, outside jit and vmap. Call simulate(x0) for it."
        )
    engine, states = run.controller._engine, np.asarray(run.x, float)
    settings, status = engine.settings, Status(int(run.status))
    certificate, model, _ = engine.designs[int(engine.unpack(engine.init(states[0])).plan)]
    dimension = len(settings.positions)
    reader = _Reader(certificate, states[:, :dimension])
    verdict = "satisfied" if run.satisfied else "violated"
    return Scene(
        title=f"{verdict}, robustness {run.robustness:.3g}, effort {run.effort:.4g}"
        + f", status {status}" * (status != Status.OK),
        names=settings.state,
        dimension=dimension,
        times=np.asarray(run.t, float),
        states=states,
        headings=states[:, 2] if isinstance(model, Unicycle) else None,
        speed=model.speed,
        primary=np.asarray(run.primary, float),
        secondary=np.asarray(run.secondary, float),
        windows=_with_obstacles_merged(reader.windows(certificate.problem.mission.goals, 0, True)),
    )


class _Reader:
    """Reads a mission's goals along a path."""

    def __init__(self, certificate: Certificate, path: np.ndarray) -> None:
        self.certificate, self.path, self.end = certificate, path, len(path) - 1
        self.variables = certificate.problem.variables
        self.known: dict[tuple[n.Formula, Role], Area] = {}

    def windows(self, goals: Iterable[Goal], since: int, required: bool) -> Iterator[Window]:
        """The windows of goals that count from the sample `since`."""
        for goal in goals:
            match goal:
                case Choice(options=options):
                    for option in options:
                        is_taken = not self.certificate.goals.isdisjoint(leaves(option))
                        yield from self.windows(option, since, required and is_taken)
                case Hold(place=place, first=first, last=last):
                    end = self.end if last is None else since + last
                    yield from self._hold(place, since + first, end, required)
                case Patrol():
                    yield self._patrol(goal, since, required)
                case Visit():
                    yield from self._visit(goal, since, required)

    def _patrol(self, goal: Patrol, since: int, required: bool) -> Window:
        last = self.end if goal.until is None else since + goal.until + goal.gap
        window = self._target("patrol", goal.place, since + goal.first, last, required)
        entries = stretches(window.holds[window.first : window.last + 1])[:, 0] + window.first
        return replace(window, visits=tuple(entries.tolist()))

    def _visit(self, goal: Visit, since: int, required: bool) -> Iterator[Window]:
        last = self.end - goal.reserve if goal.last is None else since + goal.last
        verb = "visit" if goal.dwell is None else "rest in"
        window = self._target(verb, goal.place, since + goal.first, last, required)
        stays = stretches(window.holds)
        arrivals = np.maximum(stays[:, 0], window.first)
        visits = arrivals[(arrivals <= last) & (arrivals + (goal.dwell or 0) <= stays[:, 1])][:1]
        if goal.then and goal.dwell is None:
            # An earlier pass through the region may not be the one that the rest follows in time.
            tasks = (task for task in self.certificate.tasks if task.goal is goal)
            planned = [self.certificate.legs[task.leg].arrival for task in tasks]
            visits = [sample for sample in planned if window.holds[sample]][:1] or visits
        when = int(visits[0]) if len(visits) else window.last
        if goal.guard:
            yield from self._hold(goal.guard, since, when, required)
        if goal.dwell is not None:
            window = replace(window, last=min(last + goal.dwell, self.end))
        if window.areas:
            yield replace(window, visits=tuple(map(int, visits)))
        if goal.dwell is None:
            yield from self.windows(goal.then, when, required and len(visits) > 0)

    def _hold(self, place: n.Formula, first: int, last: int, required: bool) -> Iterator[Window]:
        for part in _constraints(place):
            window = self._window(part, first, last, required)
            opposite = push_negations(n.Not(part))
            if self._is_obstacle(part, opposite):
                areas, verb = self._areas(opposite, "obstacle"), "avoid"
            else:
                areas, verb = self._areas(part, "target" if first else "keep-in"), "stay in"
            name = _name(opposite if verb == "avoid" else part)
            visits = (
                (window.first,) if first and verb != "avoid" and window.holds[window.first] else ()
            )
            yield replace(
                window, text=f"{verb} {name}", areas=areas, throughout=True, visits=visits
            )

    def _target(self, verb: str, place: n.Formula, first: int, last: int, required: bool) -> Window:
        window = self._window(place, first, last, required)
        return replace(window, text=f"{verb} {_name(place)}", areas=self._areas(place, "target"))

    def _window(self, place: n.Formula, first: int, last: int, required: bool) -> Window:
        holds = _evaluated(place, self.variables, self.path)[1]
        first, last = min(first, self.end), min(last, self.end)
        return Window("", (), first, last, False, holds, required=required)

    def _is_obstacle(self, place: n.Formula, opposite: n.Formula) -> bool:
        if (place.label or "").startswith("!"):
            return True
        return not self._convex(place) and bool(self._convex(opposite))

    def _areas(self, place: n.Formula, role: Role) -> tuple[Area, ...]:
        """One area for each alternative that the user would know as a region of its own."""
        if isinstance(place, n.Truth):
            return ()
        options = place.operands if isinstance(place, n.Or) else (place,)
        parts = [self._convex(option) for option in options]
        if len(options) > 1 and (
            all(option.label and option.label[0] != "!" for option in options)
            or (not place.label and all(parts))
        ):
            return tuple(area for option in options for area in self._areas(option, role))
        depth = partial(_depth, place, self.variables)
        area = Area(_name(place), role, depth, tuple(filter(None, parts)) if all(parts) else ())
        return (self.known.setdefault((place, role), area),)

    def _convex(self, place: n.Formula) -> ConvexSet | None:
        if recognised(place, self.variables) is None:
            return None
        start = self.certificate.entry  # any bounds will do for a shape that is recognised
        region = region_of(place, self.variables, (start - 1, start + 1))
        return None if region.clauses else region.convex


def _constraints(place: n.Formula) -> Iterator[n.Formula]:
    """The parts of a place to stay in: `room & !pond` has two, but a box has one."""
    if isinstance(place, n.Truth):
        return
    operands = place.operands if isinstance(place, n.And) else ()
    plain = [o for o in operands if not o.label and not isinstance(o, n.Or)]
    if len(plain) == len(operands) or (place.label and not all(o.label for o in operands)):
        yield place
        return
    yield from [conjunction(plain)] if plain else []
    for operand in operands:
        yield from () if operand in plain else _constraints(operand)


def _with_obstacles_merged(windows: Iterable[Window]) -> tuple[Window, ...]:
    """The windows, with one in place of all that keep out of obstacles at the same times."""
    merged: dict[object, Window] = {}
    for window in windows:
        is_avoided = all(area.role == "obstacle" for area in window.areas)
        key = (window.first, window.last, window.required) if is_avoided else window
        if other := merged.get(key):
            areas = tuple(dict.fromkeys(other.areas + window.areas))
            names = ", ".join(area.name for area in areas)
            text = f"avoid {names}" if len(names) <= 16 else f"avoid {len(areas)} obstacles"
            window = replace(window, text=text, areas=areas, holds=other.holds & window.holds)
        merged[key] = window
    return tuple(merged.values())


def _name(place: n.Formula) -> str:
    text = describe(place)
    inner = text[1:-1]
    return inner if text == f"({inner})" and inner.find("(") <= inner.find(")") else text


def _evaluated(
    place: n.Formula, variables: tuple[str, ...], points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    signals = {name: points[..., column, None] for column, name in enumerate(variables)}
    depth, holds = (np.broadcast_to(v, points.shape[:-1]) for v in evaluate(place, signals, 1.0))
    return depth, holds


def _depth(place: n.Formula, variables: tuple[str, ...], points: np.ndarray) -> np.ndarray:
    return _evaluated(place, variables, points)[0]
