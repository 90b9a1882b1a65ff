"""The least radii that a tube needs, and the widest that fit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stlcbf._certificate.funnel import Clearances, Fact, Funnel, Strain, Tube, ends_of
from stlcbf._certificate.strain import needed
from stlcbf._planning.problem import NoPlan

_GRAIN = 2e-5  # of a radius, for the rounding of states that are far from the reference
_FLOAT32_ROOM = 1e-3  # the most that is set aside for float32, of the reference's own extent
_BISECTIONS = 14
_WIDTHS = (-20.0, 5.0)  # the logarithms of the least and greatest gain in radius
_ROUNDS, _AHEAD = 40, 1.01  # bounds that depend on each other are raised a little past their needs
_HUGE = 1e11
_LEEWAYS = (0.5, 0.3, 0.15, 0.05, 0.01)  # shares of the slack to offer a nominal


def narrowest(
    tube: Tube, exact: bool = True, leeway: np.ndarray | None = None, first: float = 0.0
) -> Funnel:
    """The funnel that pushes, noise, delay and rounding need, from a radius of `first` more.

    Unless `exact`, it is taken on trust that the reference follows from its inputs. Its radii are
    huge if the gain is too high for the delay.
    """
    extent = np.linalg.norm(tube.norms_after * np.ptp(tube.states, axis=0), axis=(1, 2))
    grains = np.minimum(4 * tube.rounding(np.float32), _FLOAT32_ROOM * extent / len(tube.inputs))
    grains = np.maximum(grains, 64 * tube.rounding(np.float64)) + 1e-12
    allowed = grains if exact else grains - tube.defects / 2
    strain, at_seam = Strain.none(tube.inputs), 0.0
    strain = strain if leeway is None else Strain(*[leeway] * len(strain))
    for _ in range(_ROUNDS):
        # The start may be measured on one side of the reference, and truly lie further out.
        found = [first + 2.001 * tube.noise[0]]
        for constant, linear, square in _growth(tube, strain, allowed).T.tolist():
            if len(found) == len(grains) + 1 - tube.lap:
                found[-1] = max(found[-1], at_seam)
            reached = constant + (linear + square * found[-1]) * found[-1]
            found.append(min(reached * (1 + 1e-9), _HUGE))
        radii, least = np.array(found), strain
        if not tube.plant.limits.is_ideal:
            least = needed(tube, radii, strain, allowed + _GRAIN * radii[1:])
        is_enough = all(
            (bound <= stated).all() for bound, stated in zip(least, strain, strict=True)
        )
        if (is_enough and radii[-1] <= radii[-1 - tube.lap]) or radii.max() >= _HUGE:
            break
        strain = Strain(strain.leeway, *(_AHEAD * bound for bound in least[1:]))
        at_seam = _AHEAD * radii[-1]
    else:
        radii[1:] = _HUGE
    return Funnel(tube, radii, tube.changes * radii[:-1, None], grains, (), strain)


def widest(tube: Tube, facts: list[Fact], limits: list[Fact]) -> Funnel:
    """The widest funnel that fits the facts and the spare input: a nominal's freedom."""
    narrow, steps = narrowest(tube), len(tube.inputs)
    least, strain = narrow.radii, narrow.strain
    each = [tube.clearances(fact) for fact in (*facts, *limits)]
    none = np.zeros(0, int), np.zeros((0, 2)), np.zeros((0, 2)), tube.states[:0]
    rows = Clearances(*map(np.concatenate, zip(none, *each, strict=True)))
    ends = ends_of(rows.cells)
    last = ends.max(initial=0) if tube.plant.limits.is_ideal and not tube.lap else steps
    low, high, _ = tube.plant.bounds
    full = np.maximum(high - tube.inputs, tube.inputs - low)

    def fits(gain: np.ndarray, radii: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """For each sample, with its own gain in radius at both ends of the step after it."""
        bulges = tube.bulges((radii + gain)[:-1], freedom, strain.peak)
        holds = rows.hold(radii[ends] + gain[ends[:, :1]], bulges)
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
    wide = _backward(narrow, least + gain, last)
    if tube.plant.limits.is_ideal:
        backup = tube.changes * wide[:-1, None]

        def widened(share: np.ndarray) -> np.ndarray:
            return backup + np.minimum(share[:-1, None], 1) * full

        freedom = widened(_largest(lambda share: fits(0 * share, wide, widened(share)), steps + 1))
        freedom[last:] = full[last:]
        funnel = replace(narrow, radii=wide, freedom=freedom)
    else:
        funnel = _with_leeway(narrow, wide, rows)
    grains = funnel.grains + _GRAIN * funnel.radii[1:] * 0.99
    radii = np.where(np.arange(steps + 1) > last, np.inf, funnel.radii)
    return replace(funnel, radii=radii, grains=grains, facts=tuple(facts))


def _backward(narrow: Funnel, most: np.ndarray, last: int) -> np.ndarray:
    """The largest radii up to `most` from which the backup leads into the next."""
    radii, lap = most.tolist(), narrow.lap
    growth = _growth(narrow.tube, narrow.strain, narrow.grains).T.tolist()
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


def _with_leeway(narrow: Funnel, wide: np.ndarray, rows: Clearances) -> Funnel:
    """Where no state can be checked, a nominal is one more push: as large a one as fits."""
    tube, before = narrow.tube, wide[:-1]
    constant, linear, square = _growth(tube, narrow.strain, narrow.grains)
    slack = np.maximum(wide[1:] - constant - (linear + square * before) * before, 0)
    # Near a narrow stretch there is none, so that the commands stay smooth as it comes.
    slack = np.minimum(slack, np.minimum(tube.following(slack), tube.preceding(slack, np.inf)))
    span = tube.plant.bounds.span
    most = np.minimum(slack / ((tube.input_gain * span).sum(axis=1) + 1e-300), 1)[:, None] * span
    for share in _LEEWAYS:
        funnel = narrowest(tube, leeway=share * most, first=share * (wide - narrow.radii)[0] / 2)
        radii = funnel.radii
        is_paid = radii.max() < _HUGE and tube.affords(radii[:-1], funnel.strain).all()
        if is_paid and rows.hold(radii[ends_of(rows.cells)], funnel.bulges).all():
            return funnel
    return narrow


def _growth(tube: Tube, strain: Strain, grains: np.ndarray) -> np.ndarray:
    constant, linear, square = tube.growth(strain)
    return np.array([constant + 2 * grains, linear, square]) / (1 - 2 * _GRAIN)


def _largest(holds: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """For independent tests that pass at 0 and fail from some value on, values just below those."""
    low, high = (np.full(count, end) for end in _WIDTHS)
    for _ in range(_BISECTIONS):
        passes = holds(np.exp(middle := (low + high) / 2))
        low, high = np.where(passes, middle, low), np.where(passes, high, middle)
    return np.where(low > _WIDTHS[0], np.exp(low), 0)
