"""Random subtasks that a given tour satisfies, at its samples and between them."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from stlcbf.testing import _shapes as shapes
from stlcbf.testing._shapes import DrawnRegion, Frame, direction, enclosure, random_shape
from stlcbf.testing._tours import SUBSTEPS, Stopover, Tour, random_tour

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
        """A region that holds the path's point at that moment, and throughout its stays there."""
        rng, tour, point = self.rng, self.tour, self.tour.samples[moment]
        came = max((stop.leave for stop in tour.stops if stop.leave < moment), default=0)
        stays = tour.stays(moment)
        stray = max(np.linalg.norm(tour.outline(*stay) - point, axis=1).max() for stay in stays)
        while True:
            size = rng.uniform(0.15, 0.4 if self.tight else 1.4) + 2 * tour.push + float(stray)
            spot = point + size * rng.random() * direction(rng, len(point))
            if self.harsh and rng.random() < 0.8:
                # Most point at where the robot comes from, so that it enters by the tip.
                source = self.pick([*tour.samples[[0, came]], rng.uniform(0, 12, len(point))])
                spot += rng.uniform(0.4, 0.9) * (source - spot)
                span = (point - spot) * rng.uniform(1.2, 2)
                shape = shapes.thin(rng, self.frame, spot, span, size * rng.uniform(0.2, 0.8))
            else:
                shape = random_shape(rng, self.frame, spot, size)
            if all(tour.inside(shape, *stay) for stay in stays):
                name = self.name("A", shape)
                name = self._covered(name, moment, spot) if self.harsh else name
                if tour.others and rng.random() < 0.35:
                    return f"({name} & {self.limit(stays)})"
                return name

    def limit(self, periods: Sequence[tuple[int, int]]) -> str:
        """A region of velocities, or of other entries beyond the positions, for those periods."""
        frame, fine = self.pick([self.tour.others[0], *self.tour.others])
        points = np.vstack([fine[a * SUBSTEPS : b * SUBSTEPS + 1] for a, b in periods])
        padding = np.abs(fine).max() * self.rng.uniform(0.03, 0.1 if self.tight else 0.4)
        padding += np.linalg.norm(np.diff(fine, axis=0), axis=1).max() + self.tour.push + 0.002
        return self.name("V", shapes.envelope(self.rng, frame, points, padding))

    def _covered(self, target: str, moment: int, spot: shapes.Points) -> str:
        """The target with an obstacle on its tip or its middle, if the path leaves room for one."""
        size = 0.1 + self.rng.uniform(0.1, 0.6) * math.dist(spot, self.tour.samples[moment])
        cover = random_shape(self.rng, self.frame, spot, size)
        is_clear = all(self.tour.outside(cover, *stay) for stay in self.tour.stays(moment))
        if self.rng.random() < 0.5 and self.tour.outside(cover, 0, self.tour.end):
            self.rules.append(f"G !{self.name('B', cover)}")
        elif self.rng.random() < 0.8 and is_clear:
            return f"({target} & !{self.name('B', cover)})"
        return target

    def elsewhere(self) -> "SpecDraft":
        """The same start with another tour, for alternatives that need not be feasible."""
        start, stride = self.tour.samples[0], self.tour.longest_step * self.rng.uniform(0.8, 2)
        tour = random_tour(self.rng, start, stride, laps=1, tight=self.tight)
        return replace(self, tour=tour, rules=[])  # its rules might bar the real path

    def either(self, real: str, decoy: str) -> str:
        return "({} | {})".format(*self.pick([(real, decoy), (decoy, real)]))


def _timed(patterns: str, draft: SpecDraft, stop: Stopover) -> str:
    """A subtask about the stop, in one of the patterns: "F|G" is F (G A | G B), with windows."""
    pattern = draft.pick(patterns.split())
    text, first, last = _operand(pattern[1:], draft, stop)
    window = draft.around(first) if pattern[0] == "F" else draft.window(first, last)
    return f"{pattern[0]}{window} {text}"


def _operand(pattern: str, draft: SpecDraft, stop: Stopover) -> tuple[str, int, int]:
    """A formula in that pattern, and two moments between which it is true."""
    if not pattern:
        return draft.target(stop.arrive), stop.arrive, stop.leave
    text, first, last = _operand(pattern[1:], draft, stop)
    if pattern[0] == "|":
        other = draft.elsewhere()
        return draft.either(text, _operand(pattern[1:], other, other.tour.stops[0])[0]), first, last
    start = draft.pick([0, 0, draft.between(0, first)])
    if pattern[0] == "G":
        end = start + draft.pick([last - first, draft.between(0, last - first)])
        return f"G{draft.window(start, end)} {text}", first - start, last - end
    end = draft.pick([first, draft.between(start, first)]) + draft.slack()
    return f"F{draft.window(start, end)} {text}", max(0, first - end), last - start


_visit: Callable[[SpecDraft, Stopover], str] = partial(_timed, "F")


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


def _subtask_choice(draft: SpecDraft, stop: Stopover) -> str:
    def branch(where: SpecDraft, first: Stopover) -> str:
        stops = [first, where.pick(where.tour.stops)][: where.pick([1, 1, 2])]
        return " & ".join(_timed("F G FG", where, each) for each in stops)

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


def _negated(draft: SpecDraft, stop: Stopover) -> str:
    if draft.rng.random() < 0.25:
        other = draft.elsewhere()
        return f"(!({_visit(other, other.tour.stops[0])}) -> {_visit(draft, stop)})"
    dual, text = {"F": "G", "G": "F"}, _timed("F G FG GF", draft, stop)
    return re.sub(r"([FG])(\S+) ", lambda m: f"!{dual[m[1]]}{m[2]} !", text).replace("!!", "")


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


def _obstacles(draft: SpecDraft, stop: Stopover, windowed: bool = False) -> str:
    first = draft.pick([0, draft.between(0, stop.arrive - 1)]) if windowed else 0
    last = draft.between(first + 1, stop.leave) if windowed else draft.tour.end
    names = _blockers(draft, stop, first, last, draft.between(1, 2 if windowed else 5))
    window, avoided = draft.window(first, last), _none_of(draft, names)
    rules = [f"G{window} {avoided}", f"!F{window} ({' | '.join(names)})"]
    return f"{draft.pick(rules if windowed else [*rules, f'G {avoided}'])} & {_visit(draft, stop)}"


def _corridors(draft: SpecDraft, last: int) -> str:
    """A union of rooms that holds the path up to sample `last`."""
    rng, tour, n = draft.rng, draft.tour, len(draft.frame.names)
    rooms: list[DrawnRegion] = []
    for first, second in pairwise(tour.corners):
        if first < last and not any(tour.inside(room, first, second) for room in rooms):
            ends = tour.samples[[first, second]]
            axes = shapes.rotation(rng, ends[1] - ends[0]) if rng.random() < 0.4 else np.eye(n)
            padding = tour.push + rng.uniform(0.1, 0.9, 2 * n)
            rooms.append(enclosure(draft.frame, tour.outline(first, second), axes, padding))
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
    "hold": partial(_timed, "G"),
    "dwell": partial(_timed, "FG"),
    "patrol": _patrol,
    "region_choice": partial(_timed, "F| G| FG| GF|"),
    "subtask_choice": _subtask_choice,
    "dwell_choice": partial(_timed, "F|G"),
    "chain": _chain,
    "nested": partial(_timed, "FF GG"),
    "negated": _negated,
    "bare": _bare,
    "obstacles": _obstacles,
    "windowed_obstacles": partial(_obstacles, windowed=True),
    "rooms": _rooms,
    "until": _until,
}
