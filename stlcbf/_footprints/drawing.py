"""A table in `define`, which stands for a polygon or a map."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from stlcbf._errors import SpecError, did_you_mean
from stlcbf._footprints.maps import read_map
from stlcbf._footprints.polygons import read_polygon
from stlcbf._footprints.shapes import Footprint

_KINDS = ("polygon", "map")


@dataclass(frozen=True, eq=False)
class Drawing:
    """It is read when first used, and never again. `plane` names the variables that it lies on."""

    table: Mapping[object, object]
    plane: tuple[str, ...] = ("x", "y")

    @property
    def is_read(self) -> bool:
        return "footprint" in vars(self)

    @cached_property
    def footprint(self) -> Footprint:
        match list(self.table.items()):
            case [(_, Footprint() as saved)]:
                return saved
            case [("polygon", corners)]:
                return read_polygon(corners)
            case [("map", str() | os.PathLike() as path)] if os.fspath(path):
                return read_map(os.fsdecode(path))
            case [("map", _)]:
                raise SpecError('A map is the path of its YAML file, as in {map = "floor.yaml"}.')
        keys = list(map(str, self.table))
        slips = (did_you_mean(key, _KINDS) for key in keys if key not in _KINDS)
        raise SpecError(
            f"A table has one key, polygon or map; got {', '.join(keys) or 'none'}."
            + next(slips, "")
        )
