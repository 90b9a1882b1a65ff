"""Lowered plans with the compiled code that runs them, for concrete and for traced arguments."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._arguments import floats
from stlcbf._barriers.kernel import Kernel, Tuning
from stlcbf._barriers.packing import covering, pack, unpack
from stlcbf._certificate.checker import Certificate
from stlcbf._certificate.terms import Terms
from stlcbf._control.compiled import compiled
from stlcbf._control.flaws import slots_for
from stlcbf._control.kinds import KINDS
from stlcbf._control.ticks import Ticks
from stlcbf._errors import SpecError
from stlcbf._numerics import Array, is_traced, precision


class Engine:
    """Runs the certificates of one controller. It never changes once built."""

    def __init__(
        self, certificates: Sequence[Certificate], terms: Terms, tuning: Tuning, solver: str
    ) -> None:
        self.certificates, self.terms = certificates, terms
        self.steps, self.dt = terms.steps, terms.limits.dt
        kind = KINDS[type(certificates[0])]
        self.tables = [kind.lower(certificate, tuning) for certificate in certificates]
        shapes = kind.rounded(covering(self.tables))
        inputs, slots = len(terms.inputs), slots_for(terms.limits)
        self.kernel = Kernel(kind, terms.dynamics, shapes, inputs, terms.pushed, solver, slots)
        self.compiled, self._traceable = (compiled(self.kernel, flag) for flag in (False, True))
        is_done = not (terms.steps or terms.is_endless)
        self.first_ticks = Ticks.at_start(inputs, is_done, terms.limits.under_way)
        self._memory_size = len(pack((kind.blank(shapes), self.first_ticks)))
        self._no_nominal = np.full(inputs, np.nan)
        rows = np.array(list(map(self.kernel.packed, self.tables)))
        # Repeats pad the plans to a power of four, so that their number seldom needs new code.
        self._rows = np.resize(
            rows, (4 ** (((len(rows) - 1).bit_length() + 1) // 2), rows.shape[1])
        )
        with precision():
            self.plans = jax.device_put(self._rows)

    def plans_as(self, dtype: Any) -> Array:
        return jnp.asarray(self._rows.astype(dtype))

    def vector(self, name: str, value: Any, entries: tuple[str, ...]) -> Array:
        """One number for each entry: float64 if concrete."""
        if type(value) is np.ndarray and value.dtype == np.float64:
            array: Array = value
        else:
            array = jnp.asarray(value, float) if is_traced(value) else floats(name, value)
        if array.shape != (len(entries),):
            if array.shape != () or len(entries) != 1:
                raise SpecError(
                    f"{name} must have {len(entries)} entries ({', '.join(entries)}); got shape "
                    f"{array.shape}. For a batch, use jax.vmap or sweep."
                )
            array = array.reshape(1)
        return array

    def init(self, x: Any) -> Array:
        x = self.vector("The state", x, self.terms.state)
        ticks = pack(self.first_ticks)
        if is_traced(x):
            memory = self._traceable.init(self.plans_as(x.dtype), x)
            return jnp.concatenate([memory, ticks.astype(x.dtype)])
        with precision():
            return np.concatenate([self.compiled.init(self.plans, x), ticks])

    def ticks(self, memory: Array) -> Ticks:
        return unpack(memory[-len(pack(self.first_ticks)) :], self.first_ticks)

    def step(self, memory: Array, x: Any, nominal: Any, now: Any = None) -> tuple[Array, ...]:
        """The input, the next memory and the two barrier values. `now` is in samples."""
        x = self.vector("The state", x, self.terms.state)
        wish = self._no_nominal
        if nominal is not None:
            wish = self.vector("The nominal", nominal, self.terms.inputs)
        size = self._memory_size
        if memory.shape != (size,):
            raise SpecError("This state is not from this controller's init, or it is a batch.")
        parts = (memory, x, wish) if now is None else (memory, x, wish, now)
        is_plain = type(memory) is type(x) is type(wish) is type(parts[-1]) is np.ndarray
        if is_plain or not is_traced(parts):
            function = self.compiled.step if now is None else self.compiled.timed_step
            with precision():
                result = np.array(function(self.plans, np.concatenate(parts)))
        else:
            function = self._traceable.step if now is None else self._traceable.timed_step
            dtype = jnp.result_type(*(part for part in parts if is_traced(part)))
            arguments = jnp.concatenate([jnp.asarray(part, dtype) for part in parts])
            result = function(self.plans_as(dtype), arguments)
        return result[size:-2], result[:size], result[-2:]
