"""A graph over a terrain whose links know how wide they are, so that it serves any clearance.

Its nodes are a lattice, finer near the edges, and the ridge of the distance to the edges, which
runs through the middle of every door however narrow. The search alone relies on it.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from stlcbf._footprints.terrain import Terrain
from stlcbf._geometry.floor import Floor

_MOST_MARKS = 100_000  # along the edges, about
_MOST_LATTICE = 40_000  # nodes, about
_NEIGHBOURS = 20  # on an even lattice these reach a knight's move, so lengths are within 3%
_RAMPS = 3  # from each node of the ridge to the lattice
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4


class Network(NamedTuple):
    """Nodes (V, 2) with their depths, and links with their lengths and a bound on their depths.

    Each link is listed both ways, in the order of `tails`.
    """

    nodes: np.ndarray
    depths: np.ndarray
    tails: np.ndarray
    heads: np.ndarray
    lengths: np.ndarray
    widths: np.ndarray

    def graph(self, is_open: np.ndarray, costs: np.ndarray) -> "scipy.sparse.csr_matrix":
        count = len(self.nodes)
        firsts = np.searchsorted(self.tails[is_open], np.arange(count + 1, dtype=np.int32))
        return scipy.sparse.csr_matrix(
            (costs[is_open], self.heads[is_open], firsts), (count, count)
        )


def network_of(floor: Floor) -> Network:
    """It reaches far enough past the edges to lead round them at the floor's clearance."""
    size = floor.terrain.size
    doublings = math.ceil(math.log2(max(1, 16 * floor.clearance / size)))
    return _network(floor.terrain, size / 4 * 2**doublings)


def index_of(points: np.ndarray) -> Any:
    """A tree to find the nearest of the points with."""
    return scipy.spatial.KDTree(points, balanced_tree=False)


@lru_cache(maxsize=16)
def _network(terrain: Terrain, border: float) -> Network:
    centre, half = terrain.bounds.mean(axis=0), terrain.size / 2 + border
    perimeter = np.linalg.norm(terrain.edges[:, 1] - terrain.edges[:, 0], axis=1).sum()
    extent = min(terrain.size, perimeter / 2)  # less than the size if polygons lie far apart
    gauge = _Gauge(terrain, max(perimeter / _MOST_MARKS, extent / 800))
    lattice = _lattice(
        gauge, centre, half, max(8 * perimeter / _MOST_LATTICE, half / 100 * extent / terrain.size)
    )
    ridge, along_ridge = _ridge(gauge, centre, half)
    nodes, links = np.vstack([lattice, ridge]), [along_ridge + len(lattice)]
    if len(lattice) > _NEIGHBOURS:
        counts = {
            _NEIGHBOURS + 1: np.arange(len(lattice)),
            _RAMPS: np.arange(len(lattice), len(nodes)),
        }
        for count, own in counts.items():
            nearest = index_of(lattice).query(nodes[own], count)[1]
            links.append(np.column_stack([own.repeat(count), nearest.ravel()]))
    ends = np.vstack(links).T
    linked = scipy.sparse.csr_matrix(
        (ends[0] != ends[1], tuple(ends)), shape=(len(nodes), len(nodes))
    )
    tails, heads = (linked + linked.T).nonzero()
    depths = gauge.depths(nodes)
    close = len(lattice) + np.flatnonzero(depths[len(lattice) :] < gauge.spacing)
    depths[close] = terrain.depth(nodes[close])
    lengths = np.linalg.norm(nodes[tails] - nodes[heads], axis=1) + terrain.slack
    widths = _widths(lengths, depths[tails], depths[heads])
    return Network(nodes, depths, *(part[widths > 0] for part in (tails, heads, lengths, widths)))


