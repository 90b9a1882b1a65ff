"""Damaged certificates: the checker refuses each, or else the promise still holds on it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stlcbf
from stlcbf import Status
from stlcbf._certificate import checker
from stlcbf._certificate.claims import Claim
from stlcbf._certificate.itinerary import Leg, Target, Task
from stlcbf._certificate.terms import Refused
from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.gate import Gate
from stlcbf._geometry.recognise import region_of
from stlcbf._planning.proposal import propose

TOUR = "F[3,9] A & G[14,16] C & F[0,24] B & G !rock"
SPECS = [
    TOUR,
    "G[0,12] F[0,9] home & F[0,20] (A & !wall)",
    "F[0,9] (A & F[6,9] (B & F[0,9] G[0,2] C))",
    "(!C U[4,12] B) & (G[14,18] A | F[0,20] G[0,3] C) & home",
    "A R[1,9] !B & F[0,20] B",
]


def check(certificate, terms):
    checker.check(certificate, terms, certificate.start)


def parts(controller):
    design = controller._design
    return design.proposals[0].certificate, design.settings.terms


def at(items, index, **changes):
    item = items[index]
    item = item._replace(**changes) if isinstance(item, tuple) else replace(item, **changes)
    return (*items[:index], item, *items[index:][1:])


def leg(certificate, index, **changes):
    return replace(certificate, legs=at(certificate.legs, index, **changes))


def task(certificate, index, **changes):
    return replace(certificate, tasks=at(certificate.tasks, index, **changes))


def target(certificate, index, which=0, **changes):
    return task(certificate, index, targets=at(certificate.tasks[index].targets, which, **changes))


def grown(claims, by):
    return tuple(replace(claim, convex=claim.convex.eroded(-by)) for claim in claims)


def unwalled(claims):
    return tuple(replace(claim, walls=()) for claim in claims)


def shrunk_obstacles(claims):
    def shrunk(wall):
        return replace(wall, obstacle=wall.obstacle.eroded(0.1))

    return tuple(replace(claim, walls=tuple(map(shrunk, claim.walls))) for claim in claims)


def envelope(certificate, **changes):
    return replace(certificate, envelope=replace(certificate.envelope, **changes))


DAMAGES = {
    "stands for A": lambda c: target(c, 0, claims=grown(c.tasks[0].targets[0].claims, 1e-6)),
    "stands for C": lambda c: replace(
        c, legs=tuple(replace(one, claims=grown(one.claims, 0.01)) for one in c.legs)
    ),
    "stands for !rock": lambda c: leg(c, 0, claims=unwalled(c.legs[0].claims)),
    "!rock is not shown": lambda c: leg(c, -1, claims=shrunk_obstacles(c.legs[-1].claims)),
    "do not imply G !rock": lambda c: leg(c, 1, claims=()),
    r"do not imply F\[3,9\] A": lambda c: task(c, 0, deadline=91),
    r"imply F\[3,9\]": lambda c: target(c, 0, opens=29),
    r"do not imply F\[0,24\] B": lambda c: replace(c, tasks=c.tasks[:-1]),
    r"do not imply G\[14,16\] C": lambda c: target(c, 2, opens=159),
    "cannot be met before": lambda c: target(c, 0, opens=200),
    "due after the mission": lambda c: task(c, -1, deadline=241),
    "first gate cannot be reached": lambda c: task(c, 0, deadline=30),
    "too few steps": lambda c: leg(c, 1, elapsed=c.legs[1].elapsed - 1),
    "does not lie in the cells": lambda c: leg(c, 0, gate=Gate.ball(np.array([2.0, 0]), 0.1)),
    "not a rounded box": lambda c: leg(c, 0, gate=replace(c.legs[0].gate, radius=np.nan)),
    "last leg has an end": lambda c: leg(c, -1, gate=c.legs[0].gate),
    "not a whole sample": lambda c: task(c, 0, deadline=89.5),
    "begins too far away": lambda c: replace(c, entry=c.entry + 0.1),
    "more of the robot": lambda c: envelope(c, stride=0.11),
    "too small a push": lambda c: envelope(c, push=0.0),
    "not one of this robot's": lambda c: replace(c, model=replace(c.model, speed=2.0)),
    "another length": lambda c: replace(c, steps=200),
}


@pytest.mark.parametrize("reason", DAMAGES)
def test_a_damaged_certificate_is_refused_with_its_reason(plane, reason):
    certificate, terms = parts(plane(TOUR, disturbance=0.05))
    check(certificate, terms)
    with pytest.raises(Refused, match=reason):
        check(DAMAGES[reason](certificate), terms)


@pytest.mark.parametrize(
    ("spec", "stronger"),
    [
        ("F[0,9] A", "F[0,8.9] A"),
        ("F[0,9] A", "F[0,9] (A & !wall)"),
        ("G[5,9] A", "G[4.95,9] A"),
        ("G[0,9] F[0,5] A & F[0,14] C", "G[0,9] F[0.2,5] A & F[0,14] C"),
        ("F[0,9] G[0,2] A", "F[0,8.9] G[0,2.1] A"),
        ("F[0,5] A & F[0,12] B", "F[0,5] (A & F[0,7] B)"),
        ("F[0,12] B & G[0,2] !C", "!C U[0,12] B"),
        ("F[0,9] A", "home & F[0,9] A"),
        ("F[0,9] A", "F[0,9] once[0,1] A"),
    ],
)
def test_a_certificate_does_not_pass_for_a_stronger_spec(plane, regions, spec, stronger):
    certificate, terms = parts(plane(spec, policy="lazy"))
    with pytest.raises(Refused, match="do not imply"):
        check(certificate, replace(terms, formula=stlcbf.parse(stronger, regions)))


def test_the_margin_is_checked(plane):
    certificate, terms = parts(plane("F[0,9] A", margin=0.1))
    with pytest.raises(Refused, match="stands for A"):
        check(certificate, replace(terms, margin=0.11))


def test_what_is_taken_as_met_at_the_start_is_checked(plane):
    certificate, terms = parts(plane("home & F[0,9] A", x0=[0.9, 0]))
    moved = replace(certificate, start=certificate.start + 0.2, entry=certificate.entry + 0.2)
    with pytest.raises(Refused, match="home does not hold at the start"):
        check(moved, terms)


def test_a_set_whose_depth_is_no_length_is_refused(plane):
    certificate, terms = parts(plane("F[0,9] A"))
    (claim,) = certificate.tasks[0].targets[0].claims
    steep = replace(claim, convex=claim.convex & ConvexSet.half_space(np.array([9.0, 0]), 99))
    with pytest.raises(Refused, match="not measured in lengths"):
        check(target(certificate, 0, claims=(steep,)), terms)


def test_a_refused_certificate_never_becomes_a_controller(plane, monkeypatch, refusals):
    def careless(*arguments):
        proposal = propose(*arguments)
        return replace(proposal, certificate=replace(proposal.certificate, tasks=()))

    monkeypatch.setattr("stlcbf._planning.planner.propose", careless)
    with pytest.raises(stlcbf.Infeasible, match=r"checker refused.*do not imply F\[0,9\] A"):
        plane("F[0,9] A")
    refusals.clear()


def damaged(certificate, rng):
    index, row = rng.integers(len(certificate.legs)), rng.integers(len(certificate.tasks))
    one, shift = certificate.tasks[row], int(rng.choice([-40, -5, -1, 1, 5, 40]))
    which, claims = rng.integers(len(one.targets)), certificate.legs[index].claims
    gate, aim = certificate.legs[index].gate, one.targets[which]
    return rng.choice(
        [
            task(certificate, row, deadline=one.deadline + shift),
            task(certificate, row, leg=one.leg + np.sign(shift)),
            target(certificate, row, which, opens=aim.opens + shift),
            target(certificate, row, which, dwell=aim.dwell + shift),
            target(certificate, row, which, claims=grown(aim.claims, shift / 100)),
            replace(certificate, tasks=certificate.tasks[:row] + certificate.tasks[row + 1 :]),
            replace(certificate, at_start=()),
            leg(certificate, index, claims=claims[1:]),
            leg(certificate, index, claims=unwalled(claims)),
            leg(certificate, index, elapsed=certificate.legs[index].elapsed + shift),
            leg(certificate, index, gate=replace(gate, radius=gate.radius + shift / 100)),
        ]
    )


@pytest.mark.parametrize("spec", SPECS)
@settings(max_examples=20)
@given(seed=st.integers(0, 2**31), policy=st.sampled_from(["efficient", "lazy"]))
def test_whatever_damage_is_accepted_does_no_harm(plane, meets, spec, seed, policy):
    design, rng = plane(spec, disturbance=0.1, policy=policy)._design, np.random.default_rng(seed)
    (proposal,) = design.proposals
    for _ in range(5):
        certificate = damaged(proposal.certificate, rng)
        try:
            check(certificate, design.settings.terms)
        except Refused:
            continue
        proposal = replace(proposal, certificate=certificate)
    controller = stlcbf.Controller(replace(design, proposals=(proposal,)))
    lures = rng.uniform(-1, 5, (40, 2))
    run = controller.simulate(nominal=lambda x, t: 9 * (lures[int(t / 3)] - x), seed=seed)
    assert run.status is Status.OK and meets(controller.formula, "xy", run.x, 0.1)


def test_two_stays_that_other_tasks_can_complete_apart_are_not_one(plane):
    define = {"P": "x >= -1", "Q": "x <= 1"}
    controller = plane("F[0,16] (G[0,2] P & G[0,2] Q) & G[0,20] true", define, dt=1)
    certificate, terms = parts(controller)
    focus = ((-99, -99), (99, 99))
    places = (stlcbf.parse(name, define) for name in define)
    p, q = ((Claim(one, region_of(one, "xy", focus).convex, (), focus),) for one in places)
    centre, end = Gate.ball(np.zeros(2)), Target(p + q, 18)
    legs = [((), centre, 0), (p + q, centre, 1), ((), Gate.everything(2), 1)]
    tasks = (Task(0, 16, (Target(p + q, 16),)), Task(1, 18, (end, Target(p + q, 2, 2))))
    legs = tuple(Leg(*one, np.zeros(2), 0) for one in legs)
    check(replace(certificate, at_start=(), legs=legs, tasks=tasks), terms)
    tasks += tuple(Task(1, 18, (end, Target(claims, 2, 2))) for claims in (p, q))
    with pytest.raises(Refused, match="do not imply"):
        check(replace(certificate, at_start=(), legs=legs, tasks=tasks), terms)
