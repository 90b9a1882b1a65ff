"""Random regions, each as text in the user's units and as a function to check paths against."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Points = NDArray[np.float64]


@dataclass(frozen=True)
class Frame:
    """The user's coordinates. Everything is drawn in a field about 12 wide, then mapped to them."""

    names: tuple[str, ...]
    scale: float
    origin: Points

    def length(self, value: float) -> str:
        return f"{value * self.scale:.12g}"

    def offsets(self, centre: Points) -> list[str]:
        places = zip(self.names, centre * self.scale + self.origin, strict=True)
        return [f"({name} {'-' if at >= 0 else '+'} {abs(at):.15g})" for name, at in places]

    def power_sum(self, centre: Points, power: int) -> str:
        return " + ".join(f"{d}^{power}" if power > 1 else f"abs{d}" for d in self.offsets(centre))


@dataclass(frozen=True)
class DrawnRegion:
    """`depth` is positive inside, and never larger in size than the distance to the boundary."""

    text: str
    depth: Callable[[Points], Points]


def polytope(frame: Frame, normals: Points, limits: Points) -> DrawnRegion:
    normals, limits = normals.round(3), limits.round(3)
    faces = []
    for normal, limit in zip(normals, limits * frame.scale + normals @ frame.origin, strict=True):
        if np.abs(normal).sum() == np.abs(normal).max() == 1:
            name, sign = frame.names[np.abs(normal).argmax()], normal.sum()
            faces.append(f"{name} {'<=' if sign > 0 else '>='} {sign * limit + 0:.15g}")
        else:
            faces.append(f"{combination(normal, list(frame.names))} <= {limit:.15g}")
    text, lengths = " & ".join(faces), np.linalg.norm(normals, axis=1)
    return DrawnRegion(text, lambda x: ((limits - x @ normals.T) / lengths).min(axis=1))


def enclosure(frame: Frame, points: Points, axes: Points, padding: Points | float) -> DrawnRegion:
    """The box along `axes` that holds the points, with `padding` by face, by axis or for all."""
    normals = np.vstack([axes, -axes]).round(3)
    reach = (np.atleast_2d(points) @ normals.T).max(axis=0)
    return polytope(frame, normals, reach + np.resize(padding, len(normals)))


def envelope(rng: Generator, frame: Frame, points: Points, padding: float) -> DrawnRegion:
    """A ball, a box or a half-space that holds the points."""
    n, kind = points.shape[1], rng.integers(3)
    if kind == 0:
        centre = points.mean(axis=0).round(1)
        size = np.linalg.norm(points - centre, axis=1).max() + padding
        return _ball(rng, frame, centre, round(size, 3))
    normals = np.vstack([np.eye(n), -np.eye(n)]) if kind == 1 else direction(rng, n)[None].round(3)
    return polytope(frame, normals, (points @ normals.T).max(axis=0) + padding)


def rotation(rng: Generator, first: Points) -> Points:
    """Orthonormal rows, of which the first is parallel to `first`."""
    others = rng.normal(size=(len(first), len(first) - 1))
    return np.linalg.qr(np.column_stack([first, others]))[0].T


def direction(rng: Generator, dimension: int) -> Points:
    vector = rng.normal(size=dimension)
    return vector / np.linalg.norm(vector)


def random_shape(rng: Generator, frame: Frame, centre: Points, size: float) -> DrawnRegion:
    """A region that reaches about `size` from its centre."""
    makers, weights = zip(*_WEIGHTS.items(), strict=True)
    make = makers[rng.choice(len(makers), p=np.divide(weights, sum(weights)))]
    return make(rng, frame, centre.round(2), round(size, 2))


def thin(rng: Generator, frame: Frame, tip: Points, span: Points, width: float) -> DrawnRegion:
    """A sliver, a needle or a wedge from `tip` to `tip + span`, within `width` of that line."""
    axes, length = rotation(rng, span), np.linalg.norm(span)
    if rng.random() < 0.4:
        radii = np.array([length / 2, *[width] * (len(tip) - 1)])
        return (enclosure, _ellipsoid)[rng.integers(2)](frame, tip + span / 2, axes, radii)
    sides = np.vstack([axes[1:], -axes[1:]]) - span * width / length**2
    normals = np.vstack([sides, -span / length, span / length]).round(3)
    return polytope(frame, normals, np.append(normals[:-1] @ tip, normals[-1] @ (tip + span)))


def combination(weights: Points, terms: list[str], digits: int = 6) -> str:
    products = (
        f"{weight + 0:.{digits}g}*{term}" for weight, term in zip(weights, terms, strict=True)
    )
    return " + ".join(products).replace("+ -", "- ")


