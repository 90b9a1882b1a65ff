"""Random subtasks that a given tour satisfies, at its samples and between them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from stlcbf.testing import _shapes as shapes
from stlcbf.testing._shapes import DrawnRegion, Frame, direction, enclosure, random_shape
from stlcbf.testing._tours import Stopover, Tour, random_tour

T = TypeVar("T")


@dataclass(frozen=True)
class SpecDraft:
    """What subtasks are drawn for. Times are counted in samples; `define` collects the regions."""

    rng: Generator
    frame: Frame
    tour: Tour
    dt: float
    tight: bool
    harsh: bool
    define: dict[str, str] = field(default_factory=dict)
    rules: list[str] = field(default_factory=list)  # conjuncts that targets bring with them

    def pick(self, options: Sequence[T]) -> T:
        return options[int(self.rng.integers(len(options)))]

    def between(self, low: int, high: int) -> int:
        return int(self.rng.integers(low, high + 1))

    def slack(self) -> int:
        return self.between(0, 1 if self.tight else self.pick([4, 20, self.tour.end // 2]))

    def window(self, first: int, last: int) -> str:
        return f"[{first * self.dt:.10g},{last * self.dt:.10g}]"

    def around(self, moment: int) -> str:
        """A window that holds the moment."""
        first = 0 if self.rng.random() < 0.3 else max(0, moment - self.slack())
        return self.window(first, moment + self.slack())

    def name(self, letter: str, shape: DrawnRegion) -> str:
        name = f"{letter}{len(self.define) + 1}"
        self.define[name] = shape.text
        return name

    def target(self, moment: int) -> str:
        """A region that holds the path's point at that moment."""
        rng, tour, point = self.rng, self.tour, self.tour.samples[moment]
        came = max((stop.leave for stop in tour.stops if stop.leave < moment), default=0)
        while True:
            size = rng.uniform(0.15, 0.4 if self.tight else 1.4) + 2 * tour.push
            spot = point + size * rng.random() * direction(rng, len(point))
            if self.harsh and rng.random() < 0.8:
                # Most point at where the robot comes from, so that it enters by the tip.
                source = self.pick([*tour.samples[[0, came]], rng.uniform(0, 12, len(point))])
                spot += rng.uniform(0.4, 0.9) * (source - spot)
                span = (point - spot) * rng.uniform(1.2, 2)
                shape = shapes.thin(rng, self.frame, spot, span, size * rng.uniform(0.2, 0.8))
            else:
                shape = random_shape(rng, self.frame, spot, size)
            if tour.inside(shape, moment, moment):
                name = self.name("A", shape)
                return self._covered(name, moment, spot) if self.harsh else name

    def _covered(self, target: str, moment: int, spot: shapes.Points) -> str:
        """The target with an obstacle on its tip or its middle, if the path leaves room for one."""
        size = 0.1 + self.rng.uniform(0.1, 0.6) * math.dist(spot, self.tour.samples[moment])
        cover = random_shape(self.rng, self.frame, spot, size)
        if self.rng.random() < 0.5 and self.tour.outside(cover, 0, self.tour.end):
            self.rules.append(f"G !{self.name('B', cover)}")
        elif self.rng.random() < 0.8 and self.tour.outside(cover, moment, moment):
            return f"({target} & !{self.name('B', cover)})"
        return target

    def elsewhere(self) -> "SpecDraft":
        """The same start with another tour, for alternatives that need not be feasible."""
        start, stride = self.tour.samples[0], self.tour.longest_step * self.rng.uniform(0.8, 2)
        tour = random_tour(self.rng, start, stride, laps=1, tight=self.tight)
        return replace(self, tour=tour, rules=[])  # its rules might bar the real path

    def either(self, real: str, decoy: str) -> str:
        return "({} | {})".format(*self.pick([(real, decoy), (decoy, real)]))


def _visit(draft: SpecDraft, stop: Stopover) -> str:
    return f"F{draft.around(stop.arrive)} {draft.target(stop.arrive)}"


def _hold(draft: SpecDraft, stop: Stopover) -> str:
    return f"G{draft.window(stop.arrive, stop.leave)} {draft.target(stop.arrive)}"


def _stay(draft: SpecDraft, stop: Stopover) -> tuple[int, str]:
    """A moment, and a G that is true at it."""
    delay = draft.pick([0, 0, draft.between(0, min(stop.arrive, 10))])
    window = draft.window(delay, delay + stop.leave - stop.arrive)
    return stop.arrive - delay, f"G{window} {draft.target(stop.arrive)}"


