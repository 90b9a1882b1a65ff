"""The exact monitor on a block of paths. It runs in NumPy, so a new formula compiles nothing."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._footprints.shapes import Footprint
from stlcbf._monitor.depth import depth_in
from stlcbf._monitor.judge import evaluate
from stlcbf._numerics import Array, precision
from stlcbf._syntax.nodes import Depth, Variable
from stlcbf._syntax.walk import has_footprint, map_children
from stlcbf._synthesis.settings import Settings

_POINTS = 4_096


def judge(settings: Settings, paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The robustness and the verdict of paths (n, *batch, samples)."""
    signals = dict(zip(settings.state, paths, strict=True))
    formula = settings.formula
    formula = _measured(signals, formula) if has_footprint(formula) else formula
    return evaluate(formula, signals, settings.dt)


def _measured(signals: dict[str, np.ndarray], node: Any) -> Any:
    """With each distance to a polygon or a map added to the signals: JAX finds many far quicker."""
    match node:
        case Depth(footprint, Variable(x), Variable(y)) if {x, y} <= signals.keys():
            if (name := f"#{footprint.digest}`{x}`{y}") not in signals:
                signals[name] = _depths(footprint, signals[x], signals[y])
            return Variable(name)
    return map_children(node, partial(_measured, signals))


def _depths(footprint: Footprint, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    shape = -(-x.size // _POINTS), _POINTS
    xs, ys = (np.resize(part.astype(float), shape) for part in (x, y))
    with precision():
        depths = np.concatenate(list(map(_compiled_depth(footprint), xs, ys)))
    return depths[: x.size].reshape(x.shape)


@lru_cache(maxsize=32)
def _compiled_depth(footprint: Footprint) -> Callable[[Array, Array], Array]:
    return jax.jit(lambda x, y: depth_in(footprint, x, y, jnp))
