"""The checker. It takes nothing from the search on trust, and calls no solver.

It shows that each set lies inside the formula that it stands for, that the backup input keeps the
robot in the sets, and that the sets in time imply the spec.
"""

from itertools import pairwise

import numpy as np

from stlcbf._certificate.claims import Claim, check_claim, holds_at
from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.funnel_checker import check_funnels
from stlcbf._certificate.itinerary import Itinerary, Tracked
from stlcbf._certificate.party import Team
from stlcbf._certificate.periods import check_spec
from stlcbf._certificate.terms import Terms, require
from stlcbf._certificate.timeline import Timeline
from stlcbf._geometry.gate import Gate
from stlcbf._numerics import precision
from stlcbf._robots.dynamics import Dynamics
from stlcbf._robots.tracking import trackers
from stlcbf._syntax.walk import describe

Certificate = Itinerary | Tracked | Funnel | Team


def check(certificate: Certificate, terms: Terms, start: np.ndarray) -> None:
    """Raises `Refused`, with the reason, unless the control step keeps the promise on this."""
    if isinstance(certificate, Funnel | Team):
        check_funnels(certificate, terms, start)
        return
    require(np.array_equal(certificate.start, start), "it is for another start")
    if isinstance(certificate, Tracked):
        _check_tracker(certificate, terms)
        _check_itinerary(certificate.twin, terms.of_twin(certificate.tracker))
    else:
        _check_itinerary(certificate, terms)


def _check_tracker(tracked: Tracked, terms: Terms) -> None:
    require(
        terms.dynamics and tracked.tracker in trackers(terms.dynamics, terms.limits, tracked.start),
        "its tracker is not one of this robot's",
    )
    anchor = _anchor_of(tracked.tracker.model, tracked.start, terms)
    require(np.array_equal(anchor, tracked.twin.start), "its twin begins elsewhere")


def _anchor_of(model: Dynamics, start: np.ndarray, terms: Terms) -> np.ndarray:
    with precision():
        is_ready = model.admits(start, np.zeros(len(terms.inputs)))
        require(is_ready, "the start is outside the robot's limits")
        return np.asarray(model.anchor(start), float)


def _check_itinerary(itinerary: Itinerary, terms: Terms) -> None:
    _check_envelope(itinerary, terms)
    _check_form(itinerary, terms)
    targets = [target for task in itinerary.tasks for target in task.targets]
    claims = [claim for leg in itinerary.legs for claim in leg.claims]
    claims += [claim for target in targets for claim in target.claims]
    claims += [claim for room in itinerary.rooms for claim in room]
    for claim in dict.fromkeys([*itinerary.at_start, *claims]):
        check_claim(claim, terms)
    _check_legs(itinerary)
    _check_tasks(itinerary)
    _check_start(itinerary, terms)
    steps = terms.deciding_steps(itinerary.steps, itinerary.lap)
    if itinerary.lap:
        _check_lap(itinerary)
    check_spec(Timeline(itinerary.unrolled(steps)).facts, terms, steps)


def _check_envelope(itinerary: Itinerary, terms: Terms) -> None:
    model, envelope, limits = itinerary.model, itinerary.envelope, terms.limits
    require(
        terms.dynamics and model in terms.dynamics.designs(limits),
        "its model is not one of this robot's",
    )
    require(
        envelope.stride <= model.speed * limits.dt
        and envelope.clearance >= model.clearance
        and envelope.settle >= round(model.settle),
        "it asks more of the robot than the model gives",
    )
    require(limits.is_ideal, "it allows for no noise or delay")
    require(envelope.push >= limits.disturbance * limits.dt, "it allows for too small a push")
    require(envelope.grain > 0 and envelope.pace > 0, "it leaves no speed to make progress with")