def _dwell(draft: SpecDraft, stop: Stopover, choice: bool = False) -> str:
    other = draft.elsewhere() if choice else None
    moment, stay = _stay(draft, stop)
    when = f"F{draft.around(moment)}"
    return f"{when} {draft.either(stay, _stay(other, other.tour.stops[0])[1]) if other else stay}"


def _patrol(draft: SpecDraft, stop: Stopover) -> str:
    """Patrols of the stop's place and perhaps of others, until the last lap."""
    places = {stop.place} | {other.place for other in draft.tour.stops[:3] if draft.between(0, 1)}
    patrols = []
    for place in sorted(places):
        visits = [other for other in draft.tour.stops if other.place == place]
        delay = draft.pick([0, 0, draft.between(0, visits[0].arrive)])
        gaps = [visits[0].arrive - delay, *(b.arrive - a.leave for a, b in pairwise(visits))]
        inner = draft.window(delay, delay + max(gaps) + min(draft.slack(), 20))
        outer = draft.window(0, visits[-1].leave - delay)
        patrols.append(f"G{outer} F{inner} {draft.target(visits[0].arrive)}")
    return " & ".join(patrols)


def _region_choice(draft: SpecDraft, stop: Stopover) -> str:
    other = draft.elsewhere()
    regions = draft.either(draft.target(stop.arrive), other.target(other.tour.stops[0].arrive))
    when = [
        f"F{draft.around(stop.arrive)}",
        f"G{draft.window(stop.arrive, stop.leave)}",
        f"F{draft.around(stop.arrive)} G{draft.window(0, stop.leave - stop.arrive)}",
        f"G{draft.window(0, stop.leave)} F{draft.window(0, stop.arrive + draft.slack())}",
    ]
    return f"{draft.pick(when)} {regions}"


def _subtask_choice(draft: SpecDraft, stop: Stopover) -> str:
    def branch(where: SpecDraft, first: Stopover) -> str:
        stops = [first, where.pick(where.tour.stops)][: where.pick([1, 1, 2])]
        return " & ".join(where.pick([_visit, _hold, _dwell])(where, each) for each in stops)

    other = draft.elsewhere()
    return draft.either(branch(draft, stop), branch(other, other.pick(other.tour.stops)))


def _chain(draft: SpecDraft, stop: Stopover) -> str:
    stops = draft.tour.stops
    first = min(stops.index(stop), len(stops) - 2)
    *earlier, last = stops[first : first + draft.between(2, 4)]
    moment, text = last.arrive, draft.target(last.arrive)
    if draft.between(0, 1):
        text = f"G{draft.window(0, last.leave - last.arrive)} {text}"
    for link in reversed(earlier):
        text = f"({draft.target(link.arrive)} & F{draft.around(moment - link.arrive)} {text})"
        moment = link.arrive
    return f"F{draft.around(moment)} {text}"


def _nested(draft: SpecDraft, stop: Stopover) -> str:
    part, target = draft.between(0, stop.arrive), draft.target(stop.arrive)
    if draft.between(0, 1):
        return f"F{draft.around(part)} F{draft.around(stop.arrive - part)} {target}"
    split = draft.between(stop.arrive, stop.leave)
    outer = draft.window(part, part + split - stop.arrive)
    inner = draft.window(stop.arrive - part, stop.arrive - part + stop.leave - split)
    return f"G{outer} G{inner} {target}"


def _negated(draft: SpecDraft, stop: Stopover) -> str:
    target, reach = draft.target(stop.arrive), draft.around(stop.arrive)
    spellings = [
        f"!G{reach} !{target}",
        f"!F{draft.window(stop.arrive, stop.leave)} !{target}",
        f"!G{reach} F{draft.window(0, stop.leave - stop.arrive)} !{target}",
        f"!F{draft.window(0, stop.leave)} G{draft.window(0, stop.arrive)} !{target}",
    ]
    if draft.rng.random() < 0.25:
        other = draft.elsewhere()
        return f"(!({_visit(other, other.tour.stops[0])}) -> F{reach} {target})"
    return draft.pick(spellings)


def _bare(draft: SpecDraft, stop: Stopover) -> str:
    return f"{draft.target(0)} & {_visit(draft, stop)}"


