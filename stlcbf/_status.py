"""How a controller is doing."""

from enum import IntEnum


class Status(IntEnum):
    """Only `OK` carries the promise. A status never improves: it keeps the highest value seen."""

    OK = 0
    UNCERTIFIED = 1  # compiled with `relax`
    IMPRECISE = 2  # the floating-point type cannot resolve a step at these coordinates
    CERTIFICATE_LOST = 3  # a push beyond the bound, or no admissible input was found
    NO_PLAN = 4  # no plan of the controller is certified from this start
    BAD_STATE = 5  # the state was NaN or infinite

    def __str__(self) -> str:
        return self.name
