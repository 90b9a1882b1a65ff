"""The settings for the rest of a mission, from what a run has shown so far."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stlcbf._certificate.checker import Certificate
from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.funnel_checker import periods_of
from stlcbf._certificate.itinerary import Itinerary, Tracked
from stlcbf._certificate.party import Team, reference_of
from stlcbf._certificate.periods import START, Period, fixed
from stlcbf._certificate.timeline import Timeline
from stlcbf._geometry.moving import signals_of
from stlcbf._geometry.recognise import region_of
from stlcbf._mission.endless import after_lead, is_lasting
from stlcbf._mission.goals import Goal, Mission, leaves
from stlcbf._mission.remainder import Past, later, remainder
from stlcbf._passes.grouping import all_of
from stlcbf._passes.sampling import sample_after
from stlcbf._planning.proposal import Proposal
from stlcbf._status import Status
from stlcbf._syntax import nodes as n
from stlcbf._synthesis.design import Design
from stlcbf._synthesis.padding import bare
from stlcbf._synthesis.settings import Settings


def settings_from(
    design: Design, memory: np.ndarray, history: object, x: np.ndarray, t: float | None
) -> Settings:
    """The rest begins at the next sample, or at the first one from `t` on."""
    settings, progress = design.settings, design.engine.kernel.memory(memory)
    proposal, now = design.proposals[int(progress.plan)], int(design.engine.ticks(memory).sample)
    due = now
    if t is not None:
        now = max(now, sample_after((t - settings.start_time) / settings.dt))
    (mission, necessary), certificate = settings.missions, proposal.certificate
    first, stop = 0, min(now, mission.steps + 1)
    if settings.is_endless and now > stop:  # only the latest stretch is remembered
        first, stop = max(now - stop, settings.cadence.lead), now
        mission, necessary = (
            after_lead(mission, _taken(proposal, mission)),
            after_lead(necessary, ()),
        )
    sure, doubtful = _pasts(design, memory, history, first, stop)
    rest = remainder(mission, sure, False, settings.is_endless)
    loose = remainder(necessary, doubtful, True, settings.is_endless)
    changes: dict[str, Any] = {}
    if isinstance(certificate, Funnel | Team):
        changes |= _from_funnel(certificate, int(progress.clock) + now - due, x, 2 * mission.steps)
    else:
        changes |= _from_itinerary(_itinerary_of(certificate), x)
    # The rest of a funnel has no margin at first under a grace, and its facts keep the old clock.
    if settings.grace or n.CLOCK in settings.formula.variables:
        changes["earlier"] = None
    if settings.delay:
        changes["under_way"] = tuple(map(tuple, design.engine.ticks(memory).under_way.tolist()))
    return replace(
        continued(settings, rest, loose, x),
        written=later(settings.written, sure.now * settings.dt),
        start_time=settings.start_time + now * settings.dt,
        **changes,
    )


def continued(settings: Settings, rest: Mission, loose: Mission, x: np.ndarray) -> Settings:
    """With what is left in place of the spec, and nothing that was meant for the first search."""
    # The mission keeps its length, whichever subtasks are over.
    whole = n.Always(n.Interval(0.0, rest.steps * settings.dt), n.Truth(True))
    formula = all_of([*(s.formula for s in rest.subtasks), *[whole] * (not settings.is_endless)])
    changes: dict[str, Any] = {"order": (), "guide": None, "focus": None, "earlier": None}
    changes |= {"grace": 0.0, "seeks_margin": False, "spec": formula, "formula": formula}
    horizon = math.inf if settings.is_endless else None
    return replace(settings, x0=x[None].copy(), horizon=horizon, rest=(rest, loose), **changes)


def _taken(proposal: Proposal, mission: Mission) -> set[Goal]:
    """The mission's goals that a plan has committed to, whose own may be padded."""
    kept = {(type(goal), bare(goal.place)) for goal in leaves(proposal.goals) if is_lasting(goal)}
    return {goal for goal in leaves(mission.goals) if (type(goal), goal.place) in kept}


