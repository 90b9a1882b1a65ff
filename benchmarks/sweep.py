"""The cost of one closed-loop step in a batch, and how costs grow.

The batch is 4,096 starts of the case study, drawn from a square of side 0.5 around its own. The
controller is compiled for those starts, and the benchmark stops unless every row has a plan and is
satisfied by the exact monitor: a row without a plan would be cheap. The time is the median of warm
calls of `sweep`, verdicts and results in NumPy included, over rows times steps.

The funnel's line is for a point mass with drag that rounds a disc to reach another, in as many
steps. Its starts are within 0.001 of one point, since a funnel serves only those close to its own.

qpax solves the QP of `benchmarks.filters` under `jit` and `vmap`, at 4,096 states from its own
closed-loop run. The floor is a vmapped `scan` of x += dt * u with u a unit vector toward a point,
for as many steps; it has no QP, plan or verdict. All are in float64.

The second table multiplies one size by ten: the rows; the steps, by dividing dt; or the subtasks,
by adding 45 visits along the case study's own path. Its figures are multiples of the first line's.
These sweeps take seconds, so each is timed once, after a call that warms up.
"""

from importlib.util import find_spec

import jax
import jax.numpy as jnp
import numpy as np

import stlcbf
from benchmarks import filters
from benchmarks.measure import case_study, disc, require, warm_seconds
from benchmarks.report import duration, skipped, table, times
from benchmarks.step import step_times

ROWS = 4096
FUNNEL = {
    "spec": f"F[0,50] {disc(9, 1, 1)} & G !({disc(5, 1.5, 1)})",
    "state": ["x", "y", "vx", "vy"],
    "inputs": ["ax", "ay"],
    "dynamics": "x' = vx; y' = vy; vx' = ax - 0.4*vx; vy' = ay - 0.4*vy",
    "u_max": [1, 1],
    "dt": 0.1,
}


def nearby_starts(count: int) -> np.ndarray:
    return case_study()["x0"] + np.random.default_rng(0).uniform(-0.25, 0.25, (count, 2))


def checked_sweep(controller: stlcbf.Controller, starts: np.ndarray) -> None:
    result = controller.sweep(starts)
    require((result.status == stlcbf.Status.OK).all(), "every start is covered")
    require(result.satisfied.all(), "every row satisfies its spec")


def sweep_seconds(
    problem: dict, starts: np.ndarray, repeats: int
) -> tuple[float, stlcbf.Controller]:
    controller = stlcbf.compile(**problem | {"x0": starts})
    return warm_seconds(lambda: checked_sweep(controller, starts), repeats), controller


def funnel_seconds() -> float:
    starts = np.pad(1 + np.random.default_rng(0).uniform(-1e-3, 1e-3, (ROWS, 2)), ((0, 0), (0, 2)))
    seconds, controller = sweep_seconds(FUNNEL, starts, 9)
    return seconds / (ROWS * controller.steps)


def qpax_seconds() -> float:
    with jax.enable_x64(True):
        states = np.resize(filters.drive(jax.jit(filters.qpax_filter))[0], (ROWS, 2))
        solve = jax.jit(jax.vmap(filters.qpax_filter))
        return warm_seconds(lambda: np.asarray(solve(states)), 20) / ROWS


def floor_seconds(steps: int) -> float:
    def advance(x: jax.Array, _: None) -> tuple[jax.Array, None]:
        toward = jnp.array([70.0, 60.0]) - x
        return x + 0.1 * toward / jnp.linalg.norm(toward), None

    rollouts = jax.jit(jax.vmap(lambda x: jax.lax.scan(advance, x, length=steps)[0]))
    starts = nearby_starts(ROWS)
    with jax.enable_x64(True):
        return warm_seconds(lambda: np.asarray(rollouts(starts)), 20) / (ROWS * steps)


def with_fifty_subtasks() -> dict:
    problem = case_study()
    run = stlcbf.compile(**problem).simulate()
    visits = [f"F[{t - 2},{t + 2}] {disc(*run.x[10 * t], 0.6)}" for t in range(3, 48)]
    return case_study(spec=" & ".join([problem["spec"], *visits]))


def main() -> None:
    seconds, controller = sweep_seconds(case_study(), nearby_starts(ROWS), 9)
    ours, floor = seconds / (ROWS * controller.steps), floor_seconds(controller.steps)
    funnel = funnel_seconds()
    qpax = qpax_seconds() if find_spec("qpax") else None
    table(
        [f"One step of one of {ROWS:,} rows", "Time", "Over ours"],
        [
            ["stlcbf `sweep`, verdict included", duration(ours), times(1)],
            ["The same for a funnel", duration(funnel), times(funnel / ours)],
            [
                "qpax under `vmap`",
                *([duration(qpax), times(qpax / ours)] if qpax else [skipped("qpax")]),
            ],
            ["A bare integrator, the floor", duration(floor), f"1/{ours / floor:.3g}"],
        ],
    )
    print(
        f"All {ROWS:,} rows were covered, by {len(controller.plans)} plan(s), and satisfied. "
        f"Devices: {jax.local_device_count()} x {jax.devices()[0].device_kind}.\n"
    )

    step = np.median(step_times(case_study(), runs=3))
    rows = [["The case study", duration(seconds), duration(step)]]
    for name, problem, count in (
        ("10 times the rows", case_study(), 10 * ROWS),
        ("10 times the steps", case_study(dt=0.01), ROWS),
        ("10 times the subtasks", with_fifty_subtasks(), ROWS),
    ):
        rows.append([name, times(sweep_seconds(problem, nearby_starts(count), 1)[0] / seconds)])
        if count == ROWS:
            rows[-1].append(times(np.median(step_times(problem, runs=3)) / step))
    table(["Size", "A whole sweep", "One `step`"], rows)


if __name__ == "__main__":
    main()
