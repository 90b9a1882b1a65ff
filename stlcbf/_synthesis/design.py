"""What a controller is made of: its settings, its checked plans, and the code that runs them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stlcbf._barriers.public import Barrier, OwnRun, funnel_barrier, itinerary_barriers
from stlcbf._certificate.funnel import Funnel
from stlcbf._control.engine import Engine
from stlcbf._control.history import Recorder
from stlcbf._control.simulation import stepped
from stlcbf._planning.proposal import Proposal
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
        places = (place for mission in self.settings.missions for place in mission.places)
        return Recorder(tuple(dict.fromkeys(places)), self.settings.state, self.engine.steps + 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (self.settings, self.proposals)  # compiled code does not pickle


def barriers_of(design: Design) -> tuple[Barrier, ...]:
    """Those of the first plan. An itinerary's take their progress from its own calm run."""
    settings, proposal = design.settings, design.proposals[0]
    engine = Design(settings, (proposal,)).engine
    plan = engine.kernel.packed(*engine.tables)
    if isinstance(proposal.certificate, Funnel):
        return (funnel_barrier(engine.kernel, plan, settings.dt, settings.start_time),)
    calm = np.zeros((engine.steps, engine.terms.pushed))
    rows = stepped(engine, proposal.problem.start, calm, lambda *_: None)
    memories = engine.kernel.memory(np.array([memory for _, _, memory, _ in rows]))
    run = OwnRun(plan, memories.leg, memories.done_at[-1])
    return itinerary_barriers(proposal, engine.kernel, run, settings.beta, settings.start_time)
