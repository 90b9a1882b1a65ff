"""From one rough path to a good one nearby: justify, polish, shift the times, and repeat."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.party import Team
from stlcbf._planning.funnel.feedback import responses
from stlcbf._planning.funnel.justify import Justification, Pick
from stlcbf._planning.funnel.polish import SMALL_SLIP, Polished, Reference, polish
from stlcbf._planning.funnel.retiming import retimed, shifts_of
from stlcbf._planning.funnel.widening import Setting, burden, funnels_round, margins
from stlcbf._planning.problem import NoPlan

_PROGRESS = 0.998  # a round must bring the cost under this share of the last
_PATIENCE = 3  # rounds without that
_CORRECTIONS = 3  # further programs in a round, to make up for a linearisation
_SETTLINGS = 4
_EASE = 0.1  # the share of the room and of the input that is set aside for a nominal, at most
_GIFT = 0.02  # the share of effort that this may cost; of full input, if none is needed


@dataclass(eq=False)
class Descent:
    """`best` is the best path so far, and `reasons` the facts that it was polished for.

    `chosen` has each robot's response, which sets its gain.
    """

    setting: Setting
    best: Polished
    reasons: Justification
    chosen: list[int]
    caution: float = 0.3
    boldness: float = 1.0
    failures: int = 0

    @staticmethod
    def begin(setting: Setting, rough: Reference, blind: bool = False) -> "Descent":
        options, crew = responses(len(rough.inputs)), setting.crew
        unknown = Polished(rough, np.inf, np.inf, 0.0, np.zeros((len(crew), len(rough.inputs))))
        descent = Descent(
            setting, unknown, Justification([], []), [options[len(options) // 2]] * len(crew)
        )
        # A rough path's jumps of input say nothing of what a delay will do to the real one.
        calm = tuple(member._replace(plant=member.plant.ideal) for member in crew)
        first = replace(descent, setting=setting._replace(crew=calm))
        timing = rough if blind else None  # a blind path would hide what its choices cost
        if blind:
            rough = first._attempt(rough, blind, timing)[0].path
        descent.best, descent.reasons = first._attempt(rough, timing=timing)
        if crew[0].plant.is_perturbed:
            descent.chosen = [
                min(options, key=lambda option: sum(descent._burden(robot, option)))
                for robot in range(len(crew))
            ]
            descent.best, descent.reasons = descent._attempt(descent.best.path)
        return descent

    @property
    def is_over(self) -> bool:
        return self.failures >= _PATIENCE

    def step(self) -> None:
        """One round. After one that fails, the times are moved less, and then not at all."""
        pulls, path = self._retimed(self.boldness)
        if self.failures >= _PATIENCE - 1 or not pulls.any():
            path = self.best.path
            if not self._can_slide():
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
            now = self._retimed(1)[0]
            agrees = len(now) == len(pulls) and now @ pulls > 0
            self.boldness *= 1.5 if agrees else 0.6
        else:
            self.boldness /= 3

    def certificate(self, roomy: bool) -> Funnel | Team:
        """The widest funnels round the best path. `roomy` ones give a little effort for width."""
        if self.best.shortfall or self.best.slip > 0.1:
            raise NoPlan("the nearest path that it found still misses a region")
        self.caution = max(self.caution, 0.3)
        eases = np.array([self._ease(robot) if roomy else 0 for robot in range(len(self.chosen))])
        allowed = _GIFT * (self.best.effort if self.best.effort > 1e-7 else 1)
        for _ in range(2 * roomy):
            eased = self._polished(self.best.path, self.reasons, eases=eases)
            extra = eased._replace(slip=0).cost - self.best.effort
            if extra <= allowed:
                with suppress(NoPlan):
                    return self._settled(eased, eases)
            eases *= min(max(0.7 * allowed / extra, 0.05), 0.5) if extra > 0 else 0.1
        return self._settled(self.best, 0 * eases)

    def _ease(self, robot: int) -> float:
        """Chooses a robot's gain for width, and gives the radius to set aside for its nominal."""
        is_chosen = self.setting.crew[robot].plant.is_perturbed
        options = [self.chosen[robot]] if is_chosen else responses(len(self.best.path.inputs))
        burdens = {option: self._burden(robot, option, ease=1) for option in options}
        # The quickest gain that takes no more of the input than of the room widens soonest.
        modest = (option for option, (spent, room) in burdens.items() if spent <= room)
        self.chosen[robot] = next(modest, self.chosen[robot])
        return _EASE / max(*burdens.get(self.chosen[robot], (1, 1)), 1e-300)

    def _settled(self, polished: Polished, eases: np.ndarray) -> Funnel | Team:
        """The path is polished again, ever more gently, until funnels fit round it."""
        setting, facts = self.setting, tuple(self.reasons.facts)
        for attempt in range(_SETTLINGS):
            with suppress(NoPlan):
                found = funnels_round(
                    setting, polished.path, self.chosen, [*facts, *setting.limits]
                )
                is_team = len(found) > 1
                return (
                    Team(setting.crew, tuple(found), facts)
                    if is_team
                    else replace(found[0], facts=facts)
                )
            # Under a delay the margins change with the path, so they are set ever further ahead.
            ahead = 0.1 * 2**attempt * (setting.crew[0].plant.limits.delay > 0)
            polished = self._polished(polished.path, self.reasons, 5 * 5**attempt, eases + ahead)
        raise NoPlan("the path leaves too little room for pushes, noise, delay and rounding")

    def _attempt(
        self, path: Reference, blind: bool = False, timing: Reference | None = None
    ) -> tuple[Polished, Justification]:
        signals = self.setting.scenery.values
        timed = np.hstack([timing.states, signals]) if timing else None
        reasons = self.setting.justify(np.hstack([path.states, signals]), blind, timed)
        polished = self._polished(path, reasons)
        for attempt in range(_CORRECTIONS * (not self._is_linear)):
            if polished.slip < SMALL_SLIP:
                break
            again = self._polished(polished.path, reasons, 4**attempt)
            is_better = again.cost < 0.9 * polished.cost
            polished = min(polished, again, key=lambda one: one.cost)
            if not is_better:
                break
        return polished, reasons

    def _polished(
        self,
        path: Reference,
        reasons: Justification,
        care: float = 1,
        eases: np.ndarray | float = 0,
    ) -> Polished:
        setting, each = self.setting, np.broadcast_to(eases, len(self.chosen))
        party = margins(setting, path, self.chosen, self.reasons.facts, each)
        return polish(
            path, reasons.facts + setting.limits, party, setting.units, care * self.caution
        )

    def _burden(self, robot: int, response: int, ease: float = 0) -> tuple[float, float]:
        return burden(self.setting, self.best.path, self.reasons.facts, robot, response, ease)

    def _retimed(self, boldness: float) -> tuple[np.ndarray, Reference]:
        """What each pick gains by coming later, and the path with them moved."""
        pulls, paths, names = [], [], np.array(self.setting.justify.terms.state)
        for member, haste in zip(self.setting.crew, self.best.haste, strict=True):
            own, picks = set(names[member.states]), list[Pick]()
            for pick in self.reasons.picks:
                if len(self.chosen) == 1 or not own.isdisjoint(pick.reads):
                    is_shared = not own >= pick.reads.intersection(names)  # so it cannot move alone
                    picks.append(pick._replace(sooner=0, later=0) if is_shared else pick)
            pull, shifts = shifts_of(haste, picks, boldness)
            path = self.best.path.of(member)
            paths.append(retimed(path, picks, shifts, member.plant) if shifts.any() else path)
            pulls.append(pull)
        return np.concatenate(pulls), Reference(*map(np.hstack, zip(*paths, strict=True)))

    @property
    def _is_linear(self) -> bool:
        return all(member.plant.is_linear for member in self.setting.crew)

    def _can_slide(self) -> bool:
        """Whether another round at the same times could change anything."""
        has_walls = any(fact.claim.walls for fact in self.reasons.facts)
        return has_walls or bool(self.reasons.picks) or not self._is_linear