def _pasts(
    design: Design, memory: np.ndarray, history: object, first: int, stop: int
) -> tuple[Past, Past]:
    """The samples from `first` on, as they surely were; and with the benefit of every doubt.

    The samples are judged by the spec's predicates, and the steps between by the certificate. That
    also speaks for samples which noise leaves in doubt, for as long as the status was OK.
    """
    settings, progress = design.settings, design.engine.kernel.memory(memory)
    proposal, count = design.proposals[int(progress.plan)], stop - first
    certificate, ticks = proposal.certificate, design.engine.ticks(memory)
    seen = design.recorder.read(history, np.arange(first, stop), int(ticks.sample))
    was_ok = np.arange(first, stop) <= ticks.sure
    latest = np.maximum.accumulate(np.where(seen.given, np.arange(count), 0))
    if certificate.lap:  # the same stretch, in as early a lap as holds it
        clock = int(progress.clock) + stop - int(ticks.sample)
        laps = -(-max(count + certificate.steps - clock, 0) // certificate.lap)
        first = clock + laps * certificate.lap - count if first else 0
    surely, possibly, kept = {}, {}, {}
    for index, place in enumerate(design.recorder.places):
        periods = _sure_periods(certificate, progress, place, first + count)
        stays = [period for period in periods if period.first < period.last]
        kept[place] = _covered(stays, first, count, 0) | _is_straight(certificate, place, settings)
        held, in_stay = seen.held[index] & seen.readable, _covered(stays, first, count, 1)
        surely[place] = (in_stay & held)[latest] & in_stay  # a stay goes on while no tick comes
        if n.CLOCK in place.variables:  # it may have passed over a robot that was waiting
            surely[place] &= seen.given
            kept[place] &= seen.given | was_ok
        if _is_told_by_probes(place, settings):
            surely[place] |= held & seen.all_round[index]
        if not settings.robot.limits.is_ideal:
            surely[place] |= _covered(periods, first, count, 1) & was_ok
        possibly[place] = (
            held | ~seen.readable | surely[place] | (not settings.robot.limits.is_ideal)
        )
    planned = [entry.sample for entry in proposal.entries]
    if not isinstance(certificate, Funnel | Team):
        planned = progress.done_at[: len(_itinerary_of(certificate).tasks)]
    times = np.array(planned, int)
    return Past(count, surely, kept, times), Past(count, possibly, possibly, times)


def _is_told_by_probes(place: n.Formula, settings: Settings) -> bool:
    if (signals := signals_of(place)) and settings.delay:
        return False  # a late tick finds it elsewhere than its sample did
    return not settings.noise or region_of(place, (*settings.state, *signals), None).is_convex


def _sure_periods(
    certificate: Certificate, progress: Any, place: n.Formula, now: int
) -> list[Period]:
    if progress.status == Status.NO_PLAN.value and isinstance(certificate, Funnel | Team):
        return []  # it has coasted anywhere
    if isinstance(certificate, Funnel | Team):
        return periods_of(certificate, place, now)
    itinerary = _itinerary_of(certificate).unrolled(now)
    timeline = Timeline(itinerary)
    # Only the lead-in's tasks are remembered. A lap's have set times.
    own = _itinerary_of(certificate)
    count = sum(task.leg <= own.seam or not own.lap for task in own.tasks)
    done_at = [*progress.done_at[:count].astype(int).tolist(), *[-1] * len(itinerary.tasks)]
    tasks = list(zip(itinerary.tasks, done_at, strict=False))
    met = [done if done >= 0 else min(now, task.deadline) for task, done in tasks]
    periods = timeline.stays(place, met)
    if progress.status == Status.OK.value or not isinstance(certificate, Itinerary):
        periods += fixed(timeline.facts(place, START))
    for task, done in tasks:
        is_open = [target for target in task.targets if target.opens <= done]
        if is_open and all(timeline.shows(target, place) for target in is_open):
            periods.append(Period(done - min(target.dwell for target in is_open), done))
    return periods


def _is_straight(certificate: Certificate, place: n.Formula, settings: Settings) -> bool:
    """Whether a place that holds at two samples holds between them."""
    if not isinstance(certificate, Itinerary) or certificate.envelope.clearance:
        return False
    return region_of(place, settings.positions, None).is_convex


def _covered(periods: list[Period], first: int, count: int, with_ends: int) -> np.ndarray:
    """Which of the steps from `first` on lie in a period; or `with_ends`, which of the samples."""
    covered = np.zeros(count, bool)
    for begins, ends, _ in periods:
        covered[slice(*(int(np.clip(t - first, 0, count)) for t in (begins, ends + with_ends)))] = (
            True
        )
    return covered


def _itinerary_of(certificate: Itinerary | Tracked) -> Itinerary:
    return certificate.twin if isinstance(certificate, Tracked) else certificate


def _from_itinerary(certificate: Itinerary, x: np.ndarray) -> dict[str, Any]:
    """Other approximations of the regions might leave out where the robot has been let go."""
    for focus in (claim.focus for leg in certificate.legs for claim in leg.claims):
        off_centre = np.abs(x[: len(focus[0])] - np.mean(focus, axis=0))
        return {"focus": focus} if (off_centre <= np.ptp(focus, axis=0) / 4).all() else {}
    return {}


def _from_funnel(funnel: Funnel | Team, now: int, x: np.ndarray, ahead: int) -> dict[str, Any]:
    """The rest of the reference guides the search, and the rest of the funnel may still hold."""
    states = reference_of(funnel.funnels)
    if funnel.lap:
        moves = np.diff(states[-1 - funnel.lap :], axis=0)
        laps = states[-1] + np.cumsum(np.resize(moves, (now + ahead, len(x))), axis=0)
        states = np.vstack([states, laps])
    if now >= len(states) - 1:
        return {}
    if isinstance(funnel, Team):
        turns = [one.plant.turns((x - states[now])[one.states]) for one in funnel.crew]
        return {"guide": states[now:] + np.concatenate(turns)}
    guide = states[now:] + funnel.tube.plant.turns(x - states[now])
    holds = funnel.tube.plant.limits.is_ideal and not funnel.lap and funnel.contains(now, x)
    return {"guide": guide, "earlier": (funnel, now) if holds else None}
