"""From samples to dense-time results, for a batch and under JAX's transformations."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import jax
import numpy as np

from stlcbf._errors import SpecError
from stlcbf._monitor.dense.evaluator import DenseEvaluator
from stlcbf._monitor.dense.ticks import TickClock
from stlcbf._monitor.predicates import Samples, margins
from stlcbf._monitor.program import MonitorProgram
from stlcbf._numerics import Array
from stlcbf._syntax import nodes as n


@dataclass(frozen=True, eq=False)
class DenseTrace:
    """A program whose windows are in time, and samples to be joined by lines or held."""

    program: MonitorProgram
    samples: Samples
    clock: TickClock
    linear: bool

    def values(self, count: int, marked: bool) -> Array:
        """The robustness at the first `count` samples; if `marked`, its sign is the verdict."""
        rows = partial(self._rows, count, marked)
        if self.samples.xp is np:
            return rows(self._margins())
        result = jax.ShapeDtypeStruct((*self.samples.batch, count), self.samples.dtype)
        # The number of knots depends on the values, so this cannot be a kernel of fixed shapes.
        call = jax.custom_jvp(partial(jax.pure_callback, rows, result, vmap_method="broadcast_all"))
        call.defjvp(_no_gradient)
        return call([jax.lax.stop_gradient(m) if marked else m for m in self._margins()])

    def only_row(self) -> DenseEvaluator:
        return self._row(self._margins()[1:])

    def _row(self, each: list[np.ndarray]) -> DenseEvaluator:
        named = dict(zip(self._predicates(), each, strict=True))
        return DenseEvaluator(self.program, self.clock, self.linear, named)

    def _predicates(self) -> list[n.Predicate]:
        return [part for part in self.program.parts if isinstance(part, n.Predicate)]

    def _margins(self) -> list[Array]:
        """Of each predicate, after an array that shows the batch's shape even if there is none."""
        samples = self.samples
        with np.errstate(all="ignore"):
            each = [margins([p], samples, 0, samples.length)[0] for p in self._predicates()]
        shape = (*samples.batch, samples.length)
        return [samples.xp.zeros(samples.batch), *(samples.xp.broadcast_to(m, shape) for m in each)]

    def _rows(self, count: int, marked: bool, arrays: list[Array]) -> np.ndarray:
        batch, *each = (np.asarray(array, np.float64) for array in arrays)
        results = np.empty((*batch.shape, count))
        with np.errstate(all="ignore"):
            for index in np.ndindex(batch.shape):
                row = self._row([margin[index] for margin in each])
                results[index] = np.sign(row.verdicts(count)) if marked else row.values(count)
        return (results + 0.0).astype(self.samples.dtype, copy=False)


def _no_gradient(*_: Any) -> NoReturn:
    raise SpecError(
        "The robustness with an interpolation has no gradient. Leave interpolation out to "
        "differentiate it at the samples, and resample the signals if those are too far apart."
    )
