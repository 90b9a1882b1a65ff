"""Which of a spec's places held at each sample so far: one bit each, by the spec's own predicates.

Judging a state costs more than a control step does. So on plain numbers the states are only
chained up, and judged together when someone asks.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from stlcbf._monitor.judge import at_points
from stlcbf._numerics import Array, constant, namespace
from stlcbf._syntax.nodes import CLOCK, Formula


class Sightings(NamedTuple):
    """By place and sample, whether it held at the measured state, and at all probes round it."""

    held: np.ndarray
    all_round: np.ndarray
    readable: np.ndarray  # by sample: the state was finite
    given: np.ndarray  # by sample: it had a tick


@dataclass(frozen=True, eq=False)
class Recorder:
    """A history is bytes, with a bit for each sample. A ring keeps only the latest `samples`.

    `probes` (P, n) are points round a measurement that enclose the true state; or there are none.
    """

    places: tuple[Formula, ...]
    variables: tuple[str, ...]
    samples: int
    is_ring: bool
    probes: np.ndarray
    dt: float

    def blank(self) -> np.ndarray:
        rows = len(self.places) * (1 + bool(len(self.probes))) + 2
        return np.zeros((rows, -(-self.samples // 8)), np.uint8)

    def deferred(self, history: Any, due: int, sample: int, x: np.ndarray) -> Any:
        """The history after a tick for `sample`, when the one for `due` was expected."""
        if sample < due or (sample >= self.samples and not self.is_ring):
            return history
        if sample // self.samples > (due - 1) // self.samples:
            history = judged(history)
        return self, history, due, sample, x.tobytes()

    def traced(self, history: Any, due: Array, sample: Array, x: Array) -> Array:
        history = jnp.asarray(judged(history))
        due, sample = due.astype(jnp.int32), sample.astype(jnp.int32)
        truths = self.truths(constant(jnp.asarray(x)), sample) & (sample >= due)
        if self.is_ring:
            is_kept = (jnp.arange(self.samples) - due) % self.samples > sample - due
            history &= jnp.packbits(is_kept, bitorder="little")[None].astype(history.dtype)
            sample %= self.samples
        bits = truths.astype(jnp.int32) << sample % 8
        return history.at[:, sample // 8].add(bits.astype(history.dtype), mode="drop")

    def truths(self, states: Array, samples: Array) -> Array:
        xp, names = namespace(states), (*self.variables, CLOCK)
        times = (self.dt * samples[..., None]).astype(states.dtype)
        states = xp.concatenate([states, times], axis=-1)
        readable = xp.isfinite(states).all(axis=-1)
        held = [at_points(place, names, states)[1] for place in self.places]
        if len(self.probes):
            probes = np.pad(self.probes, ((0, 0), (0, 1)))
            probes = probes.reshape(-1, *[1] * (states.ndim - 1), states.shape[-1])
            around = states[None] + probes.astype(states.dtype)
            held += [at_points(p, names, around)[1].all(axis=0) for p in self.places]
        return xp.stack([*held, readable, xp.ones_like(readable)])

    def bits(self, history: Any) -> np.ndarray:
        packed = np.asarray(judged(history), np.uint8)
        return np.unpackbits(packed, 1, self.samples, bitorder="little").astype(bool)

    def read(self, history: Any, samples: np.ndarray, due: int) -> Sightings:
        """Samples from `due` on have had no tick."""
        bits, count = (
            self.bits(history)[:, samples % self.samples] & (samples < due),
            len(self.places),
        )
        return Sightings(bits[:count], bits[len(bits) - 2 - count : -2], bits[-2], bits[-1])


def judged(history: Any) -> Array:
    """The history as one array."""
    ticks, states = [], []
    while type(history) is tuple:
        recorder, history, due, sample, state = history
        ticks.append((due, sample))
        states.append(np.frombuffer(state))
    if not states:
        return history
    bits, size = recorder.bits(history), recorder.samples
    for due, sample in (tick for tick in ticks if tick[0] < tick[1]):
        bits[:, np.arange(max(due, sample - size), sample) % size] = False
    samples: np.ndarray = np.array(ticks)[:, 1]
    is_kept = samples > samples[0] - size
    bits[:, samples[is_kept] % size] = recorder.truths(np.array(states)[is_kept], samples[is_kept])
    return np.packbits(bits, axis=1, bitorder="little")
