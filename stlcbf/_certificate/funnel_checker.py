"""The checker's three questions, asked of a funnel."""

import numpy as np

from stlcbf._certificate.claims import Claim, asserted, check_claim, entails, holds_at
from stlcbf._certificate.funnel import Fact, Funnel, Tube, ends_of
from stlcbf._certificate.periods import Period, check_spec
from stlcbf._certificate.strain import needed, reached
from stlcbf._certificate.terms import Terms, require
from stlcbf._robots.plant import Plant
from stlcbf._syntax.nodes import Formula, Truth
from stlcbf._syntax.walk import describe


def check_funnel(funnel: Funnel, terms: Terms) -> None:
    _check_form(funnel, terms)
    for fact in funnel.facts:
        check_claim(fact.claim, terms)
    _check_backup(funnel)
    if not terms.limits.is_ideal:
        _check_strain(funnel)
    if terms.is_endless:
        _check_lap(funnel)
    for fact in (*funnel.facts, *limit_facts(funnel.tube.plant, funnel.steps)):
        _check_fact(funnel, fact, terms)
    steps = terms.deciding_steps(funnel.steps, funnel.lap)
    check_spec(lambda place, _: periods_of(funnel, place, steps), terms, steps)


def limit_facts(plant: Plant, steps: int) -> list[Fact]:
    """The robot's own limits on its state, throughout the mission."""
    claim = Claim(Truth(True, label="the robot's limits"), plant.allowed, (), ((), ()))
    return [] if plant.allowed.is_everything else [Fact(claim, np.arange(1, 2 * steps, 2))]


def periods_of(funnel: Funnel, place: Formula, until: int = 0) -> list[Period]:
    """When a place is sure to hold, with a lap repeated to some sample at least."""
    if entails(frozenset(), place):
        return [Period(0, np.inf)]
    periods = []
    for claim, cells in funnel.facts:
        if entails(asserted([claim]), place):
            gaps = np.flatnonzero(np.diff((cells + 1) // 2) > cells[1:] % 2)
            for run in np.split(cells, 1 + gaps):
                periods.append(Period(int(run[0]) // 2, int(run[-1] + 1) // 2))
    seam = funnel.steps - funnel.lap
    in_lap = [(max(first, seam), last) for first, last, _ in periods if last >= seam]
    shifts = range(funnel.lap, until - seam + 1, funnel.lap) if funnel.lap else ()
    return periods + [Period(a + shift, b + shift) for shift in shifts for a, b in in_lap]


def _check_form(funnel: Funnel, terms: Terms) -> None:
    tube, steps, n, m = funnel.tube, funnel.steps, len(terms.state), len(terms.inputs)
    terms.require_length(steps, funnel.lap)
    require(type(tube) is Tube and tube.plant is terms.plant, "it is for another robot")
    arrays = (tube.states, tube.inputs, funnel.freedom, funnel.grains, tube.norms, tube.gains)
    arrays += funnel.strain  # type: ignore[assignment]
    rows = (1, 1) if len(tube.norms) == 1 and terms.limits.is_ideal else (steps + 1, steps)
    shapes = [(steps + 1, n), (steps, m), (steps, m), (steps,), (rows[0], n, n), (rows[1], m, n)]
    shapes += [(steps, m)] * 3 + [(steps, m + 3)]
    require(
        [array.shape for array in arrays] == shapes and funnel.radii.shape == (steps + 1,),
        "it is for a mission of another size",
    )
    require(
        all(np.isfinite(array).all() for array in arrays)
        and (funnel.strain.shares > 0).all()
        and all((array >= 0).all() for array in (funnel.radii, *funnel.strain))
        and ((funnel.radii < 1e12) | (funnel.radii == np.inf)).all(),
        "a number is out of range",
    )
    scaled = tube.norms / np.maximum(np.abs(tube.norms).max(axis=1, keepdims=True), 1e-300)
    require(np.linalg.cond(scaled).max() < 1e7, "its norm is too nearly flat to compute with")
    for claim, cells in funnel.facts:
        require(
            cells.dtype.kind == "i"
            and (np.diff(cells, prepend=-1, append=2 * steps + 1) > 0).all()
            and all(len(wall.side.offsets) == len(cells) > 0 for wall in claim.walls)
            and len(cells),
            f"the times of {describe(claim.place)} are not cells of the mission, in order",
        )


def _check_backup(funnel: Funnel) -> None:
    """From each set, the backup is within the limits and leads into the next."""
    tube, is_bound = funnel.tube, funnel.radii[1:] < np.inf
    require((funnel.radii[:-1][is_bound] < np.inf).all(), "a set follows one that has no bound")
    radii = np.where(is_bound, funnel.radii[:-1], 0)
    if tube.plant.limits.is_ideal:
        constant, linear, square = tube.growth
        after = constant + linear * radii + square * radii**2
    else:
        after = reached(tube, radii, funnel.strain)
    has_freedom = (tube.changes * radii[:, None] <= funnel.freedom).all(axis=1)
    for holds, fault in (
        (tube.affords(radii, funnel.strain) & has_freedom, "the backup input is past its limit"),
        (
            after + 2 * funnel.grains <= funnel.radii[1:],
            "the backup does not lead into the next set",
        ),
        (funnel.grains > 2 * tube.rounding(np.float64), "rounding is not allowed for"),
    ):
        wrong = np.flatnonzero(is_bound & ~holds)
        require(not len(wrong), f"{fault} at step {wrong[0] if len(wrong) else 0}")


def _check_strain(funnel: Funnel) -> None:
    require((funnel.radii < np.inf).all(), "it lets go of a robot whose inputs are under way")
    least = needed(funnel.tube, funnel.radii[:-1], funnel.strain, funnel.grains)
    require(funnel.strain.covers(least), "it allows for too little noise or delay")


def _check_lap(funnel: Funnel) -> None:
    """The last set lies inside the one that the lap began with."""
    tube, seam = funnel.tube, funnel.steps - funnel.lap
    apart = tube.states[-1] - tube.states[seam]
    rounding = 2 * np.finfo(float).eps * np.abs(tube.states[[seam, -1]]).sum(axis=0)
    require(
        funnel.lap
        and (np.abs(apart - tube.plant.turns(apart)) <= rounding).all()
        and np.array_equal(tube.norms[-1], tube.norms.take(seam, axis=0, mode="clip"))
        and funnel.radii[-1] <= funnel.radii[seam] < np.inf,
        "its lap does not end where it began",
    )


def _check_fact(funnel: Funnel, fact: Fact, terms: Terms) -> None:
    """Each step ends a grain inside its set, so only the start may lie on a boundary."""
    claim, rows = fact.claim, funnel.tube.clearances(fact)
    ends = ends_of(rows.cells)
    radii = funnel.radii[ends]
    require(
        (radii < np.inf).all() and rows.hold(radii, funnel.swerves).all(),
        f"it does not stay inside {describe(claim.place)}",
    )
    if ((ends == 0) & (rows.depth - rows.slope * radii <= 0)).any():
        require(
            funnel.radii[0] == 0 and holds_at(claim.place, funnel.start, terms, claim.focus),
            f"{describe(claim.place)} does not hold at the start",
        )
