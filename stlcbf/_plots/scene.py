"""What the pictures of a run show, as plain data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stlcbf._geometry.convex import ConvexSet

Role = Literal["target", "obstacle", "keep-in"]


@dataclass(frozen=True, eq=False)
class Area:
    """A region of positions.

    Attributes:
        depth: for points (..., n), a value that is positive inside and negative outside.
        parts: convex sets whose union it is, or none if it has another shape.
    """

    name: str
    role: Role
    depth: Callable[[np.ndarray], np.ndarray]
    parts: tuple[ConvexSet, ...]


@dataclass(frozen=True, eq=False)
class Window:
    """A demand on the samples first..last, and what the run made of it.

    Attributes:
        throughout: it must hold at every one of them, not just at some.
        holds: whether it does, for each sample of the run.
        visits: the samples that count as visits.
        required: false for an alternative that the plan did not take.
    """

    text: str
    areas: tuple[Area, ...]
    first: int
    last: int
    throughout: bool
    holds: np.ndarray
    visits: tuple[int, ...] = ()
    required: bool = True


@dataclass(frozen=True, eq=False)
class Scene:
    """A run. Its position is the first `dimension` columns of `states`, and moves at `speed`."""

    title: str
    names: tuple[str, ...]
    dimension: int
    times: np.ndarray
    states: np.ndarray
    headings: np.ndarray | None
    speed: float
    primary: np.ndarray
    secondary: np.ndarray
    windows: tuple[Window, ...]

    @property
    def path(self) -> np.ndarray:
        return self.states[:, : self.dimension]

    @property
    def areas(self) -> tuple[Area, ...]:
        return tuple(dict.fromkeys(area for window in self.windows for area in window.areas))


def stretches(mask: np.ndarray) -> np.ndarray:
    """The first and last index (K, 2) of each stretch of true entries."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return changes.reshape(-1, 2) - np.array([[0, 1]])
