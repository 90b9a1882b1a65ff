"""What a controller is made of: its settings, its checked plans, and the code that runs them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from stlcbf._barriers.public import Barrier, OwnRun, funnel_barrier, itinerary_barriers
from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.itinerary import Tracked
from stlcbf._certificate.party import Team
from stlcbf._control.engine import Engine
from stlcbf._control.history import Recorder
from stlcbf._control.simulation import stepped
from stlcbf._numerics import Array
from stlcbf._planning.proposal import Proposal
from stlcbf._robots.dynamics import Dynamics
from stlcbf._robots.plant import Member
from stlcbf._synthesis.settings import Settings


@dataclass(frozen=True, eq=False)
class Design:
    settings: Settings
    proposals: tuple[Proposal, ...]

    @cached_property
    def engine(self) -> Engine:
        settings, certificates = self.settings, [one.certificate for one in self.proposals]
        return Engine(
            certificates, self.proposals[0].problem.terms, settings.tuning, settings.solver
        )

    @cached_property
    def recorder(self) -> Recorder:
        settings, steps = self.settings, self.engine.steps
        places = dict.fromkeys(place for mission in settings.missions for place in mission.places)
        # The corners of this diamond enclose the balls of the noise.
        exposed = settings.terms.exposed & bool(settings.noise)
        axes = np.eye(len(exposed), len(settings.state))[exposed]
        probes = settings.noise * (len(axes) * len(settings.team)) ** 0.5 * np.vstack([axes, -axes])
        ring = steps + 1, settings.is_endless
        return Recorder(tuple(places), settings.state, *ring, probes, settings.dt)

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (self.settings, self.proposals)  # compiled code does not pickle


def barriers_of(design: Design) -> tuple[Barrier, ...]:
    """Those of the first plan. If it has a twin, they are the twin's, taken at the anchor."""
    settings, proposal = design.settings, design.proposals[0]
    certificate, problem, model = proposal.certificate, proposal.problem, None
    if isinstance(certificate, Tracked):
        terms, model = problem.terms.of_twin(certificate.tracker), certificate.tracker.model
        problem = replace(problem, terms=terms, start=certificate.twin.start)
        proposal = replace(proposal, certificate=certificate.twin, problem=problem)
    lap = certificate.steps * settings.dt, certificate.lap * settings.dt
    return tuple(
        replace(barrier, _function=partial(_in_lap, barrier._function, model, *lap))
        for barrier in _plain_barriers(settings, proposal)
    )


def _plain_barriers(settings: Settings, proposal: Proposal) -> tuple[Barrier, ...]:
    """An itinerary's take their progress from its own calm run."""
    if isinstance(certificate := proposal.certificate, Funnel | Team):
        crew = certificate.crew if isinstance(certificate, Team) else [None]
        each = zip(certificate.funnels, crew, strict=True)
        return tuple(_funnel_barrier(settings, proposal, *pair) for pair in each)
    engine = Design(settings, (proposal,)).engine
    plan = engine.kernel.packed(*engine.tables)
    calm = np.zeros((engine.steps, engine.terms.pushed))
    rows = stepped(engine, proposal.problem.start, calm, None, lambda *_: None)
    memories = engine.kernel.memory(np.array([memory for _, _, memory, _ in rows]))
    last = certificate.steps - 2 if certificate.lap else -1  # before the lap's tasks open again
    run = OwnRun(plan, memories.leg, memories.done_at[last])
    return itinerary_barriers(proposal, engine.kernel, run, settings.beta, settings.start_time)


def _funnel_barrier(
    settings: Settings, proposal: Proposal, funnel: Funnel, member: Member | None
) -> Barrier:
    terms = proposal.problem.terms
    if member:
        terms = replace(
            terms, inputs=terms.inputs[member.inputs], pushed=member.plant.sensed, crew=(member,)
        )
    engine = Engine([funnel], terms, settings.tuning, settings.solver)
    plan = engine.kernel.packed(*engine.tables)
    return funnel_barrier(engine.kernel, plan, settings.dt, settings.start_time, member)


def _in_lap(
    function: Any, model: Dynamics | None, end: float, lap: float, x: Array, t: Array
) -> Array:
    if model:
        x = jnp.vectorize(model.anchor, signature="(n)->(p)")(x)
    return function(x, jnp.where(t < end, t, end - lap + (t - end) % lap) if lap else t)
