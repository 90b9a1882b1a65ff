"""What a controller is made of: its settings, its checked plans, and the code that runs them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from stlcbf._control.engine import Engine
from stlcbf._control.history import Recorder
from stlcbf._planning.proposal import Proposal
from stlcbf._synthesis.settings import Settings


@dataclass(frozen=True, eq=False)
class Design:
    settings: Settings
    proposals: tuple[Proposal, ...]

    @cached_property
    def engine(self) -> Engine:
        settings, certificates = self.settings, [one.certificate for one in self.proposals]
        return Engine(certificates, settings.terms, settings.tuning, settings.solver)

    @cached_property
    def recorder(self) -> Recorder:
        places = (place for mission in self.settings.missions for place in mission.places)
        return Recorder(
            tuple(dict.fromkeys(places)), self.settings.positions, self.engine.steps + 1
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (self.settings, self.proposals)  # compiled code does not pickle
