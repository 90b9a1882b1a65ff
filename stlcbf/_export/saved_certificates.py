"""Certificates in a saved controller. They hold no robot: that is the problem's to supply."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stlcbf._certificate.checker import Certificate
from stlcbf._certificate.claims import Claim
from stlcbf._certificate.funnel import Fact, Funnel, Strain, Tube
from stlcbf._certificate.itinerary import Envelope, Itinerary, Leg, Target, Task, Tracked
from stlcbf._certificate.party import Team
from stlcbf._certificate.terms import Terms, require
from stlcbf._export.records import Field, Shelf, array_record, float_record
from stlcbf._export.saved_formulas import FormulaReader, FormulaWriter
from stlcbf._geometry.convex import ConvexSet, Ellipsoid
from stlcbf._geometry.gate import Gate
from stlcbf._geometry.region import Wall
from stlcbf._limits import MAX_EVENTS
from stlcbf._numerics import precision
from stlcbf._robots.dynamics import Dynamics
from stlcbf._robots.plant import Plant
from stlcbf._robots.tracking import trackers
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import nodes

_MOST_LEGS = 10 * MAX_EVENTS  # the checker compares each with each task


class CertificateWriter:
    def __init__(self, formulas: FormulaWriter) -> None:
        self._formulas = formulas
        self._set, self._claim = Shelf(_set_record), Shelf(self._claim_record)
        self._gate = Shelf(_gate_record)

    def lists(self) -> dict[str, object]:
        shelves = {"sets": self._set, "claims": self._claim, "gates": self._gate}
        return {name: shelf.records for name, shelf in shelves.items()}

    def record(self, certificate: Certificate, terms: Terms) -> dict[str, object]:
        if isinstance(certificate, Funnel | Team):
            facts = [
                {"claim": self._claim(fact.claim), "cells": array_record(fact.cells)}
                for fact in certificate.facts
            ]
            tubes = list(map(_tube_record, certificate.funnels))
            return {"funnel": {"lap": int(certificate.lap), "tubes": tubes, "facts": facts}}
        assert terms.dynamics
        alike = _alike(terms.dynamics.designs(terms.limits), _traits(certificate.model))
        design = {"traits": _traits(certificate.model), "rank": alike.index(certificate.model)}
        itinerary = certificate.twin if isinstance(certificate, Tracked) else certificate
        return {"itinerary": {"design": design, **self._itinerary(itinerary)}}

    def _itinerary(self, itinerary: Itinerary) -> dict[str, object]:
        envelope = itinerary.envelope
        legs = [
            {
                "claims": self._claims(leg.claims),
                "gate": self._gate(leg.gate),
                "elapsed": int(leg.elapsed),
                "waypoint": float_record(leg.waypoint),
                "arrival": int(leg.arrival),
            }
            for leg in itinerary.legs
        ]
        tasks = [
            {"leg": int(leg), "deadline": int(deadline), "targets": list(map(self._target, each))}
            for leg, deadline, each in itinerary.tasks
        ]
        return {
            "stride": float(envelope.stride),
            "push": float(envelope.push),
            "clearance": float(envelope.clearance),
            "settle": int(envelope.settle),
            "grain": float(envelope.grain),
            "steps": int(itinerary.steps),
            "entry": float_record(itinerary.entry),
            "at_start": self._claims(itinerary.at_start),
            "legs": legs,
            "tasks": tasks,
            "effort": float(itinerary.effort),
            "lap": int(itinerary.lap),
            "rooms": list(map(self._claims, itinerary.rooms)),
        }

    def _target(self, target: Target) -> object:
        claims = self._claims(target.claims)
        return {"claims": claims, "opens": int(target.opens), "dwell": int(target.dwell)}

    def _claims(self, claims: Iterable[Claim]) -> list[int]:
        return list(map(self._claim, claims))

    def _claim_record(self, claim: Claim) -> object:
        walls = [
            {
                "obstacle": self._set(wall.obstacle),
                "weights": float_record(wall.weights),
                "pulls": float_record(wall.pulls),
            }
            for wall in claim.walls
        ]
        place, inside = self._formulas.node(claim.place), self._set(claim.convex)
        return {"place": place, "set": inside, "walls": walls, "focus": float_record(claim.focus)}


class CertificateReader:
    """Sees to kinds and shapes, which the checker takes for granted. That does all the rest."""

    def __init__(self, file: Field, formulas: FormulaReader, terms: Terms) -> None:
        self._formulas, self._terms, self._size = formulas, terms, len(terms.variables)
        self._sets = list(map(self._set, file["sets"].each()))
        self._claims = list(map(self._claim, file["claims"].each()))
        self._gates = list(map(self._gate, file["gates"].each()))

    def certificate(self, plan: Field, start: np.ndarray) -> Certificate:
        terms = self._terms
        if plan["funnel"]:
            return self._funnel(plan["funnel"])
        require(terms.dynamics, "this robot and this spec need a funnel")
        assert terms.dynamics
        record = plan["itinerary"]
        traits = [trait.number() for trait in record["design"]["traits"].each(3, 3)]
        alike = _alike(terms.dynamics.designs(terms.limits), traits)
        require(alike, "its model is not one of this robot's")
        model = record["design"]["rank"].among(alike)
        if terms.limits.is_ideal:
            return self._itinerary(record, model, start)
        own = [one for one in trackers(terms.dynamics, terms.limits, start) if one.model == model]
        require(own, "its tracker is not one of this robot's")
        twin = terms.of_twin(own[0])
        assert twin.dynamics
        with precision():
            anchor = np.asarray(model.anchor(start), float)
        point = next(iter(twin.dynamics.designs(twin.limits)))
        return Tracked(self._itinerary(record, point, anchor), own[0], start)

    def _itinerary(self, record: Field, model: Dynamics, start: np.ndarray) -> Itinerary:
        stride, push, clearance, grain = (
            record[key].number(0) for key in ("stride", "push", "clearance", "grain")
        )
        envelope = Envelope(stride, push, clearance, record["settle"].whole(), grain)
        legs = tuple(
            Leg(
                self._cell(leg["claims"]),
                leg["gate"].among(self._gates),
                leg["elapsed"].whole(),
                leg["waypoint"].array(self._size),
                leg["arrival"].whole(),
            )
            for leg in record["legs"].each(1, _MOST_LEGS)
        )
        tasks = tuple(
            Task(
                task["leg"].whole(0, len(legs) - 1),
                task["deadline"].whole(),
                tuple(map(self._target, task["targets"].each(1))),
            )
            for task in record["tasks"].each(0, _MOST_LEGS)
        )
        return Itinerary(
            model,
            envelope,
            record["steps"].whole(0, self._terms.steps),
            start,
            record["entry"].array(self._size),
            self._cell(record["at_start"]),
            legs,
            tasks,
            record["effort"].number(0),
            record["lap"].whole(),
            tuple(map(self._cell, record["rooms"].each(0, _MOST_LEGS))),
        )

    def _target(self, record: Field) -> Target:
        return Target(
            self._cell(record["claims"]), record["opens"].whole(), record["dwell"].whole()
        )

    def _cell(self, numbers: Field) -> tuple[Claim, ...]:
        claims = tuple(number.among(self._claims) for number in numbers.each())
        is_still = all(wall.weights.ndim == 1 for claim in claims for wall in claim.walls)
        numbers.require(is_still, "claims whose walls have one side each")
        return claims

    def _funnel(self, record: Field) -> Funnel | Team:
        crew, lap = self._terms.crew, record["lap"].whole()
        require(crew, "a Dynamics subclass has no funnel")
        facts = tuple(
            Fact(fact["claim"].among(self._claims), fact["cells"].array(None, kind="i"))
            for fact in record["facts"].each()
        )
        funnels = tuple(
            _funnel(tube, member.plant, lap, facts if len(crew) == 1 else ())
            for tube, member in zip(record["tubes"].each(len(crew), len(crew)), crew, strict=True)
        )
        return funnels[0] if len(crew) == 1 else Team(crew, funnels, facts)

    def _claim(self, record: Field) -> Claim:
        place = self._formulas.node(record["place"])
        parts = (part for part in nodes(place) if isinstance(part, n.Formula))
        is_place = all(isinstance(part, n.Truth | n.Predicate | n.And | n.Or) for part in parts)
        record["place"].require(is_place and not place.is_temporal, "the number of a place")
        low, high = record["focus"].array(2, None)
        record["focus"].require((low <= high).all(), "a box")
        walls = tuple(map(self._wall, record["walls"].each()))
        focus = tuple(low.tolist()), tuple(high.tolist())
        return Claim(place, record["set"].among(self._sets), walls, focus)

    def _wall(self, record: Field) -> Wall:
        obstacle = record["obstacle"].among(self._sets)
        cells = [size.whole() for size in record["weights"]["shape"].each(1, 2)[:-1]]
        weights = record["weights"].array(*cells, len(obstacle.offsets))
        pulls = record["pulls"].array(*cells, len(obstacle.ellipsoids), self._size)
        return Wall(obstacle, weights, pulls)

    def _set(self, record: Field) -> ConvexSet:
        size, normals = self._size, record["normals"].array(None, self._size)
        ellipsoids = (
            Ellipsoid(e["matrix"].array(size, size), e["centre"].array(size), e["radius"].number())
            for e in record["ellipsoids"].each()
        )
        return ConvexSet(normals, record["offsets"].array(len(normals)), tuple(ellipsoids))

    def _gate(self, record: Field) -> Gate:
        size = self._size
        low, high = (record[key].array(size, is_finite=False) for key in ("low", "high"))
        return Gate(record["axes"].array(size, size), low, high, record["radius"].number(0))


def _traits(model: Dynamics) -> list[float]:
    return [float(model.speed), float(model.clearance), float(model.settle)]


def _alike(designs: Iterable[Dynamics], traits: list[float]) -> list[Dynamics]:
    """A design is known by what every `Dynamics` has, so a model's other fields may change."""
    return [model for model in designs if np.allclose(_traits(model), traits, 1e-12, 0)]


