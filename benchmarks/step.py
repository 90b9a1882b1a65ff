"""The latency of one `step`, against one solve of a generic QP and against a generic safety filter.

Every call is timed, NumPy in and NumPy out, over ten whole closed-loop runs of the case study after
one that warms up. The exact monitor checks each run. With a nominal, that is a constant input at
full speed which the barriers must overrule. `benchmarks.filters` describes the peers' problem; each
gets one jitted call with a single argument, the cheapest that JAX offers. All are in float64.
"""

import json
import os
import subprocess
import sys
import time
from importlib.util import find_spec

import jax
import numpy as np

import stlcbf
from benchmarks import filters
from benchmarks.measure import case_study, require, satisfies
from benchmarks.report import duration, skipped, table, times


def step_times(problem: dict, nominal: np.ndarray | None = None, runs: int = 10) -> list[float]:
    controller, seconds = stlcbf.compile(**problem), []
    for _ in range(runs + 1):
        x = [np.array(problem["x0"])]
        state = controller.init(x[0])
        for _ in range(controller.steps):
            began = time.perf_counter()
            u, state = controller.step(state, x[-1], nominal)
            seconds.append(time.perf_counter() - began)
            x.append(x[-1] + controller.dt * u)
        require(isinstance(u, np.ndarray), "step returns NumPy")
        require(satisfies(problem, np.array(x)), "every run satisfies its spec")
    return seconds[controller.steps :]


def qpax_times() -> list[float]:
    with jax.enable_x64(True):
        return filters.call_times(jax.jit(filters.qpax_filter))


def cbfpy_times() -> list[float]:
    command = [sys.executable, "-m", "benchmarks.filters"]
    output = subprocess.check_output(command, env=os.environ | filters.CBFPY_ENVIRONMENT, text=True)
    return json.loads(output.splitlines()[-1])


def main() -> None:
    samples = {
        "stlcbf `step`": step_times(case_study()),
        "stlcbf `step`, with a nominal": step_times(case_study(), np.array([-0.6, 0.8])),
        "stlcbf `step`, lazy": step_times(case_study(policy="lazy")),
    }
    missing = []
    for name, package, measure in (
        ("qpax `solve_qp`", "qpax", qpax_times),
        ("cbfpy `safety_filter`", "cbfpy", cbfpy_times),
    ):
        if find_spec(package):
            samples[name] = measure()
        else:
            missing.append([name, skipped(package)])
    ours = np.median(samples["stlcbf `step`"])
    rows = [
        [name, *map(duration, np.percentile(seconds, [50, 99])), times(np.median(seconds) / ours)]
        for name, seconds in samples.items()
    ]
    table(["One call", "Median", "99th percentile", "Median over ours"], rows + missing)


if __name__ == "__main__":
    main()
