"""From one rough path to a good one nearby: justify, polish, shift the times, and repeat."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stlcbf._certificate.funnel import Fact, Funnel, Strain, Swerves, Tube
from stlcbf._certificate.funnel_checker import limit_facts
from stlcbf._planning.funnel.feedback import responses, tube_of
from stlcbf._planning.funnel.fitting import Sketch
from stlcbf._planning.funnel.justify import Justification, Justifier, Pick
from stlcbf._planning.funnel.polish import (
    SMALL_SLIP,
    Margins,
    Polished,
    Reference,
    polish,
    resampled,
)
from stlcbf._planning.funnel.radii import narrowest, widest
from stlcbf._planning.problem import NoPlan
from stlcbf._robots.plant import Plant

_PROGRESS = 0.998  # a round must bring the cost under this share of the last
_PATIENCE = 3  # rounds without that
_CORRECTIONS = 3  # further programs in a round, to make up for a linearisation
_SETTLINGS = 4
_EASE = 0.1  # the share of the room and of the input that is set aside for a nominal, at most
_GIFT = 0.02  # the share of effort that this may cost; of full input, if none is needed


class Setting(NamedTuple):
    """What all descents of one problem share. `units` has a typical size of each entry."""

    plant: Plant
    justify: Justifier
    units: np.ndarray
    lap: int

    def tube(self, path: Reference, response: int) -> Tube:
        return tube_of(self.plant, *path, response, self.lap)

    def sketch(self, path: Reference, response: int) -> Tube:
        tube = self.tube(path, response)
        return Sketch(tube.plant, tube.states, tube.inputs, tube.norms, tube.gains, tube.lap)


@dataclass(eq=False)
class Descent:
    """`best` is the best path so far, and `reasons` the facts that it was polished for."""

    setting: Setting
    best: Polished
    reasons: Justification
    response: int
    caution: float = 0.3
    boldness: float = 1.0
    failures: int = 0

    @staticmethod
    def begin(setting: Setting, rough: Reference, blind: bool = False) -> "Descent":
        options = responses(len(rough.inputs))
        unknown = Polished(rough, np.inf, np.inf, 0.0, np.zeros(len(rough.inputs)))
        descent = Descent(setting, unknown, Justification([], []), options[len(options) // 2])
        # A rough path's jumps of input say nothing of what a delay will do to the real one.
        first = replace(descent, setting=setting._replace(plant=setting.plant.ideal))
        if blind:
            rough = first._attempt(rough, blind=True)[0].path
        descent.best, descent.reasons = first._attempt(rough)
        if setting.plant.is_perturbed:
            descent.response = min(options, key=lambda option: sum(descent._burden(option)))
            descent.best, descent.reasons = descent._attempt(descent.best.path)
        return descent

    @property
    def is_over(self) -> bool:
        return self.failures >= _PATIENCE

    def step(self) -> None:
        """One round. After one that fails, the times are moved less, and then not at all."""
        path, picks = self.best.path, self.reasons.picks
        pulls, shifts = _shifts(self.best.haste, picks, self.boldness)
        if self.failures < _PATIENCE - 1 and shifts.any():
            path = _retimed(path, picks, shifts, self.setting.plant)
        elif not self._can_slide():
            self.failures = _PATIENCE
            return
        try:
            polished, reasons = self._attempt(path)
        except NoPlan:  # what has been found so far still stands
            self.failures += 1
            return
        is_better = polished.cost < _PROGRESS * self.best.cost
        self.failures = 0 if is_better else self.failures + 1
        self.caution = self.caution / 2 if is_better else self.caution * 4
        if polished.cost < self.best.cost:
            self.best, self.reasons = polished, reasons
            now = _shifts(polished.haste, reasons.picks, 1)[0]
            agrees = len(now) == len(pulls) and now @ pulls > 0
            self.boldness *= 1.5 if agrees else 0.6
        else:
            self.boldness /= 3

    def funnel(self, roomy: bool) -> Funnel:
        """The widest funnel round the best path. A `roomy` one gives a little effort for width."""
        if self.best.shortfall or self.best.slip > 0.1:
            raise NoPlan("the nearest path that it found still misses a region")
        self.caution = max(self.caution, 0.3)
        ease, allowed = 0.0, _GIFT * (self.best.effort if self.best.effort > 1e-7 else 1)
        if roomy:
            is_chosen = self.setting.plant.is_perturbed
            options = [self.response] if is_chosen else responses(len(self.best.haste))
            burdens = {option: self._burden(option, ease=1) for option in options}
            # The quickest gain that takes no more of the input than of the room widens soonest.
            modest = (option for option, (spent, room) in burdens.items() if spent <= room)
            self.response = next(modest, self.response)
            ease = _EASE / max(*burdens.get(self.response, (1, 1)), 1e-300)
        for _ in range(2 * roomy):
            eased = self._polished(self.best.path, self.reasons, ease=ease)
            extra = eased._replace(slip=0).cost - self.best.effort
            if extra <= allowed:
                with suppress(NoPlan):
                    return self._settled(eased, ease)
            ease *= min(max(0.7 * allowed / extra, 0.05), 0.5) if extra > 0 else 0.1
        return self._settled(self.best, 0)

    def _settled(self, polished: Polished, ease: float) -> Funnel:
        """The path is polished again, ever more gently, until a funnel fits round it."""
        limits = limit_facts(self.setting.plant, len(polished.haste))
        for attempt in range(_SETTLINGS):
            funnels = []
            for tube in self._tubes(polished.path):
                with suppress(NoPlan):
                    funnels.append(widest(tube, self.reasons.facts, limits))
            if funnels:
                return max(funnels, key=_freedom)
            # Under a delay the margins change with the path, so they are set ever further ahead.
            ahead = 0.1 * 2**attempt * (self.setting.plant.limits.delay > 0)
            polished = self._polished(polished.path, self.reasons, 5 * 5**attempt, ease + ahead)
        raise NoPlan("the path leaves too little room for pushes, noise, delay and rounding")

    def _attempt(self, path: Reference, blind: bool = False) -> tuple[Polished, Justification]:
        reasons = self.setting.justify(path.states, blind)
        polished = self._polished(path, reasons)
        for attempt in range(_CORRECTIONS * (not self.setting.plant.is_linear)):
            if polished.slip < SMALL_SLIP:
                break
            again = self._polished(polished.path, reasons, 4**attempt)
            is_better = again.cost < 0.9 * polished.cost
            polished = min(polished, again, key=lambda one: one.cost)
            if not is_better:
                break
        return polished, reasons

    def _polished(
        self, path: Reference, reasons: Justification, care: float = 1, ease: float = 0
    ) -> Polished:
        plant, units = self.setting.plant, self.setting.units
        facts = reasons.facts + limit_facts(plant, len(path.inputs))
        return polish(
            path, facts, self._margins(path, self.response, ease), units, care * self.caution
        )

    def _margins(self, path: Reference, response: int, ease: float) -> Margins:
        """What pushes and rounding need, and a radius of `ease` more as soon as there is room."""
        least = narrowest(self.setting.sketch(path, response))
        tube, radii = least.tube, least.radii.copy()
        if ease:
            rows = [tube.clearances(fact) for fact in self.reasons.facts if fact.cells[0] < 2]
            room = [
                (r.depth / (r.slope + 1e-300))[r.cells < 2, 0].min(initial=np.inf) for r in rows
            ]
            first = np.clip(min(room, default=np.inf) / 2, 0, ease)
            radii += first + (ease - first) * np.minimum(np.arange(len(radii)) / response, 1) ** 2
        changes = tube.changes * radii[:-1, None]
        bulge, jolt = tube.swerves(radii[:-1], changes, least.strain)
        usual = 0.7 * bulge.max(axis=0)  # the next path may swerve at other times
        return Margins(tube, radii, Swerves(np.maximum(bulge, usual), jolt), least.strain)

    def _burden(self, response: int, ease: float = 0) -> tuple[float, float]:
        """The shares of input and of room that a gain needs: against pushes, or for `ease`."""
        try:
            tube = self.setting.sketch(self.best.path, response)
            least = narrowest(tube) if tube.plant.is_perturbed else None
        except NoPlan:
            return np.inf, 0.0
        tube = least.tube if least else tube
        radii, strain = np.full(len(tube.states), ease), Strain.none(tube.inputs)
        if least and not ease:
            radii, strain = least.radii, least.strain
        spent = tube.spent(radii[:-1], strain)[0] / self.setting.plant.bounds.span
        shares = [0.0]
        for fact in self.reasons.facts:
            rows = tube.clearances(fact)
            room = np.linalg.norm(rows.weights * self.setting.units, axis=1) / 8
            room = np.maximum(np.minimum(room, _thickness(fact)), 1e-100)
            shares.append((rows.slope[:, 0] * radii[rows.cells // 2] / room).max(initial=0))
        return 2 * spent.mean(axis=0).max(), max(shares)

    def _tubes(self, path: Reference) -> Iterator[Tube]:
        for response in responses(len(path.inputs)):
            try:
                yield self.setting.tube(path, response)
            except NoPlan:
                continue

    def _can_slide(self) -> bool:
        """Whether another round at the same times could change anything."""
        has_walls = any(fact.claim.walls for fact in self.reasons.facts)
        return has_walls or bool(self.reasons.picks) or not self.setting.plant.is_linear


def _thickness(fact: Fact) -> float:
    """Half the least width of a fact's convex set, as far as is plain from its constraints."""
    convex = fact.claim.convex
    widths = (convex.offsets[:, None] + convex.offsets)[convex.normals @ convex.normals.T < -0.99]
    return min([np.inf, *widths / 2, *(e.radius for e in convex.ellipsoids)])


