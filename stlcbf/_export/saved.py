"""What a saved controller holds, and the way back from it. docs/saving.md states the format."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from stlcbf._arguments import short
from stlcbf._certificate.checker import check
from stlcbf._certificate.itinerary import Envelope
from stlcbf._certificate.terms import Refused, require
from stlcbf._errors import SpecError
from stlcbf._export.records import Field, float_record
from stlcbf._export.saved_certificates import CertificateReader, CertificateWriter
from stlcbf._export.saved_formulas import FormulaReader, FormulaWriter
from stlcbf._export.saved_problem import own_model, problem_records, settings_in
from stlcbf._limits import MAX_PLANS, MAX_SAMPLES
from stlcbf._mission.endless import is_lasting
from stlcbf._mission.goals import Choice, Goal, Mission, Visit, leaves
from stlcbf._planning.problem import Problem
from stlcbf._planning.proposal import Entry, Proposal
from stlcbf._robots.dynamics import Dynamics
from stlcbf._syntax.nodes import Formula
from stlcbf._synthesis.design import Design
from stlcbf._synthesis.settings import Settings
from stlcbf._text import FilePath, quoted
from stlcbf._version import __version__

# What NumPy and the checker raise on values that are each in range, yet do not fit together.
_MISFITS = (ValueError, TypeError, LookupError, ArithmeticError, AssertionError, RecursionError)


def content_of(design: Design) -> dict[str, object]:
    formulas = FormulaWriter()
    certificates = CertificateWriter(formulas)
    problem = problem_records(design.settings, formulas)
    plans = [
        certificates.record(one.certificate, one.problem.terms)
        | _plan_record(one, design.settings, formulas)
        for one in design.proposals
    ]
    lists = formulas.lists() | certificates.lists()
    return {"stlcbf": __version__, **problem, "plans": plans, **lists}


def design_in(content: Any, path: FilePath, defaults: Mapping[str, Any], dynamics: Any) -> Design:
    """The design, if the checker accepts each of its plans for the problem that is in the file."""
    file = Field(content)
    try:
        _check_model(own_model(file), dynamics)
        with np.errstate(all="ignore"):
            formulas = FormulaReader(file)
            settings = settings_in(file, formulas, defaults, dynamics)
            design = Design(settings, _proposals(file, settings, formulas))
            _ = design.engine  # refuses plans that one step cannot run
        return design
    except Refused as reason:
        fault = f"the checker refuses its certificate, as {reason}. Compile the problem again."
    except SpecError as error:
        fault = str(error)
    except _MISFITS as error:
        fault = f"its parts do not fit together ({short(error)})."
    raise SpecError(f"Cannot load {path}: {fault}")


def _check_model(needed: str | None, dynamics: Any) -> None:
    if needed is None and dynamics is not None:
        raise SpecError("it holds its own dynamics. Leave that argument out.")
    if needed is not None and not (isinstance(dynamics, type) and issubclass(dynamics, Dynamics)):
        raise SpecError(
            f"its robot is the Dynamics subclass {quoted(needed)}, and a file holds no code. In "
            "Python, pass the class: stlcbf.load(path, dynamics=...)."
        )


def _proposals(file: Field, settings: Settings, formulas: FormulaReader) -> tuple[Proposal, ...]:
    plans, mission = file["plans"].each(1, MAX_PLANS), settings.planned
    kinds = {bool(plan["funnel"]) for plan in plans}
    file["plans"].require(len(kinds) == 1, "all of one kind")
    terms = settings.terms.for_funnel if True in kinds else settings.terms
    reader, goals, proposals = CertificateReader(file, formulas, terms), _goals_of(mission), []

    def served(record: Field) -> Any:
        place = formulas.node(record["place"])
        known = goals.get((record["subtask"].whole(-1), place), [])
        rank = record["rank"].whole()
        return known[rank] if rank < len(known) else Visit(place, place, 0, None)

    for plan in plans:
        start = settings.x0[plan["start"].whole(0, len(settings.x0) - 1)].copy()
        require(np.isfinite(start).all(), "its start is not finite")
        certificate = reader.certificate(plan, start)
        terms.require_length(certificate.steps, certificate.lap)
        if not settings.relax:
            check(certificate, terms, start)
        entries = tuple(
            Entry(
                line["action"].text(),
                served(line["goal"]) if line["goal"] else None,
                line["sample"].whole(-MAX_SAMPLES),
                line["deadline"].whole(-MAX_SAMPLES),  # with relax, it may be past
                line["slack"].number(),
                line["point"].array(min(len(terms.variables), len(start))),
            )
            for line in plan["timetable"].each()
        )
        taken = frozenset(map(served, plan["goals"].each()))
        places = {goal.place for goal in leaves(taken)}
        is_decided = not settings.is_endless or _is_decided(mission.goals, places)
        plan["goals"].require(is_decided, "enough to say which alternatives are kept for ever")
        anchor, blank = start[: len(terms.variables)], Envelope(0, 0, 0, 0, 0)
        problem = Problem(mission, terms, None, start, anchor, blank)
        merits = plan["effort"].number(0), plan["optimal"].flag()
        proposals.append(Proposal(certificate, problem, entries, taken, *merits))
    return tuple(proposals)


def _plan_record(proposal: Proposal, settings: Settings, formulas: FormulaWriter) -> dict[str, Any]:
    """All but the certificate. A goal is known by its subtask, its place, and its rank there."""
    known = {
        goal: (subtask, rank)
        for (subtask, _), goals in _goals_of(proposal.problem.mission).items()
        for rank, goal in enumerate(goals)
    }

    def served(goal: Any) -> object:
        subtask, rank = known.get(goal, (-1, 0))
        return {"subtask": subtask, "place": formulas.node(goal.place), "rank": rank}

    timetable = [
        {
            "action": entry.action,
            "goal": entry.goal and served(entry.goal),
            "sample": int(entry.sample),
            "deadline": int(entry.deadline),
            "slack": float(entry.slack),
            "point": float_record(entry.point),
        }
        for entry in proposal.entries
    ]
    return {
        "start": int((settings.x0 == proposal.problem.start[None]).all(axis=1).argmax()),
        "timetable": timetable,
        "goals": [served(goal) for goal in known if goal in proposal.goals],
        "effort": float(proposal.effort),
        "optimal": bool(proposal.optimal),
    }


def _goals_of(mission: Mission) -> dict[tuple[int, Formula], list[Goal]]:
    goals: dict[tuple[int, Formula], list[Goal]] = {}
    for index, subtask in enumerate(mission.subtasks):
        for goal in leaves(subtask.goals):
            goals.setdefault((index, goal.place), []).append(goal)
    return goals


def _is_decided(goals: Iterable[Goal], places: set[Formula], is_option: bool = False) -> bool:
    """Whether each choice has an option whose lasting goals are taken. `replan` keeps those."""
    return all(
        any(_is_decided(option, places, True) for option in goal.options)
        if isinstance(goal, Choice)
        else not (is_option and is_lasting(goal)) or goal.place in places  # type: ignore[union-attr]
        for goal in goals
    )
