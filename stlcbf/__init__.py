"""Compile Signal Temporal Logic to certified feedback controllers."""

from stlcbf._errors import Infeasible, SpecError, StlError

__all__ = ["Infeasible", "SpecError", "StlError"]
