"""Runs a circuit, a sample at a time, in NumPy or in JAX.

The gates are rows of a table, which one loop works through. XLA makes one kernel of so small a
loop, where it would schedule hundreds of separate gates at a hundred times the cost.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._errors import SpecError
from stlcbf._limits import MAX_MONITOR_MEMORY
from stlcbf._monitor.online.circuit import MAX, Circuit, During, Extremum, Gate, Inlet, Tap
from stlcbf._numerics import Array

LAP = 2**29  # samples: a multiple of each ring's length, and past the end of each window


class Address(NamedTuple):
    """Where a value is in the memory: in a ring whose length is a power of two."""

    start: int
    mask: int = 0
    delay: int = 0

    def at(self, count: Any) -> Any:
        return self.start + ((count - self.delay) & self.mask)


class Machine:
    """The gates that some outputs need. The memory starts with the inlets, in their order."""

    def __init__(self, circuit: Circuit, outputs: Sequence[Gate]) -> None:
        gates: dict[Gate, Any] = {g: circuit.gates[g] for g in _needed(circuit, outputs)}
        inlets = [g for g, kind in gates.items() if isinstance(kind, Inlet)]
        self.inlets = [gates[g].what for g in inlets]
        worked = [g for g, kind in gates.items() if isinstance(kind, During | Extremum)]
        # A ring for each gate and fill that is tapped. The first is the gate's own place.
        lengths: dict[tuple[Gate, float], int] = {}
        for source, delay, fill in (kind for kind in gates.values() if isinstance(kind, Tap)):
            lengths[source, fill] = max(lengths.get((source, fill), 0), 1 << delay.bit_length())
        homes = {g: (g, 0.0) for g in worked} | {key[0]: key for key in lengths if key[0] in worked}
        constants = {g: (g, gates[g].sign * math.inf) for g in (circuit.true, circuit.false)}
        homes = {g: (g, 0.0) for g in inlets} | homes | constants
        lengths = dict.fromkeys(homes.values(), 1) | lengths
        ends = (end for g in worked if isinstance(gates[g], During) for end in gates[g][:2])
        if sum(lengths.values()) > MAX_MONITOR_MEMORY or any(LAP <= e < math.inf for e in ends):
            raise SpecError(
                f"An online monitor keeps at most {MAX_MONITOR_MEMORY:,} numbers, and this spec "
                "needs more. Shorten its windows, or use a larger dt."
            )
        starts = accumulate(lengths.values(), initial=0)
        rings = {key: Address(next(starts), length - 1) for key, length in lengths.items()}
        self._lengths = lengths

        def address(gate: Gate) -> Address:
            if isinstance(tap := gates[gate], Tap):
                return rings[tap.source, tap.fill]._replace(delay=tap.delay)
            return rings[homes[gate]]

        def row(target: Address, gate: During | Extremum) -> list[int]:
            """The extremum from one sample to another, and its neutral value at the rest."""
            if isinstance(gate, Extremum):
                first, last, operands = 0, math.inf, [address(gate.left), address(gate.right)]
            else:
                first, last, operands = *gate[:2], [address(circuit.neutral(-gate.sign))] * 2
            return [*target, *operands[0], *operands[1], gate.sign, first, int(min(last, 2 * LAP))]

        rows = [row(address(g), gates[g]) for g in worked if g not in constants]
        copies = (key for key in rings if key != homes.get(key[0]))
        self._rows = rows + [row(rings[key], Extremum(MAX, key[0], key[0])) for key in copies]
        self.outputs = list(map(address, outputs))
        self._true, self.size = address(circuit.true).start, sum(lengths.values())

    def memory(self) -> np.ndarray:
        return np.repeat([fill for _, fill in self._lengths], list(self._lengths.values()))

    def run(self, memory: Array, count: Array, inlets: Sequence[Array]) -> Array:
        """The memory after the sample with this count."""
        if isinstance(count, int):
            return self._on_host(memory, count, inlets)
        for slot, value in enumerate(inlets):
            memory = _written(memory, slot, value)
        if not self._rows:
            return memory
        table = jnp.asarray([*self._rows, self._rows[0]], jnp.int32)  # the last is only read

        def worked(memory: Array, index: Array) -> tuple[Array, Array]:
            row = jax.lax.dynamic_index_in_dim(table, index, 0, False, allow_negative_indices=False)
            target, left, right = (Address(*row[i : i + 3]).at(count) for i in (0, 3, 6))
            sign, first, last = row[9:]
            a, b = read(memory, left), read(memory, right)
            value = jnp.where(sign == MAX, jnp.where(a > b, a, b), jnp.where(a < b, a, b))
            return target, jnp.where(
                (first <= count) & (count <= last), value, sign.astype(a.dtype) * -jnp.inf
            )

        def write_and_read(index: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
            # In this order, or XLA would copy the memory to keep what is being read.
            memory = _written(*carry)
            return memory, *worked(memory, index)

        idle = jnp.int32(self._true), jnp.full((), jnp.inf, memory.dtype)  # changes nothing
        return jax.lax.fori_loop(0, len(table), write_and_read, (memory, *idle))[0]

    def _on_host(self, memory: Array, count: int, inlets: Sequence[float]) -> np.ndarray:
        memory = np.array(memory)
        cells: Any = memory.data  # many times quicker than the array, one number at a time
        memory[: len(inlets)] = inlets
        for to, mask, _, a, a_mask, a_delay, b, b_mask, b_delay, sign, first, last in self._rows:
            pair = cells[a + ((count - a_delay) & a_mask)], cells[b + ((count - b_delay) & b_mask)]
            value = max(pair) if sign == MAX else min(pair)
            cells[to + (count & mask)] = value if first <= count <= last else -sign * math.inf
        return memory


def read(memory: Array, index: Array) -> Array:
    if isinstance(memory, np.ndarray):
        return memory[index]
    return jax.lax.dynamic_index_in_dim(memory, index, 0, False, allow_negative_indices=False)


def _written(memory: Array, index: Array, value: Array) -> Array:
    value = jnp.asarray(value, memory.dtype)
    return jax.lax.dynamic_update_index_in_dim(
        memory, value, index, 0, allow_negative_indices=False
    )


def _needed(circuit: Circuit, outputs: Sequence[Gate]) -> list[Gate]:
    needed, pending = set(), [circuit.true, circuit.false, *outputs]
    while pending:
        if (gate := pending.pop()) not in needed:
            needed.add(gate)
            match circuit.gates[gate]:
                case Extremum(_, left, right):
                    pending += left, right
                case Tap(source):
                    pending.append(source)
    return sorted(needed)
