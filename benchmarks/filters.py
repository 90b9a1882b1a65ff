"""The peers' share of a control step: a QP of 2 variables and 2 rows, in float64.

Both filter a constant nominal input that drives past two round obstacles, so each row is active
for part of the run. That is less than a step of stlcbf does: they track no progress or deadline.
Run as a module, this times cbfpy and prints the seconds of each call as JSON.
"""

import json
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.measure import require, satisfies, timed

CENTRES = np.array([[4.0, 0.5], [9.0, -1.2]])
NOMINAL = np.array([0.3, 0.0])
STEPS = 500
PROBLEM = {
    "spec": "G ((x - 4)^2 + (y - 0.5)^2 >= 0.99 & (x - 9)^2 + (y + 1.2)^2 >= 0.99) & F x > 10",
    "state": ["x", "y"],
    "u_max": 1.0,
    "dt": 0.1,
}
# The settings that cbfpy recommends for a CPU. They are global, so it gets a process of its own.
CBFPY_ENVIRONMENT = {
    "JAX_ENABLE_X64": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "OPENBLAS_NUM_THREADS": "1",
}


def clearances(x: jax.Array) -> jax.Array:
    return ((x[None] - CENTRES) ** 2).sum(axis=1) - 1


def qpax_filter(x: jax.Array) -> jax.Array:
    import qpax

    rows, no_rows = -2 * (x[None] - CENTRES), jnp.zeros((0, 2))
    return qpax.solve_qp(jnp.eye(2), -NOMINAL, no_rows, jnp.zeros(0), rows, clearances(x))[0]


def drive(law: Callable[[np.ndarray], jax.Array]) -> tuple[np.ndarray, list[float]]:
    """One closed-loop run, NumPy in and out: its checked path, and the time of each call."""
    x, seconds = [np.zeros(2)], []
    for _ in range(STEPS):
        u, took = timed(lambda: np.asarray(law(x[-1])))
        x.append(x[-1] + PROBLEM["dt"] * u)
        seconds.append(took)
    require(satisfies(PROBLEM, np.array(x)), "a peer's filter steers past the obstacles")
    return np.array(x), seconds


def call_times(law: Callable[[np.ndarray], jax.Array], runs: int = 10) -> list[float]:
    drive(law)
    return [seconds for _ in range(runs) for seconds in drive(law)[1]]


def cbfpy_filter() -> Callable[[np.ndarray], jax.Array]:
    from cbfpy import CBF, CBFConfig

    class Obstacles(CBFConfig):
        def f(self, z: jax.Array) -> jax.Array:
            return jnp.zeros(2)

        def g(self, z: jax.Array) -> jax.Array:
            return jnp.eye(2)

        def h_1(self, z: jax.Array) -> jax.Array:
            return clearances(z)

    safety = CBF.from_config(Obstacles(n=2, m=2))
    return jax.jit(lambda x: safety.safety_filter(x, NOMINAL))


if __name__ == "__main__":
    print(json.dumps(call_times(cbfpy_filter())))
