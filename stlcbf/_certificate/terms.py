"""What a certificate is checked against, and how it is refused."""

from collections.abc import Callable
from dataclasses import dataclass

from stlcbf._robots.dynamics import Dynamics, Limits
from stlcbf._robots.plant import Plant
from stlcbf._syntax.nodes import Formula


@dataclass(frozen=True)
class Terms:
    """The user's own words: the spec over `steps` steps, the robot and the bounds."""

    formula: Formula
    steps: int
    state: tuple[str, ...]
    variables: tuple[str, ...]  # the leading entries of the state, which the spec may read
    inputs: tuple[str, ...]
    pushed: int  # how many leading entries a push acts on
    margin: float
    dynamics: type[Dynamics] | None  # the robot as an itinerary needs it
    limits: Limits
    plant: Plant | None  # and as a funnel does


class Refused(Exception):
    """The certificate does not show the promise. The message says why."""


def require(condition: object, reason: str | Callable[[], str]) -> None:
    """Conditions are written so that NaN fails them."""
    if not condition:
        raise Refused(reason() if callable(reason) else reason)