def _check_form(itinerary: Itinerary, terms: Terms) -> None:
    legs, tasks = itinerary.legs, itinerary.tasks
    terms.require_length(itinerary.steps, itinerary.lap)
    counts = [itinerary.envelope.settle, *(leg.elapsed for leg in legs)]
    for task in tasks:
        counts += [task.leg, task.deadline, *(n for t in task.targets for n in (t.opens, t.dwell))]
    require(all(count >= 0 and count % 1 == 0 for count in counts), "a time is not a whole sample")
    require(
        legs and all(task.leg < len(legs) - 1 and task.targets for task in tasks),
        "a task has no leg or no target",
    )
    for index, leg in enumerate(legs):
        axes, low, high = leg.gate.axes, leg.gate.low, leg.gate.high
        is_square = np.abs(axes @ axes.T - np.eye(len(axes))).max() <= 1e-9
        is_box = np.all((low <= high) & (low < np.inf) & (high > -np.inf))
        require(is_square and is_box and leg.gate.radius >= 0, f"gate {index} is not a rounded box")
    require(legs[-1].gate.is_everything, "the last leg has an end")
    kept = {tuple((c.place, c.walls) for c in room) for room in (legs[-1].claims, *itinerary.rooms)}
    require(len(kept) == 1, "a room does not keep what the last leg does")


def _check_legs(itinerary: Itinerary) -> None:
    """Each gate hands the robot over to the next leg, with time to reach the next gate."""
    for index, (leg, following) in enumerate(pairwise(itinerary.legs)):
        require(
            _is_deep(leg.gate, leg.claims + following.claims, itinerary),
            f"gate {index} does not lie in the cells on both sides of it",
        )
        is_last = index == len(itinerary.legs) - 2
        needed = 0 if is_last else itinerary.envelope.travel(leg.gate, following.gate)
        require(
            following.elapsed - leg.elapsed >= needed,
            f"there are too few steps between gates {index} and {index + 1}",
        )


def _check_tasks(itinerary: Itinerary) -> None:
    """Being in a gate at its deadline meets the tasks of its leg."""
    for index, (leg, deadline, (target, *_)) in enumerate(itinerary.tasks):
        require(deadline <= itinerary.steps, f"task {index} is due after the mission")
        require(
            _is_deep(itinerary.legs[leg].gate, target.claims, itinerary),
            f"gate {leg} does not lie in the target of task {index}",
        )
        require(
            target.opens <= itinerary.deadlines[leg] and not target.dwell,
            f"task {index} cannot be met before gate {leg} has to be left",
        )


def _check_lap(itinerary: Itinerary) -> None:
    """At its end the robot is where it was at its beginning, and no task straddles the two."""
    legs, seam, begins = itinerary.legs, itinerary.seam, itinerary.steps - itinerary.lap
    require(
        0 <= seam < len(legs) - 2
        and len(legs) - 2 in itinerary.legs_ending_at(itinerary.steps)
        and legs[-2].gate is legs[seam].gate
        and itinerary.deadlines[seam] == begins,
        "its lap does not end where it began",
    )
    for leg, deadline, targets in itinerary.tasks:
        is_inside = all(target.opens > begins for target in targets)
        require(is_inside if leg > seam else deadline <= begins, "a task belongs to two laps")


def _check_start(itinerary: Itinerary, terms: Terms) -> None:
    """The step tests any other start itself, but takes the planned one as it is."""
    model, envelope, first = itinerary.model, itinerary.envelope, itinerary.legs[0]
    start, entry = itinerary.start, Gate.ball(itinerary.entry)
    position = start[: len(terms.variables)]
    anchor = _anchor_of(model, start, terms)
    require(np.linalg.norm(itinerary.entry - anchor) <= envelope.leash, "it begins too far away")
    excess = itinerary.common(first.claims).excess(position)
    require(
        excess <= 8 * np.finfo(float).eps * np.abs(position).max()
        and _is_deep(entry, first.claims, itinerary),
        "the start is not in the first cell",
    )
    for claim in itinerary.at_start + first.claims * bool(excess > -envelope.grain / 8):
        require(
            holds_at(claim.place, position, terms, claim.focus),
            f"{describe(claim.place)} does not hold at the start",
        )
    require(
        len(itinerary.legs) == 1 or envelope.travel(entry, first.gate) <= itinerary.deadlines[0],
        "the first gate cannot be reached in time",
    )


def _is_deep(gate: Gate, claims: tuple[Claim, ...], itinerary: Itinerary) -> bool:
    envelope = itinerary.envelope
    return gate.excess_in(itinerary.common(claims)) <= envelope.tolerance / 8 - envelope.gate_depth
