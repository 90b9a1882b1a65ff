"""Random subtasks that a given tour satisfies, at its samples and between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from stlcbf.testing._shapes import (
    Frame,
    Points,
    Shape,
    direction,
    enclosure,
    random_shape,
    rotation,
    wall,
)
from stlcbf.testing._tours import Stop, Tour, random_tour

T = TypeVar("T")


@dataclass(frozen=True)
class Scene:
    """What subtasks are drawn for. Times are counted in samples; `define` collects the regions."""

    rng: Generator
    frame: Frame
    tour: Tour
    dt: float
    tight: bool
    define: dict[str, str]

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

    def name(self, letter: str, shape: Shape) -> str:
        name = f"{letter}{len(self.define) + 1}"
        self.define[name] = shape.text
        return name

    def target(self, moment: int) -> str:
        """A region that holds the path's point at that moment."""
        point, largest = self.tour.samples[moment], 0.4 if self.tight else 1.4
        while True:
            size = self.rng.uniform(0.15, largest)
            centre = point + size * self.rng.random() * direction(self.rng, len(point))
            shape = random_shape(self.rng, self.frame, centre, size)
            if self.tour.inside(shape, moment, moment):
                return self.name("A", shape)

    def elsewhere(self) -> "Scene":
        """The same start with another tour, for alternatives that need not be feasible."""
        start, stride = self.tour.samples[0], self.tour.longest_step * self.rng.uniform(0.8, 2)
        return replace(self, tour=random_tour(self.rng, start, stride, laps=1, tight=self.tight))

    def either(self, real: str, decoy: str) -> str:
        return "({} | {})".format(*self.pick([(real, decoy), (decoy, real)]))


def _visit(scene: Scene, stop: Stop) -> str:
    return f"F{scene.around(stop.arrive)} {scene.target(stop.arrive)}"


def _hold(scene: Scene, stop: Stop) -> str:
    return f"G{scene.window(stop.arrive, stop.leave)} {scene.target(stop.arrive)}"


def _stay(scene: Scene, stop: Stop) -> tuple[int, str]:
    """A moment, and a G that is true at it."""
    delay = scene.pick([0, 0, scene.between(0, min(stop.arrive, 10))])
    window = scene.window(delay, delay + stop.leave - stop.arrive)
    return stop.arrive - delay, f"G{window} {scene.target(stop.arrive)}"


def _dwell(scene: Scene, stop: Stop) -> str:
    moment, stay = _stay(scene, stop)
    return f"F{scene.around(moment)} {stay}"


def _patrol(scene: Scene, stop: Stop) -> str:
    """Patrols of the stop's place and perhaps of others, until the last lap."""
    places = {stop.place} | {other.place for other in scene.tour.stops[:3] if scene.between(0, 1)}
    patrols = []
    for place in sorted(places):
        visits = [other for other in scene.tour.stops if other.place == place]
        delay = scene.pick([0, 0, scene.between(0, visits[0].arrive)])
        gaps = [visits[0].arrive - delay, *(b.arrive - a.leave for a, b in pairwise(visits))]
        inner = scene.window(delay, delay + max(gaps) + min(scene.slack(), 20))
        outer = scene.window(0, visits[-1].leave - delay)
        patrols.append(f"G{outer} F{inner} {scene.target(visits[0].arrive)}")
    return " & ".join(patrols)


def _region_choice(scene: Scene, stop: Stop) -> str:
    other = scene.elsewhere()
    regions = scene.either(scene.target(stop.arrive), other.target(other.tour.stops[0].arrive))
    when = [
        f"F{scene.around(stop.arrive)}",
        f"G{scene.window(stop.arrive, stop.leave)}",
        f"F{scene.around(stop.arrive)} G{scene.window(0, stop.leave - stop.arrive)}",
        f"G{scene.window(0, stop.leave)} F{scene.window(0, stop.arrive + scene.slack())}",
    ]
    return f"{scene.pick(when)} {regions}"


def _subtask_choice(scene: Scene, stop: Stop) -> str:
    def branch(where: Scene, first: Stop) -> str:
        stops = [first, where.pick(where.tour.stops)][: where.pick([1, 1, 2])]
        return " & ".join(where.pick([_visit, _hold, _dwell])(where, each) for each in stops)

    other = scene.elsewhere()
    return scene.either(branch(scene, stop), branch(other, other.pick(other.tour.stops)))


def _dwell_choice(scene: Scene, stop: Stop) -> str:
    other = scene.elsewhere()
    moment, stay = _stay(scene, stop)
    return f"F{scene.around(moment)} {scene.either(stay, _stay(other, other.tour.stops[0])[1])}"


def _chain(scene: Scene, stop: Stop) -> str:
    stops = scene.tour.stops
    first = min(stops.index(stop), len(stops) - 2)
    *earlier, last = stops[first : first + scene.between(2, 4)]
    moment, text = last.arrive, scene.target(last.arrive)
    if scene.between(0, 1):
        text = f"G{scene.window(0, last.leave - last.arrive)} {text}"
    for link in reversed(earlier):
        text = f"({scene.target(link.arrive)} & F{scene.around(moment - link.arrive)} {text})"
        moment = link.arrive
    return f"F{scene.around(moment)} {text}"


def _nested(scene: Scene, stop: Stop) -> str:
    part, target = scene.between(0, stop.arrive), scene.target(stop.arrive)
    if scene.between(0, 1):
        return f"F{scene.around(part)} F{scene.around(stop.arrive - part)} {target}"
    split = scene.between(stop.arrive, stop.leave)
    outer = scene.window(part, part + split - stop.arrive)
    inner = scene.window(stop.arrive - part, stop.arrive - part + stop.leave - split)
    return f"G{outer} G{inner} {target}"


