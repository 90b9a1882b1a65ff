"""From settings and one start to a certificate, trying a robot model's designs in turn."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stlcbf._certificate.itinerary import Certificate
from stlcbf._errors import SpecError, did_you_mean
from stlcbf._limits import MAX_EVENTS
from stlcbf._mission.fragment import mission_of
from stlcbf._mission.goals import Goal, Mission
from stlcbf._numerics import precision
from stlcbf._planning.planner import count_events, find_plan
from stlcbf._planning.problem import Envelope, Problem
from stlcbf._planning.proof import is_impossible
from stlcbf._robots.dynamics import Dynamics
from stlcbf._syntax.nodes import Formula
from stlcbf._syntax.walk import nodes
from stlcbf._synthesis.settings import Settings

# Grains, as shares of a stride. The first has room for float32; the second is for missions that
# leave almost nothing to spare.
_GRAIN, _FINE_GRAIN = 5e-4, 1e-5
_SPEED_UPS = (1.1, 1.3, 2, 4, 16, 128)


class Design(NamedTuple):
    """A certificate, the robot model that it is for, and the state that it was planned from."""

    certificate: Certificate
    model: Dynamics
    start: np.ndarray


@dataclass(frozen=True, eq=False)
class Synthesis:
    """Plans for one spec, or for the subtasks of it that `subset` lists."""

    settings: Settings
    subset: tuple[int, ...] | None = None

    @cached_property
    def mission(self) -> Mission:
        mission = mission_of(self.settings.formula, self.settings.dt)
        if (events := count_events(mission)) > MAX_EVENTS:
            raise SpecError(
                f"The mission has about {events:,} visits, holds and patrol laps, and the limit is "
                f"{MAX_EVENTS:,}. Shorten it and replan, or say G A for a region never to be left.",
                self.settings.formula.span,
            )
        return mission

    @cached_property
    def necessary(self) -> Mission:
        return mission_of(self.settings.formula, self.settings.dt, necessary=True)

    def only(self, subset: tuple[int, ...]) -> "Synthesis":
        narrowed = replace(self, subset=subset)
        vars(narrowed).update(mission=self.mission, necessary=self.necessary)
        return narrowed

    def faster(self, u_max: tuple[float, ...]) -> "Synthesis":
        return replace(self, settings=replace(self.settings, u_max=u_max))

    def plan(self, start: np.ndarray, hurry: bool = False) -> Design | None:
        """The best certificate from a start, or in a `hurry` any."""
        for attempt, (model, problem) in enumerate(self._problems(start)):
            if attempt == 1 and self.is_impossible(start):
                break
            certificate = None if attempt or hurry else find_plan(problem)
            if certificate is None and (certificate := find_plan(problem, hurry=True)):
                certificate = (attempt and not hurry and find_plan(problem)) or certificate
            if certificate:
                return Design(certificate, model, start)
        return None

    def plan_for_stronger_robot(self, start: np.ndarray) -> Design | None:
        """A sequence to follow, late, where `relax` is set and none is feasible."""
        own = next(self._problems(start), None)
        for factor in _SPEED_UPS if own else ():
            assert own
            model, problem = own
            envelope = replace(problem.envelope, stride=factor * problem.envelope.stride)
            if certificate := find_plan(replace(problem, envelope=envelope)):
                return Design(replace(certificate, problem=problem, optimal=False), model, start)
        return None

    def is_impossible(self, start: np.ndarray, radius: float = 0.0) -> bool:
        """True only if no path satisfies the subtasks, from any position within `radius`."""
        settings = self.settings
        speed = settings.dynamics.top_speed(settings.limits)
        position = start[: len(settings.positions)]
        mission = self._narrowed(self.necessary)
        return is_impossible(mission, settings.positions, position, speed, radius)

    def _narrowed(self, mission: Mission) -> Mission:
        if self.subset is None:
            return mission
        return replace(mission, subtasks=tuple(mission.subtasks[i] for i in self.subset))

    def _problems(self, start: np.ndarray) -> Iterator[tuple[Dynamics, Problem]]:
        settings, mission, ranks = self.settings, self._narrowed(self.mission), self._ranks
        models = list(settings.dynamics.designs(settings.limits))
        grains = (_GRAIN, _FINE_GRAIN) if len(models) == 1 else (_GRAIN,)
        for model, grain in ((model, grain) for model in models for grain in grains):
            stride = model.speed * settings.dt
            push = settings.disturbance * settings.dt
            # Far from the origin, float64 itself needs room.
            rounding = 64 * np.finfo(float).eps * np.abs(start[: len(settings.positions)]).max()
            envelope = Envelope(
                stride, push, model.clearance, round(model.settle), max(grain * stride, rounding)
            )
            with precision():
                is_ready = bool(model.admits(start, np.zeros(len(settings.inputs))))
                anchor = np.asarray(model.anchor(start), float)
            if is_ready and envelope.planned_pace > 0:
                yield (
                    model,
                    Problem(
                        mission,
                        settings.positions,
                        start[: len(anchor)],
                        anchor,
                        envelope,
                        settings.margin,
                        lazy=settings.policy == "lazy",
                        soft=settings.relax > 0,
                        ranks=ranks,
                    ),
                )

    @cached_property
    def _ranks(self) -> dict[Goal, int]:
        subtasks = self.mission.subtasks
        chosen = [_subtask_index(entry, self.mission) for entry in self.settings.order]
        if len(set(chosen)) < len(chosen):
            raise SpecError(f"order names a subtask twice: {list(self.settings.order)}.")
        return {goal: rank for rank, index in enumerate(chosen) for goal in subtasks[index].goals}


def _subtask_index(entry: int | str, mission: Mission) -> int:
    subtasks = mission.subtasks
    names = [
        {
            subtask.text,
            *(n.label for n in nodes(subtask.formula) if isinstance(n, Formula) and n.label),
        }
        for subtask in subtasks
    ]
    matches = [index for index, known in enumerate(names) if entry == index or entry in known]
    if len(matches) == 1:
        return matches[0]
    listed = "".join(f"\n  {index}: {subtask.text}" for index, subtask in enumerate(subtasks))
    hint = did_you_mean(str(entry), set().union(*names)) if not matches else ""
    problem = "names more than one subtask" if matches else "is not a subtask"
    raise SpecError(f"{entry!r} in order {problem}.{hint} The subtasks, counted from 0:{listed}")
