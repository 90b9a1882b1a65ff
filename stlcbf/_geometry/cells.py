"""Boxes cut by one plane each, and how far they reach in a direction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

ROUNDING = 1e-14  # relative allowance for the few float operations on a cell's coordinates


@dataclass(frozen=True)
class Cells:
    """Row i holds the x with `low <= x <= high` and `normal @ (x - centre) >= level`.

    A normal is a unit vector, or 0 with level 0 for a whole box. Two estimates guide the choice of
    planes and prove nothing: the true boundary lies up to `blur` past the plane, and curves with
    a radius of about `bend`.
    """

    low: np.ndarray
    high: np.ndarray
    normal: np.ndarray
    level: np.ndarray
    blur: np.ndarray
    bend: np.ndarray

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, rows: np.ndarray) -> "Cells":
        return Cells(*(getattr(self, name)[rows] for name in self.__match_args__))

    @staticmethod
    def joined(parts: list["Cells"]) -> "Cells":
        names = Cells.__match_args__
        return Cells(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @cached_property
    def centre(self) -> np.ndarray:
        return (self.low + self.high) / 2

    @cached_property
    def half(self) -> np.ndarray:
        return half_widths(self.low, self.high)

    @cached_property
    def radius(self) -> np.ndarray:
        return lengths(self.half)

    @cached_property
    def foot(self) -> np.ndarray:
        """A point of each box on or near its plane."""
        corner = np.sign(self.normal) * self.half
        reach = np.maximum((self.normal * corner).sum(axis=1), np.finfo(float).tiny)
        return self.centre + corner * (np.clip(self.level, -reach, reach) / reach)[:, None]

    def lowest(self, direction: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """A lower bound on `direction @ x` in each of the rows."""
        cut = lowest_in_box(direction, self.half[rows], self.normal[rows], self.level[rows])
        return lowest_at(self.centre[rows], direction) + cut


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def half_widths(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Half the sides, widened to cover the rounding of the centre and of products with it."""
    return (high - low) / 2 + ROUNDING * np.maximum(-low, high)


def lowest_at(points: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """`points @ direction`, rounded down."""
    return points @ direction - ROUNDING * (np.abs(points) @ np.abs(direction))


def lowest_in_box(
    direction: np.ndarray, half: np.ndarray, normal: np.ndarray, level: np.ndarray
) -> np.ndarray:
    """A lower bound on `direction @ v` over `|v| <= half` with `normal @ v >= level`, by rows.

    Every multiplier of the plane gives a bound, and the best is 0 or cancels one coordinate.
    """
    with np.errstate(all="ignore"):
        weights = direction / normal
    weights = np.where((weights > 0) & (weights < 1e6), weights, 0)
    left = np.abs(direction - weights[:, :, None] * normal[:, None, :])
    level = level - ROUNDING * (np.abs(level) + half.sum(axis=1))
    bounds = weights * level[:, None] - np.einsum("bwi,bi->bw", left, half)
    return np.maximum(bounds.max(axis=1), -half @ np.abs(direction))
