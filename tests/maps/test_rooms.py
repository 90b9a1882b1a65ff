"""Rooms on a floor: what the checker accepts, and what the search grows."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial import ConvexHull

import stlcbf
from stlcbf._certificate.checker import check
from stlcbf._certificate.terms import Refused
from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.cover import covering_rooms
from stlcbf._geometry.growth import room_around
from stlcbf._geometry.placing import trespass
from stlcbf._geometry.recognise import region_of
from stlcbf._passes.negation import push_negations


def floor_of(text, table):
    place = push_negations(stlcbf.parse(text, {"P": table}))
    return region_of(place, ("x", "y"), None).clauses[0].floor


def box(west, east, south, north):
    return ConvexSet.box(np.array([west, south], float), np.array([east, north], float))


def test_a_room_must_miss_every_wall_cell(flat):
    floor = floor_of("!P", flat)
    assert floor.contains(box(1.2, 2.999, 0.1, 3.9))
    assert floor.contains(box(0.1, 5.9, 1.001, 1.299))
    assert not floor.contains(box(1.2, 3.001, 0.1, 3.9))  # clips the wall
    assert not floor.contains(box(0.5, 2, 1.5, 2.5))  # swallows the chair's leg
    assert not floor.contains(box(3.02, 3.08, 2, 2.5))  # lies inside the wall
    assert not floor.contains(box(7, 8, 1, 2))  # lies off the map
    assert not floor.contains(ConvexSet.everything(2))
    assert not floor.contains(ConvexSet.ball(np.array([2.0, 1.0]), 5.0))
    assert floor.eroded(0.1).contains(box(0.2, 5.8, 1.11, 1.19))
    assert not floor.eroded(0.12).contains(box(0.2, 5.8, 1.11, 1.19))


def test_what_it_accepts_keeps_the_clearance_from_each_cell(speckled):
    floor, rng = floor_of("!P", speckled).eroded(0.03), np.random.default_rng(1)
    grid = floor.terrain.sides[0].footprint
    cells = np.argwhere(~grid.free)[:, None, ::-1] + np.array([[[0, 0], [1, 0], [1, 1], [0, 1]]])
    walls = shapely.polygons(
        grid.resolution
        * cells
        @ np.array([[np.cos(0.4), np.sin(0.4)], [-np.sin(0.4), np.cos(0.4)]])
        + [[[-1, 0.5]]]
    )
    accepted = 0
    for centre in grid.to_world(rng.uniform(-2, 45, (400, 2))):
        corners = centre + rng.uniform(-0.2, 0.2, (6, 2))
        faces = ConvexHull(corners).equations
        if floor.contains(ConvexSet(faces[:, :2], -faces[:, 2])):
            accepted += 1
            assert shapely.distance(shapely.MultiPoint(corners).convex_hull, walls).min() >= 0.03
            assert not grid.contains(corners).any()
    assert accepted > 50


@pytest.mark.parametrize(("text", "kind"), [("!P", "speckled"), ("P", "cup"), ("!P", "cup")])
def test_grown_rooms_are_accepted_and_hold_their_segments(text, kind, request):
    floor = floor_of(text, request.getfixturevalue(kind)).eroded(0.02)
    rng = np.random.default_rng(2)
    starts = rng.uniform(-1, 5, (150, 2))
    ends = starts + rng.normal(0, 0.4, starts.shape)
    clear = floor.is_clear(starts, ends)
    assert 15 < clear.sum() < 135
    for start, end, is_clear in zip(starts, ends, clear, strict=True):
        room = room_around(floor, start, end)
        assert floor.contains(room)
        assert len(room.offsets) <= 8
        assert not is_clear or room.excess(np.stack([start, end])).max() <= 0


def test_the_checker_refuses_a_plan_whose_room_clips_a_wall(plane, flat):
    design = plane("G !walls & F[0,9] x > 5", {"walls": flat}, x0=[2, 2])._design
    certificate, terms = design.proposals[0].certificate, design.settings.terms
    check(certificate, terms, certificate.start)
    first, *rest = certificate.legs
    claims = tuple(replace(claim, convex=claim.convex.eroded(-1e-6)) for claim in first.claims)
    clipping = replace(certificate, legs=(replace(first, claims=claims), *rest))
    for given, bounds in ((clipping, terms), (certificate, replace(terms, margin=1e-3))):
        with pytest.raises(Refused, match="is not shown to lie inside"):
            check(given, bounds, certificate.start)


@pytest.mark.parametrize(
    ("start", "sentence"),
    [
        ([1, 1], None),
        (
            [3.02, 2],
            "The start is on an occupied or unknown cell of the map walls, 0.02 from a free cell.",
        ),
        ([-1, 2], "The start is off the map walls, 1 from a free cell."),
        ([2.5, 3], "The start is 0.5 outside cup."),
    ],
)
def test_a_start_on_the_wrong_side_is_put_into_words(flat, cup, start, sentence):
    place = push_negations(stlcbf.parse("!walls & cup", {"walls": flat, "cup": cup}))
    assert trespass(place, ("x", "y"), np.array(start, float)) == sentence


@pytest.mark.parametrize(("clearance", "is_through"), [(0.0, True), (0.35, True), (0.45, False)])
def test_a_cover_holds_what_can_be_reached(flat, clearance, is_through):
    floor, start = floor_of("!P", flat).eroded(clearance), np.array([2.0, 1.0])
    rooms = covering_rooms(floor, 64, start)
    assert len(rooms) <= 64 and all(map(floor.contains, rooms)) and rooms[0].excess(start) < 0
    points = np.random.default_rng(3).uniform(0, [6, 4], (20_000, 2))
    points = points[floor.excess(points) < 0]
    inside = np.array([room.excess(points) < 0 for room in rooms])
    is_reached = (points[:, 0] < 3) | is_through
    assert inside.any(axis=0)[is_reached].mean() > 0.97
    assert not inside[:, ~is_reached].any()
    assert all((inside[i] & inside[:i]).any() for i in range(1, len(rooms)))
    assert covering_rooms(floor, 64, np.array([3.05, 2.0])) == []
