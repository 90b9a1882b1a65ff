"""The settings for the rest of a mission, from what a run has shown so far."""

from dataclasses import replace
from typing import Any

import numpy as np

from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.funnel_checker import periods_of
from stlcbf._certificate.itinerary import Itinerary
from stlcbf._certificate.periods import Period
from stlcbf._certificate.timeline import Timeline
from stlcbf._geometry.recognise import region_of
from stlcbf._mission.remainder import Past, remainder
from stlcbf._passes.grouping import all_of
from stlcbf._status import Status
from stlcbf._syntax import nodes as n
from stlcbf._synthesis.design import Design
from stlcbf._synthesis.settings import Settings


def settings_from(
    design: Design, memory: np.ndarray, history: object, now: int, x: np.ndarray
) -> Settings:
    """The samples are judged by the spec's predicates, and the steps between by what is sure."""
    settings, places = design.settings, design.recorder.places
    progress = design.engine.kernel.memory(memory)
    proposal = design.proposals[int(progress.plan)]
    certificate = proposal.certificate
    mission, necessary = settings.missions
    past = min(now, mission.steps + 1)
    *truths, readable = design.recorder.read(history)[:, :past]

    held = {place: truth & readable for place, truth in zip(places, truths, strict=True)}
    if isinstance(certificate, Funnel):
        done_at = np.array([entry.sample for entry in proposal.entries], int)
        was_in = progress.status != Status.NO_PLAN.value  # or else it has coasted anywhere
        kept = {place: was_in & _covered(periods_of(certificate, place), past) for place in places}
        changes = _from_funnel(certificate, past, x)
    else:
        done_at = progress.done_at[: len(certificate.tasks)].astype(int)
        kept = _kept(certificate, places, settings.positions, done_at, past)
        changes = _from_itinerary(certificate, x)
    rest = remainder(mission, Past(past, held, kept, done_at), necessary=False)
    # A proof gives the past the benefit of every doubt.
    held = {place: truth | ~readable for place, truth in zip(places, truths, strict=True)}
    loose = remainder(necessary, Past(past, held, held, done_at), necessary=True)

    # The mission keeps its length, whichever subtasks are over.
    whole = n.Always(n.Interval(0.0, rest.steps * settings.dt), n.Truth(True))
    formula = all_of([*(subtask.formula for subtask in rest.subtasks), whole])
    start_time = settings.start_time + now * settings.dt
    settings = replace(
        settings,
        spec=formula,
        formula=formula,
        x0=x[None].copy(),
        order=(),
        guide=None,
        focus=None,
        earlier=None,
    )
    return replace(settings, start_time=start_time, rest=(rest, loose), **changes)


def _from_itinerary(certificate: Itinerary, x: np.ndarray) -> dict[str, Any]:
    """Other approximations of the regions might leave out where the robot has been let go."""
    for focus in (claim.focus for leg in certificate.legs for claim in leg.claims):
        off_centre = np.abs(x[: len(focus[0])] - np.mean(focus, axis=0))
        return {"focus": focus} if (off_centre <= np.ptp(focus, axis=0) / 4).all() else {}
    return {}


def _from_funnel(funnel: Funnel, now: int, x: np.ndarray) -> dict[str, Any]:
    """The rest of the reference guides the search, and the rest of the funnel may still hold."""
    tube = funnel.tube
    if now >= len(tube.inputs):
        return {}
    guide = tube.states[now:] + tube.plant.turns(x - tube.states[now])
    return {"guide": guide, "earlier": (funnel, now) if funnel.contains(now, x) else None}


def _covered(periods: list[Period], now: int) -> np.ndarray:
    """Which of the steps before now lie in a period."""
    steps = np.zeros(now, bool)
    for first, last, _ in periods:
        steps[int(first) : int(min(last, now))] = True
    return steps


def _kept(
    certificate: Itinerary,
    places: tuple[n.Formula, ...],
    variables: tuple[str, ...],
    done_at: np.ndarray,
    now: int,
) -> dict[n.Formula, np.ndarray]:
    """On which steps each place is sure to have held, if it did at both their ends."""
    timeline, kept = Timeline(certificate), {}
    tasks = list(zip(certificate.tasks, done_at.tolist(), strict=True))
    met = [done if done >= 0 else min(now, task.deadline) for task, done in tasks]
    for place in places:
        is_convex = region_of(place, variables, None).is_convex
        is_straight = is_convex and not certificate.envelope.clearance
        sure = kept[place] = _covered(timeline.stays(place, met), now) | is_straight
        for task, done in tasks:
            is_open = [target for target in task.targets if target.opens <= done]
            if is_open and all(timeline.shows(target, place) for target in is_open):
                sure[done - min(target.dwell for target in is_open) : done] = True
    return kept
