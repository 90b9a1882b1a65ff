"""Footprints: closed sets in the plane, known by their edges and by a test of points."""

import hashlib
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class Footprint(ABC):
    """Equal to another of the same content, wherever that was read from."""

    @property
    @abstractmethod
    def edges(self) -> np.ndarray:
        """The whole boundary, as segments (E, 2 ends, 2)."""

    @abstractmethod
    def contains(self, points: np.ndarray) -> np.ndarray:
        """For finite points (B, 2). On the boundary either answer may come."""

    @cached_property
    def digest(self) -> str:
        arrays = (np.asarray(getattr(self, field.name)) for field in fields(self))
        content = hashlib.sha256()
        for array in arrays:
            content.update(repr(array.shape).encode())
            packed = np.packbits(array) if array.dtype == bool else array.astype("<f8")
            content.update(packed.tobytes())
        return content.hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Footprint) and self.digest == other.digest

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


@dataclass(frozen=True, eq=False, repr=False)
class Polygon(Footprint):
    """A simple polygon. Its corners (K, 2) are distinct, and run anticlockwise."""

    corners: np.ndarray

    @cached_property
    def edges(self) -> np.ndarray:
        return np.stack([self.corners, np.roll(self.corners, -1, axis=0)], axis=1)

    @cached_property
    def is_convex(self) -> bool:
        heading = self.edges[:, 1] - self.edges[:, 0]
        following = np.roll(heading, -1, axis=0)
        return bool((heading[:, 0] * following[:, 1] >= heading[:, 1] * following[:, 0]).all())

    def contains(self, points: np.ndarray) -> np.ndarray:
        import shapely

        return shapely.intersects_xy(self._geometry, points)

    @cached_property
    def _geometry(self) -> Any:
        import shapely

        shapely.prepare(outline := shapely.Polygon(self.corners))
        return outline


@dataclass(frozen=True, eq=False, repr=False)
class Grid(Footprint):
    """The cells of a map that are not free, and all that is off the map.

    `free[j, i]` is the square from (i, j) to (i + 1, j + 1), scaled by `resolution`, turned by
    `yaw` and moved to `origin`.
    """

    free: np.ndarray
    resolution: float
    origin: tuple[float, float]
    yaw: float

    @cached_property
    def blocked(self) -> np.ndarray:
        """The cells with a ring round them, which stands for all that is off the map."""
        return np.pad(~self.free, 1, constant_values=True)

    def to_cells(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Coordinates in cells, for NumPy or JAX arrays."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        east, north = x - self.origin[0], y - self.origin[1]
        along, across = cos * east + sin * north, cos * north - sin * east
        return along / self.resolution, across / self.resolution

    def to_world(self, cells: np.ndarray) -> np.ndarray:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return self.resolution * cells @ np.array([[cos, sin], [-sin, cos]]) + self.origin

    @cached_property
    def edges(self) -> np.ndarray:
        level, upright = _stretches(self.blocked), _stretches(self.blocked.T)[..., ::-1]
        return self.to_world(np.concatenate([level, upright]))

    def contains(self, points: np.ndarray) -> np.ndarray:
        column, row = (
            np.clip(np.floor(along), -1, size).astype(int) + 1
            for along, size in zip(self.to_cells(*points.T), self.free.shape[::-1], strict=True)
        )
        return self.blocked[row, column]


def _stretches(blocked: np.ndarray) -> np.ndarray:
    """The longest segments (S, 2, 2) along which a row differs from the next."""
    differs = blocked[1:] != blocked[:-1]
    # The ring never differs, so each row's changes come in pairs: a start and an end.
    rows, columns = np.nonzero(differs[:, 1:] != differs[:, :-1])
    return np.column_stack([columns, rows]).reshape(-1, 2, 2)