class _Gauge:
    """Marks along the edges, at most `spacing` apart. Distances to them are quick to find."""

    def __init__(self, terrain: Terrain, spacing: float) -> None:
        self.terrain, self.spacing = terrain, spacing
        starts, spans = terrain.edges[:, 0], terrain.edges[:, 1] - terrain.edges[:, 0]
        parts = np.ceil(np.linalg.norm(spans, axis=1) / spacing).astype(int).clip(1)
        edge = np.arange(len(parts)).repeat(parts + 1)
        index = np.arange(len(edge)) - (np.cumsum(parts + 1) - parts - 1)[edge]
        marks = starts[edge] + (index / parts[edge])[:, None] * spans[edge]
        self.marks = marks[_distinct(marks, terrain.slack)[0]]
        self._tree = index_of(self.marks)

    def depths(self, points: np.ndarray) -> np.ndarray:
        """Signed distances to the edges, a little short of the true ones."""
        squared = self._tree.query(points)[0] ** 2 - (self.spacing / 2) ** 2
        return np.where(self.terrain.contains(points), 1, -1) * np.sqrt(np.maximum(squared, 0))


def _lattice(gauge: _Gauge, centre: np.ndarray, half: float, finest: float) -> np.ndarray:
    """The centres of squares, each quartered until it is small for its distance from the edges."""
    side = finest * 2 ** max(0, math.floor(math.log2(half / 12 / finest)))
    ticks = side * (np.arange(-math.ceil(half / side), math.ceil(half / side)) + 0.5)
    squares, kept = centre + np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2), []
    while side > 1.5 * finest:
        depths = gauge.depths(squares)
        kept.append(squares[depths > 2 * side])
        squares = squares[(depths <= 2 * side) & (depths > -side)]
        squares, side = (squares[:, None] + side * _QUARTERS).reshape(-1, 2), side / 2
    return np.vstack([*kept, squares[gauge.depths(squares) > 0]])


def _ridge(gauge: _Gauge, centre: np.ndarray, half: float) -> tuple[np.ndarray, np.ndarray]:
    """The corners and sides of the marks' Voronoi diagram that lie in the terrain."""
    marks = gauge.marks
    if len(marks) > 2 * _MOST_MARKS:
        marks = marks[_distinct(marks, gauge.spacing)[0]]
    sites = np.vstack([(marks - centre) / half, 8 * _QUARTERS])
    # Marks in rows are slow to triangulate, and give triangles with no area.
    sites += 1e-4 * gauge.spacing / half * np.random.default_rng(0).normal(size=sites.shape)
    mesh = scipy.spatial.Delaunay(sites)
    first, second, third = (sites @ [1, 1j])[mesh.simplices].T
    a, b = second - first, third - first
    with np.errstate(all="ignore"):
        middles = first + (abs(a) ** 2 * b - abs(b) ** 2 * a) / (2j * (a.conj() * b).imag)
    points = centre + half * np.column_stack([middles.real, middles.imag])
    usable = np.flatnonzero(abs(middles) < 2)
    usable = usable[gauge.terrain.contains(points[usable])]
    chosen, owners = _distinct(points[usable], gauge.spacing / 16)
    numbers = np.full(len(points) + 1, -1)  # the last is for a triangle with no neighbour
    numbers[usable] = owners
    links = np.column_stack([numbers[:-1].repeat(3), numbers[mesh.neighbors].ravel()])
    return points[usable[chosen]], links[(links >= 0).all(axis=1)]


def _distinct(points: np.ndarray, grain: float) -> tuple[np.ndarray, np.ndarray]:
    """The index of one point for each square of this side, and each point's square."""
    squares = np.round(points / grain) @ [1, 1j]
    return np.unique(squares, return_index=True, return_inverse=True)[1:]


def _widths(lengths: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """How deep a segment is in the union of two discs round its ends, which no edge enters."""
    waist = (lengths**2 + first**2 - second**2) / (2 * lengths)  # where the circles cross
    across = np.sqrt(np.maximum(first**2 - waist**2, 0))
    return np.minimum(
        np.minimum(first, second), np.where(abs(2 * waist - lengths) < lengths, across, np.inf)
    )
