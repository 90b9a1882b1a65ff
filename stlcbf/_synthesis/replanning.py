"""The settings for the rest of a mission, from what a run has shown so far."""

from dataclasses import replace

import numpy as np

from stlcbf._certificate.itinerary import Itinerary
from stlcbf._certificate.timeline import Timeline
from stlcbf._geometry.recognise import region_of
from stlcbf._mission.remainder import Past, remainder
from stlcbf._passes.grouping import all_of
from stlcbf._syntax import nodes as n
from stlcbf._synthesis.design import Design
from stlcbf._synthesis.settings import Settings


def settings_from(
    design: Design, memory: np.ndarray, history: object, now: int, x: np.ndarray
) -> Settings:
    """The samples are judged by the spec's predicates, and the steps between by what is sure."""
    settings, places = design.settings, design.recorder.places
    progress = design.engine.kernel.memory(memory)
    certificate = design.proposals[int(progress.plan)].certificate
    done_at = progress.done_at[: len(certificate.tasks)].astype(int)
    mission, necessary = settings.missions
    past = min(now, mission.steps + 1)
    *truths, readable = design.recorder.read(history)[:, :past]

    held = {place: truth & readable for place, truth in zip(places, truths, strict=True)}
    kept = _kept(certificate, places, settings.positions, done_at, past)
    rest = remainder(mission, Past(past, held, kept, done_at), necessary=False)
    # A proof gives the past the benefit of every doubt.
    held = {place: truth | ~readable for place, truth in zip(places, truths, strict=True)}
    loose = remainder(necessary, Past(past, held, held, done_at), necessary=True)

    # The mission keeps its length, whichever subtasks are over.
    whole = n.Always(n.Interval(0.0, rest.steps * settings.dt), n.Truth(True))
    formula = all_of([*(subtask.formula for subtask in rest.subtasks), whole])
    start_time = settings.start_time + now * settings.dt
    # Other approximations of the regions might leave out where the robot has been let go.
    focus = next((claim.focus for leg in certificate.legs for claim in leg.claims), None)
    if (
        focus
        and (np.abs(x[: len(focus[0])] - np.mean(focus, axis=0)) > np.ptp(focus, axis=0) / 4).any()
    ):
        focus = None
    return replace(
        settings,
        spec=formula,
        formula=formula,
        x0=x[None].copy(),
        order=(),
        start_time=start_time,
        rest=(rest, loose),
        focus=focus,
    )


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
        sure = kept[place] = np.full(now, is_convex and not certificate.envelope.clearance)
        for first, last, _ in timeline.stays(place, met):
            sure[int(first) : int(min(last, now))] = True
        for task, done in tasks:
            is_open = [target for target in task.targets if target.opens <= done]
            if is_open and all(timeline.shows(target, place) for target in is_open):
                sure[done - min(target.dwell for target in is_open) : done] = True
    return kept