def _negated(scene: Scene, stop: Stop) -> str:
    target, reach = scene.target(stop.arrive), scene.around(stop.arrive)
    spellings = [
        f"!G{reach} !{target}",
        f"!F{scene.window(stop.arrive, stop.leave)} !{target}",
        f"!G{reach} F{scene.window(0, stop.leave - stop.arrive)} !{target}",
        f"!F{scene.window(0, stop.leave)} G{scene.window(0, stop.arrive)} !{target}",
    ]
    if scene.rng.random() < 0.25:
        other = scene.elsewhere()
        return f"(!({_visit(other, other.tour.stops[0])}) -> F{reach} {target})"
    return scene.pick(spellings)


def _bare(scene: Scene, stop: Stop) -> str:
    return f"{scene.target(0)} & {_visit(scene, stop)}"


def _blockers(scene: Scene, stop: Stop, first: int, last: int, count: int) -> list[str]:
    """Regions that the path avoids from `first` to `last`, across its straight line to the stop.

    Each is about as large as fits, and the later ones tend to overlap the one before.
    """
    rng, tour = scene.rng, scene.tour
    index = tour.stops.index(stop)
    a, b = (
        tour.samples[scene.pick([0, *[tour.stops[index - 1].leave] * 3]) if index else 0],
        (tour.samples[stop.arrive]),
    )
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
                shape = wall(rng, scene.frame, centre, size, b - a)
            else:
                shape = random_shape(rng, scene.frame, centre, size)
            if tour.outside(shape, first, last):
                names.append(scene.name("O", shape))
                anchor = centre if rng.random() < 0.6 else None
                break
        else:
            anchor = None
        if len(names) == count:
            break
    return names or [scene.name("O", _beyond(scene))]


def _beyond(scene: Scene) -> Shape:
    """A box past the whole path, for when nothing nearer fits."""
    corner = scene.tour.samples.max(axis=0) + 1
    return enclosure(scene.frame, corner[None], np.eye(len(corner)), 0.5)


def _none_of(scene: Scene, names: list[str]) -> str:
    if len(names) == 1:
        return f"!{names[0]}"
    return scene.pick([f"!({' | '.join(names)})", f"({' & '.join('!' + n for n in names)})"])


def _obstacles(scene: Scene, stop: Stop) -> str:
    end = scene.tour.end
    names = _blockers(scene, stop, 0, end, scene.between(1, 5))
    whole = scene.window(0, end)
    rules = [f"G{whole} {_none_of(scene, names)}", f"!F{whole} ({' | '.join(names)})"]
    return f"{scene.pick([*rules, f'G {_none_of(scene, names)}'])} & {_visit(scene, stop)}"


def _windowed_obstacles(scene: Scene, stop: Stop) -> str:
    first = scene.pick([0, scene.between(0, stop.arrive - 1)])
    last = scene.between(first + 1, stop.leave)
    names = _blockers(scene, stop, first, last, scene.between(1, 2))
    return f"G{scene.window(first, last)} {_none_of(scene, names)} & {_visit(scene, stop)}"


def _corridors(scene: Scene, last: int) -> str:
    """A union of rooms that holds the path up to sample `last`."""
    rng, tour = scene.rng, scene.tour
    rooms: list[Shape] = []
    for first, second in pairwise(tour.corners):
        if first < last and not any(tour.inside(room, first, second) for room in rooms):
            ends: Points = tour.samples[[first, second]]
            n = ends.shape[1]
            axes = rotation(rng, ends[1] - ends[0]) if rng.random() < 0.4 else np.eye(n)
            rooms.append(enclosure(scene.frame, ends, axes, rng.uniform(0.1, 0.9, 2 * n)))
    return f"({' | '.join(scene.name('W', room) for room in rooms)})"


def _rooms(scene: Scene, stop: Stop) -> str:
    last = scene.pick([stop.leave, scene.tour.end])
    return f"G{scene.window(0, last)} {_corridors(scene, last)} & {_visit(scene, stop)}"


def _until(scene: Scene, stop: Stop) -> str:
    """Reach a key before crossing a door, which bars the way to the key or to a later stop."""
    later = scene.pick(scene.tour.stops[scene.tour.stops.index(stop) :])

    def doors() -> str:
        return _none_of(scene, _blockers(scene, later, 0, stop.arrive, scene.between(1, 2)))

    def rooms() -> str:
        return _corridors(scene, stop.arrive)

    left = scene.pick([doors, doors, doors, rooms, lambda: f"({rooms()} & {doors()})"])()
    until = f"({left} U{scene.around(stop.arrive)} {scene.target(stop.arrive)})"
    if later is stop:
        return until
    return f"{until} & {scene.pick([_visit, _until])(scene, later)}"


SUBTASKS: dict[str, Callable[[Scene, Stop], str]] = {
    "visit": _visit,
    "hold": _hold,
    "dwell": _dwell,
    "patrol": _patrol,
    "region_choice": _region_choice,
    "subtask_choice": _subtask_choice,
    "dwell_choice": _dwell_choice,
    "chain": _chain,
    "nested": _nested,
    "negated": _negated,
    "bare": _bare,
    "obstacles": _obstacles,
    "windowed_obstacles": _windowed_obstacles,
    "rooms": _rooms,
    "until": _until,
}
