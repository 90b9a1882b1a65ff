"""Compile Signal Temporal Logic to certified feedback controllers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stlcbf._errors import Infeasible, SpecError, StlError
from stlcbf._status import Status

if TYPE_CHECKING:
    from stlcbf._api.controller import Controller, ControllerState, compile
    from stlcbf._api.plan import Plan, PlanLeg
    from stlcbf._api.run import Run
    from stlcbf._api.sweep import Sweep
    from stlcbf._barriers.public import Barrier
    from stlcbf._monitor.api import robustness, robustness_trace, satisfied, witness
    from stlcbf._monitor.witness import Witness
    from stlcbf._robots.dynamics import Dynamics, Limits
    from stlcbf._syntax.nodes import Formula
    from stlcbf._syntax.parser import parse

__all__ = [
    "Barrier",
    "Controller",
    "ControllerState",
    "Dynamics",
    "Formula",
    "Infeasible",
    "Limits",
    "Plan",
    "PlanLeg",
    "Run",
    "SpecError",
    "Status",
    "StlError",
    "Sweep",
    "Witness",
    "compile",
    "parse",
    "robustness",
    "robustness_trace",
    "satisfied",
    "witness",
]

# Loaded on first use, so that importing the package does not import JAX or SymPy.
_HOMES = {
    "_api.controller": ("Controller", "ControllerState", "compile"),
    "_api.plan": ("Plan", "PlanLeg"),
    "_api.run": ("Run",),
    "_api.sweep": ("Sweep",),
    "_robots.dynamics": ("Dynamics", "Limits"),
    "_barriers.public": ("Barrier",),
    "_monitor.api": ("robustness", "robustness_trace", "satisfied", "witness"),
    "_monitor.witness": ("Witness",),
    "_syntax.nodes": ("Formula",),
    "_syntax.parser": ("parse",),
}

if not TYPE_CHECKING:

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
