"""The places of a spec as areas on the axes of a picture, whichever robot they speak of."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stlcbf._footprints.shapes import Footprint
from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.moving import frozen
from stlcbf._geometry.recognise import region_of
from stlcbf._monitor.judge import at_points
from stlcbf._plots.areas import Area, Role
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import describe, map_children


class Sketcher:
    """`owned` has, for each robot, its names for the `axes`. `times` are those of the samples."""

    def __init__(
        self, axes: tuple[str, ...], owned: Sequence[Sequence[str]], times: np.ndarray
    ) -> None:
        self.axes, self.owned, self.times = axes, owned, times
        self._known: dict[tuple[n.Formula, Role], Area] = {}

    def robot_of(self, place: n.Formula) -> int | None:
        """None if it joins robots, or reads what is not drawn."""
        read = set(place.variables) - {n.CLOCK}
        return next((i for i, own in enumerate(self.owned) if read <= set(own)), None)

    def is_obstacle(self, place: n.Formula, opposite: n.Formula) -> bool:
        if (place.label or "").startswith("!"):
            return True
        if self.robot_of(place) is None:
            return False
        place, opposite = (frozen(self._on_axes(one), 0) for one in (place, opposite))
        return bool(
            self._footprint(opposite) or (not self._convex(place) and self._convex(opposite))
        )

    def areas(self, place: n.Formula, role: Role) -> tuple[Area, ...]:
        """One area for each alternative that the user would know as a region of its own."""
        is_split = isinstance(place, n.Or) or (
            isinstance(place, n.And) and len(self.owned) > 1 and self.robot_of(place) is None
        )
        options = place.operands if is_split else ()  # type: ignore[attr-defined]
        if self.robot_of(place) is not None and not isinstance(place, n.Truth):
            flat = self._on_axes(place)
            is_named = all(option.label and option.label[0] != "!" for option in options)
            if not options or not (is_named or (not place.label and self._parts(frozen(flat, 0)))):
                name = name_of(place)
                name = (
                    name.partition(".")[2]
                    if len(self.owned) > 1 and "." in (place.label or "")
                    else name
                )
                area = self._area(flat, name, role, 0)
                if n.CLOCK in place.variables:
                    area = replace(area, at=lambda sample: self._area(flat, name, role, sample))
                return (self._known.setdefault((flat, role), area),)
        return tuple(dict.fromkeys(area for option in options for area in self.areas(option, role)))

    def _area(self, moving: n.Formula, name: str, role: Role, sample: int) -> Area:
        place = frozen(moving, self.times[sample])
        first = min(map(self.axes.index, place.variables), default=0)
        shape = self._parts(place), first, self._footprint(place)
        return Area(name, role, lambda at: at_points(place, self.axes, at)[0], *shape)

    def _on_axes(self, place: n.Formula) -> n.Formula:
        names = dict(zip(self.owned[self.robot_of(place) or 0], self.axes, strict=True))

        def renamed(node: Any) -> Any:
            if isinstance(node, n.Variable):
                return n.Variable(names.get(node.name, node.name))
            return map_children(node, renamed)

        return renamed(place) if len(self.owned) > 1 else place

    def _parts(self, place: n.Formula) -> tuple[ConvexSet, ...]:
        parts = list(map(self._convex, place.operands if isinstance(place, n.Or) else (place,)))
        return tuple(filter(None, parts)) if all(parts) else ()

    def _footprint(self, place: n.Formula) -> Footprint | None:
        match place:
            case n.Predicate(">=", n.Depth(footprint, n.Variable(x), n.Variable(y))):
                return footprint if (x, y) == self.axes[:2] else None
        return None

    def _convex(self, place: n.Formula) -> ConvexSet | None:
        region = region_of(place, self.axes, None)
        return region.convex if region.is_convex else None


def name_of(place: n.Formula) -> str:
    text = describe(place)
    inner = text[1:-1]
    return inner if text == f"({inner})" and inner.find("(") <= inner.find(")") else text