def _box(rng: Generator, frame: Frame, centre: Points, size: float) -> DrawnRegion:
    n = len(centre)
    return enclosure(frame, centre, np.eye(n), size * rng.uniform(0.5, 1.2, 2 * n))


def _ball(rng: Generator, frame: Frame, centre: Points, size: float, power: int = 2) -> DrawnRegion:
    """A diamond, a ball or a rounded box, in the norm of that power."""
    text = f"{frame.power_sum(centre, power)} <= {frame.length(size)}" + f"^{power}" * (power > 1)
    slope = np.sqrt(len(centre)) if power == 1 else 1
    return DrawnRegion(text, lambda x: (size - np.linalg.norm(x - centre, power, axis=1)) / slope)


def _half_space(rng: Generator, frame: Frame, centre: Points, size: float) -> DrawnRegion:
    # It faces the middle of the field, or it would cover most of the path.
    normal = 6 - centre + 2 * direction(rng, len(centre))
    normal = normal if normal.any() else 6 - centre  # on a line the two terms can cancel
    normal = (normal / np.linalg.norm(normal)).round(3)
    return polytope(frame, normal[None], np.array([normal @ centre + size / 2]))


def _rotated_polytope(rng: Generator, frame: Frame, centre: Points, size: float) -> DrawnRegion:
    n = len(centre)
    axes = rotation(rng, direction(rng, n))
    cuts = [direction(rng, n) for _ in range(rng.integers(3))]
    normals = np.vstack([axes, -axes, *cuts]).round(3)
    return polytope(frame, normals, normals @ centre + size * rng.uniform(0.5, 1.2, len(normals)))


def _oval(rng: Generator, frame: Frame, centre: Points, size: float) -> DrawnRegion:
    n = len(centre)
    axes = rotation(rng, direction(rng, n)) if rng.random() < 0.5 else np.eye(n)
    return _ellipsoid(frame, centre, axes, size * rng.uniform(0.5, 1.5, n))


def _ellipsoid(frame: Frame, centre: Points, axes: Points, radii: Points) -> DrawnRegion:
    axes, radii, terms = axes.round(3), radii.round(3).clip(1e-3), frame.offsets(centre)
    if (axes != np.eye(len(centre))).any():
        terms = [f"({combination(axis, terms)})" for axis in axes]
    squares = (f"({term}/{frame.length(r)})^2" for term, r in zip(terms, radii, strict=True))
    text, matrix = " + ".join(squares) + " <= 1", axes.T / radii
    slope = np.linalg.norm(matrix, 2)
    return DrawnRegion(text, lambda x: (1 - np.linalg.norm((x - centre) @ matrix, axis=1)) / slope)


def _difference(rng: Generator, frame: Frame, centre: Points, size: float) -> DrawnRegion:
    outer, inner = ((_box, _ball)[choice] for choice in rng.integers(2, size=2))
    whole = outer(rng, frame, centre, round(1.3 * size, 2))
    aside = centre + size * rng.uniform(0.3, 1.2) * direction(rng, len(centre))
    hole = inner(rng, frame, aside.round(2), round(size * rng.uniform(0.4, 0.9), 2))
    text = f"{whole.text} & !({hole.text})"
    return DrawnRegion(text, lambda x: np.minimum(whole.depth(x), -hole.depth(x)))


def _two_lobes(rng: Generator, frame: Frame, centre: Points, size: float) -> DrawnRegion:
    """A Cassini oval with one focus at the centre."""
    other = (centre + size * rng.uniform(1.8, 2.4) * direction(rng, len(centre))).round(2)

    def depth(x: Points) -> Points:
        near, far = np.linalg.norm(x - centre, axis=1), np.linalg.norm(x - other, axis=1)
        # A move of d <= 1 changes the product by at most d (near + far + 1).
        return np.clip((size**2 - near * far) / (near + far + 1), -1, 1)

    product = f"({frame.power_sum(centre, 2)}) * ({frame.power_sum(other, 2)})"
    return DrawnRegion(f"{product} <= {frame.length(size)}^4", depth)


_WEIGHTS: dict[Callable[[Generator, Frame, Points, float], DrawnRegion], float] = {
    _box: 22,
    _ball: 22,
    _half_space: 8,
    _rotated_polytope: 14,
    _oval: 12,
    partial(_ball, power=1): 9,
    _difference: 9,
    partial(_ball, power=4): 2,
    _two_lobes: 2,
}