def _blockers(draft: SpecDraft, stop: Stopover, first: int, last: int, count: int) -> list[str]:
    """Regions that the path avoids from `first` to `last`, across its straight line to the stop.

    Each is about as large as fits, and the later ones tend to overlap the one before.
    """
    rng, tour = draft.rng, draft.tour
    index = tour.stops.index(stop)
    origin = draft.pick([0, *[tour.stops[index - 1].leave] * 3]) if index else 0
    a, b = tour.samples[[origin, stop.arrive]]
    names: list[str] = []
    anchor = None
    for attempt in range(60):
        if anchor is not None:
            centre = anchor + rng.uniform(0.4, 1.6) * direction(rng, len(a))
        else:
            # Where the line is not free, look further and further from it.
            centre = a + rng.uniform(0.2, 0.8) * (b - a) + attempt / 5 * direction(rng, len(a))
        walled = rng.random() < 0.2
        for size in rng.uniform(1.5, 3.5) * 0.75 ** np.arange(6):
            if walled:
                radii = np.array([rng.uniform(0.02, 0.2), *[size] * (len(a) - 1)])
                shape = enclosure(draft.frame, centre, shapes.rotation(rng, b - a), radii)
            elif draft.harsh and rng.random() < 0.6:
                span = 3 * size * direction(rng, len(a))
                shape = shapes.thin(rng, draft.frame, centre - span / 3, span, size / 8)
            else:
                shape = random_shape(rng, draft.frame, centre, size)
            if tour.outside(shape, first, last):
                names.append(draft.name("O", shape))
                anchor = centre if rng.random() < 0.6 else None
                break
        else:
            anchor = None
        if len(names) == count:
            return names
    # When nothing nearer fits, a box past the whole path does.
    corner = tour.samples.max(axis=0) + 1 + tour.push
    return names or [draft.name("O", enclosure(draft.frame, corner, np.eye(len(a)), 0.5))]


def _none_of(draft: SpecDraft, names: list[str]) -> str:
    if len(names) == 1:
        return f"!{names[0]}"
    return draft.pick([f"!({' | '.join(names)})", f"({' & '.join('!' + n for n in names)})"])


def _obstacles(draft: SpecDraft, stop: Stopover) -> str:
    names = _blockers(draft, stop, 0, draft.tour.end, draft.between(1, 5))
    whole = draft.window(0, draft.tour.end)
    rules = [f"G{whole} {_none_of(draft, names)}", f"!F{whole} ({' | '.join(names)})"]
    return f"{draft.pick([*rules, f'G {_none_of(draft, names)}'])} & {_visit(draft, stop)}"


def _windowed_obstacles(draft: SpecDraft, stop: Stopover) -> str:
    first = draft.pick([0, draft.between(0, stop.arrive - 1)])
    last = draft.between(first + 1, stop.leave)
    names = _blockers(draft, stop, first, last, draft.between(1, 2))
    return f"G{draft.window(first, last)} {_none_of(draft, names)} & {_visit(draft, stop)}"


def _corridors(draft: SpecDraft, last: int) -> str:
    """A union of rooms that holds the path up to sample `last`."""
    rng, tour, n = draft.rng, draft.tour, len(draft.frame.names)
    rooms: list[DrawnRegion] = []
    for first, second in pairwise(tour.corners):
        if first < last and not any(tour.inside(room, first, second) for room in rooms):
            ends = tour.samples[[first, second]]
            axes = shapes.rotation(rng, ends[1] - ends[0]) if rng.random() < 0.4 else np.eye(n)
            padding = tour.push + rng.uniform(0.1, 0.9, 2 * n)
            rooms.append(enclosure(draft.frame, ends, axes, padding))
    return f"({' | '.join(draft.name('W', room) for room in rooms)})"


def _rooms(draft: SpecDraft, stop: Stopover) -> str:
    last = draft.pick([stop.leave, draft.tour.end])
    return f"G{draft.window(0, last)} {_corridors(draft, last)} & {_visit(draft, stop)}"


def _until(draft: SpecDraft, stop: Stopover) -> str:
    """Reach a key before crossing a door, which bars the way to the key or to a later stop."""
    later = draft.pick(draft.tour.stops[draft.tour.stops.index(stop) :])

    def doors() -> str:
        return _none_of(draft, _blockers(draft, later, 0, stop.arrive, draft.between(1, 2)))

    rooms: Callable[[], str] = partial(_corridors, draft, stop.arrive)
    left = draft.pick([doors, doors, doors, rooms, lambda: f"({rooms()} & {doors()})"])()
    until = f"({left} U{draft.around(stop.arrive)} {draft.target(stop.arrive)})"
    return until if later is stop else f"{until} & {draft.pick([_visit, _until])(draft, later)}"


SUBTASKS: dict[str, Callable[[SpecDraft, Stopover], str]] = {
    "visit": _visit,
    "hold": _hold,
    "dwell": _dwell,
    "patrol": _patrol,
    "region_choice": _region_choice,
    "subtask_choice": _subtask_choice,
    "dwell_choice": partial(_dwell, choice=True),
    "chain": _chain,
    "nested": _nested,
    "negated": _negated,
    "bare": _bare,
    "obstacles": _obstacles,
    "windowed_obstacles": _windowed_obstacles,
    "rooms": _rooms,
    "until": _until,
}