def _set_record(convex: ConvexSet) -> object:
    ellipsoids = [
        {"matrix": float_record(e.matrix), "centre": float_record(e.centre), "radius": e.radius}
        for e in convex.ellipsoids
    ]
    normals, offsets = float_record(convex.normals), float_record(convex.offsets)
    return {"normals": normals, "offsets": offsets, "ellipsoids": ellipsoids}


def _gate_record(gate: Gate) -> object:
    arrays = {"axes": gate.axes, "low": gate.low, "high": gate.high}
    return {key: float_record(array) for key, array in arrays.items()} | {"radius": gate.radius}


def _tube_record(funnel: Funnel) -> dict[str, Any]:
    tube, strain = funnel.tube, funnel.strain
    arrays = {
        "states": tube.states,
        "inputs": tube.inputs,
        "norms": tube.norms,
        "gains": tube.gains,
        "radii": funnel.radii,
        "freedom": funnel.freedom,
        "grains": funnel.grains,
        "leeway": strain.leeway,
        "command": strain.command,
        "mean": strain.mean,
        "shares": strain.shares,
    }
    return {key: float_record(array) for key, array in arrays.items()}


def _funnel(record: Field, plant: Plant, lap: int, facts: tuple[Fact, ...]) -> Funnel:
    size, m = len(plant.periods), len(plant.bounds.low)
    grains = record["grains"].array(None)
    steps = len(grains)
    inputs, freedom, leeway, command, mean = (
        record[key].array(steps, m) for key in ("inputs", "freedom", "leeway", "command", "mean")
    )
    norms, gains = record["norms"].array(None, size, size), record["gains"].array(None, m, size)
    tube = Tube(plant, record["states"].array(steps + 1, size), inputs, norms, gains, lap)
    strain = Strain(leeway, command, mean, record["shares"].array(steps, m + 3))
    radii = record["radii"].array(steps + 1, is_finite=False)
    return Funnel(tube, radii, freedom, grains, facts, strain)