def _freedom(funnel: Funnel) -> float:
    """The typical volume of a funnel's sets, on a logarithmic scale."""
    bound = funnel.radii < np.inf
    sizes = np.linalg.slogdet(funnel.tube.axes)[1] / funnel.tube.states.shape[1]
    return float((np.log(funnel.radii + 1e-300) + sizes)[bound][1:].sum())


def _shifts(haste: np.ndarray, picks: list[Pick], boldness: float) -> tuple[np.ndarray, np.ndarray]:
    """How much each pick gains by coming later, and by how many samples to move it."""
    steps, pulls, shifts = len(haste), [], []
    for first, last, sooner, later in picks:
        before = max([0, *(pick.last for pick in picks if pick.last < first)])
        after = min([steps, *(pick.first for pick in picks if pick.first > last)])
        sides = [haste[max(before, first - 3) : first], haste[last : min(after, last + 3)]]
        arriving, leaving = (side.mean() if len(side) else 0.0 for side in sides)
        pull = arriving - leaving
        # Effort falls about as the cube of a leg's time, which gives the curvature.
        stiffness = 4 * (
            abs(arriving) / max(first - before, 1) + abs(leaving) / max(after - last, 1)
        )
        wish = boldness * pull / (stiffness + 1e-300)
        soonest = min(sooner, 0.45 * (first - before))
        latest = min(later, (after - last) * (0.45 if after < steps else 1))
        shift = np.clip(np.sign(wish) * max(abs(wish), boldness > 0.3), -int(soonest), int(latest))
        shifts.append(round(shift) if abs(pull) > 1e-4 * np.abs(haste).max() else 0)
        pulls.append(pull if shifts[-1] else 0.0)
    return np.array(pulls), np.array(shifts, int)


def _retimed(path: Reference, picks: list[Pick], shifts: np.ndarray, plant: Plant) -> Reference:
    """The same curve, stretched in time so that each pick moves by its shift."""
    steps = len(path.inputs)
    knots = {0: 0} | {
        end: end + shift
        for pick, shift in zip(picks, shifts.tolist(), strict=True)
        for end in pick[:2]
        if 0 < end < steps or end == pick.first
    }
    knots.setdefault(steps, steps + 1e-9 * (max(knots.values()) >= steps))
    old = np.array(sorted(knots))
    new = np.maximum.accumulate([knots[end] for end in old]) + 1e-9 * np.arange(len(old))
    times = np.interp(np.arange(steps + 1), new, old)
    states = resampled(path.states, times)
    states[0] = path.states[0]
    inputs = path.inputs[np.minimum(times[:-1] + 0.5, steps - 1).astype(int)]
    return Reference(states, inputs * (1 if plant.is_linear else np.diff(times)[:, None]))
