"""Compile Signal Temporal Logic to certified feedback controllers."""

from importlib import import_module
from itertools import chain
from typing import TYPE_CHECKING, Any

from stlcbf._errors import Infeasible as Infeasible
from stlcbf._errors import SpecError as SpecError
from stlcbf._errors import StlError as StlError
from stlcbf._status import Status as Status
from stlcbf._version import __version__ as __version__

if TYPE_CHECKING:
    from stlcbf._api.controller import Controller as Controller
    from stlcbf._api.controller import compile as compile
    from stlcbf._api.controller import load as load
    from stlcbf._api.plan import Plan as Plan
    from stlcbf._api.plan import PlanLeg as PlanLeg
    from stlcbf._api.run import Run as Run
    from stlcbf._api.state import ControllerState as ControllerState
    from stlcbf._api.sweep import Sweep as Sweep
    from stlcbf._barriers.public import Barrier as Barrier
    from stlcbf._monitor.api import robustness as robustness
    from stlcbf._monitor.api import robustness_trace as robustness_trace
    from stlcbf._monitor.api import satisfied as satisfied
    from stlcbf._monitor.api import witness as witness
    from stlcbf._monitor.online.monitor import Monitor as Monitor
    from stlcbf._monitor.witness import Witness as Witness
    from stlcbf._robots.dynamics import Dynamics as Dynamics
    from stlcbf._robots.dynamics import Limits as Limits
    from stlcbf._syntax.nodes import Formula as Formula
    from stlcbf._syntax.parser import parse as parse

# Loaded on first use, so that importing the package does not import JAX or SymPy.
_HOMES = {
    "_api.controller": ("Controller", "compile", "load"),
    "_api.state": ("ControllerState",),
    "_api.plan": ("Plan", "PlanLeg"),
    "_api.run": ("Run",),
    "_api.sweep": ("Sweep",),
    "_robots.dynamics": ("Dynamics", "Limits"),
    "_barriers.public": ("Barrier",),
    "_monitor.api": ("robustness", "robustness_trace", "satisfied", "witness"),
    "_monitor.online.monitor": ("Monitor",),
    "_monitor.witness": ("Witness",),
    "_syntax.nodes": ("Formula",),
    "_syntax.parser": ("parse",),
}

if not TYPE_CHECKING:
    __all__ = sorted(chain(["Infeasible", "SpecError", "Status", "StlError"], *_HOMES.values()))

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"stlcbf.{module}"), name)
                return globals()[name]
        if name == "testing":
            return import_module("stlcbf.testing")
        raise AttributeError(f"module 'stlcbf' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
