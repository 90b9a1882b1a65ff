"""What every run that keeps an itinerary has in common: where it is sure to be, and when."""

import math
from collections.abc import Sequence

import numpy as np

from stlcbf._certificate.claims import asserted, entails
from stlcbf._certificate.itinerary import Itinerary, Target, Task
from stlcbf._certificate.periods import Moment, Period, fixed
from stlcbf._syntax.nodes import Formula


class Timeline:
    def __init__(self, itinerary: Itinerary) -> None:
        self.itinerary, self.tasks = itinerary, itinerary.tasks
        self.soonest = [_soonest(task.targets) for task in self.tasks]
        self._in_legs = [asserted(leg.claims) for leg in itinerary.legs]
        self._in_targets = {t: asserted(t.claims) for task in self.tasks for t in task.targets}
        self._usual = self._under_way(self.soonest)

    def facts(self, place: Formula, until: Moment) -> list[Period]:
        """When the place is sure to hold, in runs up to a moment; at `START`, in whole runs."""
        soonest = None
        if until.task is not None:
            soonest = [*self.soonest[: until.task], math.inf, *self.soonest[until.task + 1 :]]
        periods = self.stays(place, soonest)
        if entails(asserted(self.itinerary.at_start), place):
            periods.append(Period(0, 0))
        for index, task in enumerate(self.tasks):
            if all(self.shows(target, place) for target in task.targets):
                periods.append(Period(0, 0, Moment(self.soonest[index], task.deadline, index)))
                periods += self._dwelling(task, place)
        return periods

    def shows(self, target: Target, place: Formula) -> bool:
        return entails(self._in_targets[target], place)

    def stays(self, place: Formula, soonest: Sequence[float] | None) -> list[Period]:
        """When every leg that may be under way keeps the place, if no task is met sooner."""
        periods, clear_from = [], 0.0
        under_way = self._usual if soonest is None else self._under_way(soonest)
        for known, (entered, left) in zip(self._in_legs, under_way, strict=True):
            if entered < left and not entails(known, place):
                periods += [Period(clear_from, entered)] if clear_from < entered else []
                clear_from = max(clear_from, left)
        return periods + [Period(clear_from, math.inf)] * (clear_from < math.inf)

    def _under_way(self, soonest: Sequence[float]) -> list[list[float]]:
        """For each leg, the earliest that it begins and the latest that it ends.

        It begins only once the tasks of earlier legs are met. It ends in time for each later task
        that cannot have been met by then.
        """
        elapsed = np.array([leg.elapsed for leg in self.itinerary.legs])[:, None]
        legs = np.array([task.leg for task in self.tasks], int)
        ends = np.array([task.deadline for task in self.tasks]) - elapsed[legs, 0] + elapsed
        is_later = legs >= np.arange(len(elapsed))[:, None]
        entered = np.where(is_later, 0, soonest).max(axis=1, initial=0)
        left = np.where(is_later & (ends <= soonest), ends, np.inf).min(axis=1, initial=np.inf)
        left[:-1] = np.minimum(left, self.itinerary.steps - elapsed[-1] + elapsed[:, 0])[:-1]
        return np.column_stack([entered, left]).tolist()

    def _dwelling(self, task: Task, place: Formula) -> list[Period]:
        """A stay is complete by the task's deadline: early in a target, or else by the legs."""
        if not (early := [target for target in task.targets if target.dwell]):
            return []
        dwell, opens = min(target.dwell for target in early), _soonest(early)

        def completes(target: Target, owner: Task) -> bool:
            in_time = _soonest([target]) >= opens and owner.deadline <= task.deadline
            return target.dwell >= dwell and in_time and self.shows(target, place)

        stays = frozenset(
            (t, i)
            for i, owner in enumerate(self.tasks)
            for t in owner.targets
            if completes(t, owner)
        )
        others = [
            [t for t in one.targets if (t, i) not in stays] for i, one in enumerate(self.tasks)
        ]
        kept = fixed(self.stays(place, [_soonest(targets) for targets in others]))
        if any(first <= task.deadline - dwell and task.deadline <= last for first, last, _ in kept):
            moment = Moment(min(opens, task.deadline), task.deadline, stays=stays)
            return [Period(-dwell, 0, moment)]
        return []


def _soonest(targets: Sequence[Target]) -> int:
    return min(max(target.opens, target.dwell) for target in targets)
