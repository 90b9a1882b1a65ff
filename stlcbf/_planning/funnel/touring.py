"""Rough paths for any spec, regions that move and teams: a local search over the robots' stops.

Each round picks a conjunct, most often one that is missed, tries a batch of changes to the tours
of its robots, and keeps the best. The monitor says what each change misses.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stlcbf._planning.funnel.justify import Justifier
from stlcbf._planning.funnel.moves import Mover, Tours
from stlcbf._planning.funnel.scoring import MISSED, Demand, demands_of, without_obstacles
from stlcbf._planning.funnel.tours import Drawn, Tourist
from stlcbf._planning.problem import Problem
from stlcbf._progress import report

_BATCH = 16
_ROUNDS, _MOST_ROUNDS = 30, 400  # for each conjunct, and in all
_PATIENCE = 0.25  # of the rounds, without a gain, once nothing is missed
_GAIN = 0.03
_HEAT = 0.05  # a worse cost that may be kept, at first
_PRESSURE, _RELIEF = 0.04, 0.98  # a round's change in the weight of what is missed, or is not
_PER_OVERSPEED, _PER_STOP = 8.0, 0.003


class Rota(NamedTuple):
    """The robots' tours, their joint path, and each demand's cost and worst sample.

    The last of the `misses` is the cost of going too fast. `price` is that of effort and stops.
    """

    price: float
    tours: Tours
    drawn: dict[int, Drawn]
    path: np.ndarray
    misses: np.ndarray
    worst: np.ndarray

    @property
    def cost(self) -> float:
        return self.price + self.misses.sum()


class Touring:
    def __init__(self, problem: Problem, justifier: Justifier, still: np.ndarray, scale: float):
        """`still` (N + 1, n) is the path on which every robot stays at its start."""
        terms, self.still, self.scale = problem.terms, still, scale
        is_read = np.isin(terms.state, terms.formula.variables)
        owned = ((one, np.r_[one.states][is_read[one.states]]) for one in terms.crew)
        self.tourists = [Tourist(one, own, problem, scale) for one, own in owned if len(own)]
        self.demands: list[Demand] = []
        self.robots: list[list[int]] = []
        for demand in demands_of(justifier):
            self._add(demand, len(terms.state))
        reaches = (
            scale / one.reaches[-1].max() * one.member.plant.bounds.span for one in self.tourists
        )
        self._usual = sum((one**2).mean() for one in reaches) * terms.steps / 20 + 1e-300

    def _add(self, demand: Demand, entries: int) -> None:
        columns = np.concatenate([[], *(site.columns for site in demand.sites.values())])
        robots = [i for i, one in enumerate(self.tourists) if np.isin(one.columns, columns).any()]
        is_lasting = demand.first == 0 and demand.last >= len(self.still) - 1
        if demand.is_soft and is_lasting and len(robots) == 1 and columns.max() < entries:
            self.tourists[robots[0]].avoided += [site.place for site in demand.sites.values()]
            if not (left := without_obstacles(demand)):
                return
            demand = left
        if robots and demand.chances:
            self.demands.append(demand)
            self.robots.append(robots)

    @property
    def rounds(self) -> int:
        """Of the first search, at most."""
        hard = sum(len(demand.chances) for demand in self.demands if not demand.is_soft)
        return min(_ROUNDS * (1 + hard), _MOST_ROUNDS + _ROUNDS * len(self.tourists))

    def paths(self, tries: int) -> Iterator[Rota]:
        """The best of each of some searches. The later ones take longer."""
        for seed in range(tries):
            yield self._search(np.random.default_rng(seed), int(self.rounds * (1 + seed / 2)))

    def _search(self, rng: np.random.Generator, rounds: int) -> Rota:
        """What stays missed weighs ever more, until meeting it is worth missing something else."""
        count, robots = len(self.demands), range(len(self.tourists))
        drawn = {robot: self.tourists[robot].drawn(()) for robot in robots}
        blank = Rota(0, {}, drawn, self.still, np.zeros(count + 1), np.zeros(count, int))
        is_hard, weights = (
            np.array([*(not d.is_soft for d in self.demands), True]),
            np.ones(count + 1),
        )
        best = now = self._best_of(blank, [dict.fromkeys(robots, ())], weights)
        mover, since = Mover(self.tourists, now.path, self.scale, rng), 0
        usual = np.where(is_hard, 1, 0.1 / len(self.tourists))[:-1]
        for turn in range(rounds * bool(count)):
            report("trying orders of visits")
            is_missed = is_hard & (now.misses > 0)
            weights = np.where(is_missed, weights + _PRESSURE, 1 + (weights - 1) * _RELIEF)
            urgency = np.minimum(now.misses, MISSED) / MISSED * np.where(is_hard, 2, 0.3)
            odds = usual / usual.sum() + urgency[:-1]
            index = rng.choice(count, p=odds / odds.sum())
            own = {robot: now.tours[robot] for robot in self.robots[index]}
            worst = int(now.worst[index]) if now.misses[index] > 0 else None
            options = [mover.changed(own, self.demands[index], worst) for _ in range(_BATCH)]
            found, is_met = self._best_of(now, options, weights), best.misses.max() < MISSED
            heat = _HEAT * (1 - turn / rounds) * (1 if is_met else 10) * rng.random()
            if found.price - now.price + (found.misses - now.misses) @ weights < heat:
                now, mover.path = found, found.path
            since = 0 if now.cost < best.cost - _GAIN else since + 1
            best = min(best, now, key=lambda rota: rota.cost)
            if is_met and since > _PATIENCE * rounds:
                break
        return best

    def _best_of(self, now: Rota, options: list[Tours], weights: np.ndarray) -> Rota:
        """The options have tours for the same robots. Only demands on those are scored anew."""
        paths, drawings = np.tile(now.path, (len(options), 1, 1)), []
        for path, tours in zip(paths, options, strict=True):
            changed = (robot for robot, tour in tours.items() if tour is not now.tours.get(robot))
            drawings.append(now.drawn | {r: self.tourists[r].drawn(tours[r]) for r in changed})
            for robot in tours:
                path[:, self.tourists[robot].columns] = drawings[-1][robot].path
        misses, worst = (np.tile(row, (len(options), 1)) for row in (now.misses, now.worst))
        for index, (demand, robots) in enumerate(zip(self.demands, self.robots, strict=True)):
            if not options[0].keys().isdisjoint(robots):
                misses[:, index], worst[:, index] = demand.cost(paths, self.scale)
        rotas = []
        for tours, drawn, path, missed, at in zip(
            options, drawings, paths, misses, worst, strict=True
        ):
            whole = now.tours | tours
            price = np.log(sum(one.effort for one in drawn.values()) + self._usual)
            price += _PER_STOP * sum(map(len, whole.values()))
            missed[-1] = _PER_OVERSPEED * sum(one.overspeed for one in drawn.values())
            rotas.append(Rota(price, whole, drawn, path, missed, at))
        return min(rotas, key=lambda rota: rota.price + rota.misses @ weights)
