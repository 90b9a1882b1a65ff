"""Which of a spec's places held at each sample so far: one bit each, by the spec's own predicates.

Judging a state costs more than a control step does. So on plain numbers the states are only
chained up, and judged together when someone asks.
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from stlcbf._monitor.judge import at_points
from stlcbf._numerics import Array, constant, namespace
from stlcbf._syntax.nodes import Formula


@dataclass(frozen=True, eq=False)
class Recorder:
    """A history is bytes (places + 1, samples / 8). Its last row says if the state was readable."""

    places: tuple[Formula, ...]
    variables: tuple[str, ...]
    samples: int

    def blank(self) -> np.ndarray:
        return np.zeros((len(self.places) + 1, -(-self.samples // 8)), np.uint8)

    def deferred(self, history: Any, sample: int, x: np.ndarray) -> Any:
        return (self, history, sample, x.tobytes()) if sample < self.samples else history

    def traced(self, history: Any, sample: Array, x: Array) -> Array:
        history, sample = jnp.asarray(judged(history)), sample.astype(jnp.int32)
        bits = self.truths(constant(x)).astype(jnp.int32) << sample % 8
        return history.at[:, sample // 8].add(bits.astype(history.dtype), mode="drop")

    def truths(self, states: Array) -> Array:
        xp = namespace(states)
        readable = xp.isfinite(states).all(axis=-1)
        return xp.stack([*(at_points(p, self.variables, states)[1] for p in self.places), readable])

    def read(self, history: Any) -> np.ndarray:
        """The history as truth values (places + 1, samples)."""
        bits = np.unpackbits(
            np.asarray(judged(history), np.uint8), 1, self.samples, bitorder="little"
        )
        return bits.astype(bool)


def judged(history: Any) -> Array:
    """The history as one array."""
    samples, states = [], []
    while type(history) is tuple:
        recorder, history, sample, state = history
        samples.append(sample)
        states.append(np.frombuffer(state))
    if not states:
        return history
    truths = recorder.read(history)
    truths[:, samples] = recorder.truths(np.array(states))
    return np.packbits(truths, axis=1, bitorder="little")
