"""The checker's three questions, asked of a funnel."""

import numpy as np

from stlcbf._certificate.claims import Claim, asserted, check_claim, entails, holds_at
from stlcbf._certificate.funnel import Fact, Funnel, Tube, ends_of
from stlcbf._certificate.party import Party, Team
from stlcbf._certificate.periods import Period, check_spec
from stlcbf._certificate.strain import needed, reached
from stlcbf._certificate.terms import Terms, require
from stlcbf._robots.plant import Member
from stlcbf._syntax.nodes import CLOCK, Formula, Truth
from stlcbf._syntax.walk import describe


def check_funnels(certificate: Funnel | Team, terms: Terms, start: np.ndarray) -> None:
    funnels, steps, terms = certificate.funnels, certificate.steps, terms.for_funnel
    terms.require_length(steps, certificate.lap)
    is_ours = isinstance(certificate, Funnel) or certificate.crew is terms.crew
    require(is_ours and len(funnels) == len(terms.crew), "it is for another robot")
    require(not terms.is_endless or CLOCK not in terms.formula.variables, "a lap cannot follow t")
    for member, funnel in zip(terms.crew, funnels, strict=True):
        require((funnel.steps, funnel.lap) == (steps, certificate.lap), "its robots' times differ")
        _check_form(funnel, member)
        _check_backup(funnel)
        if not terms.limits.is_ideal:
            _check_strain(funnel)
        if terms.is_endless:
            _check_lap(funnel)
        require(funnel.contains(0, start[member.states]), "it is for another start")
    for fact in certificate.facts:
        _check_cells(fact, steps)
        check_claim(fact.claim, terms)
    party = Party(terms.crew, funnels, terms.scenery(steps))
    for fact in (*certificate.facts, *limit_facts(terms, steps)):
        _check_fact(party, fact, terms)
    steps = terms.deciding_steps(steps, certificate.lap)
    check_spec(lambda place, _: periods_of(certificate, place, steps), terms, steps)


def limit_facts(terms: Terms, steps: int) -> list[Fact]:
    """The robots' own limits on their states, throughout the mission."""
    facts, size = [], len(terms.for_funnel.variables)
    for member in (member for member in terms.crew if not member.plant.allowed.is_everything):
        allowed = member.plant.allowed.embedded(np.eye(size)[member.states])
        claim = Claim(Truth(True, label="the robot's limits"), allowed, (), ((), ()))
        facts.append(Fact(claim, np.arange(1, 2 * steps, 2)))
    return facts


def periods_of(funnel: Funnel | Team, place: Formula, until: int = 0) -> list[Period]:
    """When a place is sure to hold, with a lap repeated to some sample at least."""
    if entails(frozenset(), place):
        return [Period(0, np.inf)]
    periods = []
    for fact in funnel.facts:
        if entails(asserted([fact.claim]), place):
            cells = fact.cells
            gaps = np.flatnonzero(np.diff((cells + 1) // 2) > cells[1:] % 2)
            for run in np.split(cells, 1 + gaps):
                periods.append(Period(int(run[0]) // 2, int(run[-1] + 1) // 2))
    seam = funnel.steps - funnel.lap
    in_lap = [(max(first, seam), last) for first, last, _ in periods if last >= seam]
    shifts = range(funnel.lap, until - seam + 1, funnel.lap) if funnel.lap else ()
    return periods + [Period(a + shift, b + shift) for shift in shifts for a, b in in_lap]


def _check_form(funnel: Funnel, member: Member) -> None:
    plant = member.plant
    tube, steps, n, m = funnel.tube, funnel.steps, len(plant.periods), len(plant.bounds.low)
    require(type(tube) is Tube and tube.plant is plant, "it is for another robot")
    arrays = (tube.states, tube.inputs, funnel.freedom, funnel.grains, tube.norms, tube.gains)
    arrays += funnel.strain  # type: ignore[assignment]
    rows = (1, 1) if len(tube.norms) == 1 and plant.limits.is_ideal else (steps + 1, steps)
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


def _check_cells(fact: Fact, steps: int) -> None:
    claim, cells = fact.claim, fact.cells
    require(
        cells.dtype.kind == "i"
        and (np.diff(cells, prepend=-1, append=2 * steps + 1) > 0).all()
        and all(len(wall.side.offsets) == len(cells) > 0 for wall in claim.walls)
        and len(cells),
        lambda: f"the times of {describe(claim.place)} are not cells of the mission, in order",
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


def _check_fact(party: Party, fact: Fact, terms: Terms) -> None:
    """Each step ends a grain inside its set, so only the start may lie on a boundary."""
    claim, load = fact.claim, party.load(fact)
    require(load.holds.all(), lambda: f"it does not stay inside {describe(claim.place)}")
    is_swayed = load.weights[:, : len(terms.state)].any(axis=1, keepdims=True)
    is_clear = (is_swayed | (load.depth > 0)).all()
    require(is_clear, lambda: f"the time alone puts it on the boundary of {describe(claim.place)}")
    if ((ends_of(load.cells) == 0) & (load.depth <= load.spread)).any():
        require(
            not any(funnel.radii[0] for funnel in party.funnels)
            and holds_at(claim.place, party.states[0], terms, claim.focus),
            lambda: f"{describe(claim.place)} does not hold at the start",
        )
