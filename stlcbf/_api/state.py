"""What a controller carries from one step to the next."""

from typing import Any

import jax
import numpy as np

from stlcbf._control.history import judged
from stlcbf._numerics import Array, is_traced
from stlcbf._status import Status


@jax.tree_util.register_pytree_node_class
class ControllerState:
    """What a controller carries from one step to the next: a JAX pytree that never changes."""

    __slots__ = ("_history", "_memory", "_steps")

    def __init__(self, memory: Array, steps: Any, history: Any) -> None:
        self._memory, self._steps, self._history = memory, steps, history

    @property
    def status(self) -> Any:
        """A `Status`; its integer value under a trace or for a batch."""
        status = self._memory[..., 0]
        return status.astype(np.int32) if is_traced(status) or status.ndim else Status(int(status))

    @property
    def steps(self) -> Any:
        """How many steps have been taken."""
        return self._steps if is_traced(self._steps) or np.ndim(self._steps) else int(self._steps)

    @property
    def done(self) -> Any:
        """Whether the mission is over: its last input has been given. Never, if it is endless."""
        done = self._memory[..., -1] > 0
        return done if is_traced(done) or done.ndim else bool(done)

    def tree_flatten(self) -> tuple[tuple[Array, ...], None]:
        steps = np.int64(self._steps) if type(self._steps) is int else self._steps
        return (self._memory, steps, judged(self._history)), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: tuple[Array, ...]) -> "ControllerState":
        return cls(*leaves)

    def __reduce__(self) -> tuple[Any, ...]:
        return ControllerState, self.tree_flatten()[0]

    def __repr__(self) -> str:
        if not hasattr(self._memory, "ndim"):
            return f"ControllerState({self._memory})"
        return f"<ControllerState after {self.steps} steps, status {self.status}>"
