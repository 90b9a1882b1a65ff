"""The least radii that a tube needs, and the widest that fit."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from stlcbf._certificate.funnel import Clearances, Fact, Funnel, Strain, Tube, ends_of
from stlcbf._planning.funnel.fitting import fitted
from stlcbf._planning.problem import NoPlan

_GRAIN = 2e-5  # of a radius, for the rounding of states that are far from the reference
_FLOAT32_ROOM = 1e-3  # the most that is set aside for float32, of the reference's own extent
_BISECTIONS = 14
_WIDTHS = (-20.0, 5.0)  # the logarithms of the least and greatest gain in radius
_ROUNDS = 20  # round a lap
_HUGE = 1e11
_LEEWAYS = (0.5, 0.25, 0.1, 0.03)  # shares of the room to offer a nominal


class Room(NamedTuple):
    """A robot's share (R, 2) of the depth in a fact's rows, and its columns among the fact's."""

    fact: Fact
    depth: np.ndarray
    own: slice


def narrowest(tube: Tube) -> Funnel:
    """The funnel that pushes, noise, delay and rounding need. Raises NoPlan."""
    if not tube.plant.limits.is_ideal:
        return fitted(tube)
    extent = np.linalg.norm(tube.norms_after * np.ptp(tube.states, axis=0), axis=(1, 2))
    grains = np.minimum(4 * tube.rounding(np.float32), _FLOAT32_ROOM * extent / len(tube.inputs))
    grains = np.maximum(grains, 64 * tube.rounding(np.float64)) + 1e-12
    growth = _growth(tube, grains).T.tolist()
    radii, seam = [0.0], len(growth) - tube.lap
    for _ in range(_ROUNDS):
        for constant, linear, square in growth[len(radii) - 1 :]:
            reached = constant + (linear + square * radii[-1]) * radii[-1]
            radii.append(min(reached * (1 + 1e-9), _HUGE))
        if radii[-1] <= radii[seam]:
            freedom = tube.changes * np.array(radii)[:-1, None]
            return Funnel(tube, np.array(radii), freedom, grains, (), Strain.none(tube.inputs))
        radii[seam:] = [1.2 * radii[-1]]
    raise NoPlan("errors would grow from lap to lap")


def widest(rough: Tube, rooms: list[Room]) -> Funnel:
    """The widest funnel that fits the facts and the spare input: a nominal's freedom."""
    narrow = narrowest(rough)
    tube, least, strain, steps = narrow.tube, narrow.radii, narrow.strain, narrow.steps
    rows = _clearances(tube, rooms)
    ends = ends_of(rows.cells)
    last = ends.max(initial=0) if tube.plant.limits.is_ideal and not tube.lap else steps
    low, high, _ = tube.plant.bounds
    full = np.maximum(high - tube.inputs, tube.inputs - low)

    def fits(gain: np.ndarray, radii: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """For each sample, with its own gain in radius at both ends of the step after it."""
        swerves = tube.swerves((radii + gain)[:-1], freedom, strain)
        holds = rows.hold(radii[ends] + gain[ends[:, :1]], swerves)
        return np.bincount(ends[~holds, 0], minlength=steps + 1) == 0

    def has_room(gain: np.ndarray) -> np.ndarray:
        affords = np.append(tube.affords((least + gain)[:-1], strain), True)
        affords[last:] = True
        freedom = np.minimum(tube.changes * (least + 2 * gain)[:-1, None], full)
        return affords & fits(gain, least, freedom)

    if least.max() >= _HUGE or not has_room(np.zeros(steps + 1)).all():
        raise NoPlan("the path leaves too little room for pushes, noise, delay and rounding")
    gain = _largest(has_room, steps + 1)
    kept = rows.cells[rows.cells % 2 == 1] // 2  # steps, whose end has only their own gain
    gain[kept + 1] = np.minimum(gain[kept + 1], gain[kept])
    if not tube.plant.limits.is_ideal:
        return _with_leeway(rough, narrow, gain, rooms)
    wide = _backward(narrow, least + gain, last)
    backup = tube.changes * wide[:-1, None]

    def widened(share: np.ndarray) -> np.ndarray:
        return backup + np.minimum(share[:-1, None], 1) * full

    freedom = widened(_largest(lambda share: fits(0 * share, wide, widened(share)), steps + 1))
    grains = narrow.grains + _GRAIN * wide[1:] * 0.99
    wide[last + 1 :], freedom[last:] = np.inf, full[last:]
    return Funnel(tube, wide, freedom, grains, (), strain)


def _clearances(tube: Tube, rooms: list[Room]) -> Clearances:
    none = np.zeros(0, int), np.zeros((0, 2)), np.zeros((0, 2)), tube.states[:0]
    each = ((f.rows, depth, tube.slopes(f, own), f.weights[:, own]) for f, depth, own in rooms)
    rows = Clearances(*map(np.concatenate, zip(none, *each, strict=True)))
    return Clearances(*(part[rows.depth[:, 0] < np.inf] for part in rows))


def _backward(narrow: Funnel, most: np.ndarray, last: int) -> np.ndarray:
    """The largest radii up to `most` from which the backup leads into the next."""
    radii, lap = most.tolist(), narrow.lap
    growth = _growth(narrow.tube, narrow.grains).T.tolist()
    for _ in range(_ROUNDS):
        for k in reversed(range(last)):
            constant, linear, square = growth[k]
            left = radii[k + 1] * (1 - 1e-10) - constant
            if rate := linear + max(linear**2 + 4 * square * left, 0) ** 0.5:  # 0 if deadbeat
                radii[k] = min(radii[k], 2 * left / rate)
        wide = np.maximum(radii, narrow.radii)
        if wide[-1] <= wide[-1 - lap]:
            return wide
        radii[-1] = wide[-1 - lap]
    return narrow.radii


def _with_leeway(rough: Tube, narrow: Funnel, gain: np.ndarray, rooms: list[Room]) -> Funnel:
    """Where no state can be checked, a nominal is one more push: as large a one as fits."""
    # What it has done takes a while to fade, so it gets less before a narrow stretch.
    fading = np.median(np.abs(np.linalg.eigvals(narrow.tube.closed_loop)).max(axis=1))
    room, rate = gain.tolist(), min(max(fading, 0.1), 1) ** -0.5
    for _ in range(2):
        room[-1] = min(room[-1], room[-1 - narrow.lap])
        for k in reversed(range(narrow.steps)):
            room[k] = min(room[k], rate * room[k + 1])
    most = np.array(room)[1:, None] * narrow.tube.changes
    for share in _LEEWAYS:
        with suppress(NoPlan):
            funnel = fitted(rough, share * most, share * room[0])
            tube, rows = funnel.tube, _clearances(funnel.tube, rooms)
            fits = rows.hold(funnel.radii[ends_of(rows.cells)], funnel.swerves).all()
            if fits and tube.affords(funnel.radii[:-1], funnel.strain).all():
                return funnel
    return narrow


def _growth(tube: Tube, grains: np.ndarray) -> np.ndarray:
    constant, linear, square = tube.growth
    return np.array([constant + 2 * grains, linear, square]) / (1 - 2 * _GRAIN)


def _largest(holds: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """For independent tests that pass at 0 and fail from some value on, values just below those."""
    low, high = (np.full(count, end) for end in _WIDTHS)
    for _ in range(_BISECTIONS):
        passes = holds(np.exp(middle := (low + high) / 2))
        low, high = np.where(passes, middle, low), np.where(passes, high, middle)
    return np.where(low > _WIDTHS[0], np.exp(low), 0)
