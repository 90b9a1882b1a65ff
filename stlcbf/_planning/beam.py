"""Beam search over sequences. A beam that never overflows has tried them all."""

import math
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum

from stlcbf._mission.goals import Patrol
from stlcbf._planning.effort_bound import Passage
from stlcbf._planning.events import Alternatives, Pending
from stlcbf._planning.sequence import Extender, Sequence
from stlcbf._planning.travel import Measure, Travel

_LATE = 3.0  # how much more an estimate grows for each step by which it runs late


class Aim(Enum):
    EFFORT = "least effort"
    SLACK = "the paper's cumulative slack"
    HASTE = "finishing early, when sequences are scarce"


@dataclass
class Harvest:
    """Complete sequences, best first. `exhaustive` says that none was passed over unjudged."""

    sequences: list[Sequence] = field(default_factory=list)
    exhaustive: bool = True


def search(
    extender: Extender, aim: Aim, width: int, work: int, ceiling: float, give_up: bool = False
) -> Harvest:
    """Find sequences whose effort is under `ceiling`.

    Past `work` extensions the beam narrows to its best two. With `give_up`, the search ends as
    soon as it cannot be exhaustive.
    """
    harvest = Harvest(exhaustive=extender.expander.complete)
    beam = extender.roots()
    while beam:
        harvest.sequences += [sequence for sequence in beam if not sequence.pending]
        level = []
        for parent in (sequence for sequence in beam if sequence.pending):
            entries = _entry_distances(parent, extender.travel)
            for child in extender.children(parent):
                work -= 1
                if _appraise(child, entries, extender.travel, aim) and child.effort < ceiling:
                    level.append(child)
        limit = width if work > 0 else 2
        if len(level) > limit:
            harvest.exhaustive = False
            if give_up:
                return Harvest(exhaustive=False)
            harvest.sequences += [sequence for sequence in level if not sequence.pending]
            level = _select([sequence for sequence in level if sequence.pending], limit)
        beam = level
    harvest.exhaustive &= extender.expander.complete
    harvest.sequences.sort(key=lambda sequence: sequence.score)
    return harvest


def _select(level: list[Sequence], width: int) -> list[Sequence]:
    """The best sequences, preferring those that differ in what is left or in where they are."""
    level.sort(key=lambda sequence: sequence.score)
    seen: Counter[object] = Counter()
    fresh: list[Sequence] = []
    repeats: list[Sequence] = []
    for sequence in level:
        state = (frozenset(entry.alternatives for entry in sequence.pending), sequence.piece)
        seen[state] += 1
        (fresh if seen[state] <= 2 else repeats).append(sequence)
        if len(fresh) == width:
            break
    return (fresh + repeats)[:width]


def _entry_distances(parent: Sequence, travel: Travel) -> dict[Alternatives, float]:
    """How far each of the pending alternatives is from those that may come just before it."""
    by_due = [e.alternatives for e in sorted(parent.pending, key=lambda e: _due(parent, e))]
    bound, nearest = travel.measure is Measure.BOUND, travel.nearest
    # Any of them may precede in a bound. In an estimate, the earlier ones span a tree.
    return {
        alternatives: min(
            [
                nearest(o, alternatives)
                for o in (by_due if bound else by_due[:i])
                if o is not alternatives
            ],
            default=math.inf,
        )
        for i, alternatives in enumerate(by_due)
    }


def _due(sequence: Sequence, entry: Pending) -> float:
    return entry.alternatives.last + (entry.clock and sequence.times.latest(entry.clock))


def _appraise(
    child: Sequence, entries: dict[Alternatives, float], travel: Travel, aim: Aim
) -> bool:
    """Set a sequence's effort and score. False if what is left cannot be done in time."""
    now = child.times.earliest(child.located)
    bound = travel.measure is Measure.BOUND
    opened = [entry.alternatives for entry in child.pending if entry.alternatives not in entries]
    ahead, slack = [], child.slack
    for entry in child.pending:
        alternatives = entry.alternatives
        direct = travel.nearest(child.piece, alternatives)
        if alternatives in entries:
            before = opened if bound else []
        else:
            before = [other.alternatives for other in child.pending if other is not entry]
        ways = (travel.nearest(other, alternatives) for other in before)
        ahead.append(
            (_due(child, entry), direct, min(direct, entries.get(alternatives, direct), *ways))
        )
        if alternatives.is_subtask:
            slack += alternatives.last - now - direct
    if not bound:
        ahead += _later_laps(child, travel)
    ahead.sort()

    windows: list[Passage] = []
    summed = furthest = late = 0.0
    for due, direct, entry_distance in ahead:
        summed += entry_distance
        furthest = max(furthest, direct, summed)
        late = max(late, now + furthest - due)
        if furthest:
            windows.append((child.distance + furthest, -math.inf, due - child.rested))
    if bound and late > 1e-6:
        return False
    child.effort = child.string.total(*windows) + (0 if bound else _LATE * late)
    if aim is Aim.SLACK:
        child.score = (late, -slack, child.effort)
    else:
        child.score = (child.effort if aim is Aim.EFFORT else now + summed + _LATE * late,)
    return True


def _later_laps(child: Sequence, travel: Travel) -> list[tuple[float, float, float]]:
    """The distance that patrols will add after their next visits, going between each other."""
    patrols = [e for e in child.pending if isinstance(e.alternatives.events[0].goal, Patrol)]
    laps = []
    for entry in patrols if len(patrols) > 1 else []:
        patrol = entry.alternatives.events[0].goal
        assert isinstance(patrol, Patrol)
        steps = travel.places.problem.mission.steps
        since = child.times.earliest(entry.home)
        end = patrol.last_from(since, steps)
        count = (end - _due(child, entry)) / patrol.gap
        if count > 0:
            ways = [
                travel.nearest(o.alternatives, entry.alternatives)
                for o in patrols
                if o is not entry
            ]
            laps.append((end + patrol.gap / 2, 0.0, count * sum(ways) / len(ways)))
    return laps
