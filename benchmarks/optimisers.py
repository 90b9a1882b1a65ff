"""The case study by open-loop optimisation, at dt = 1. Each function returns the path."""

import math
import warnings
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

import stlcbf
from benchmarks.measure import DISCS, case_study, satisfies

HORIZON = 50
SPARE = 1e-4  # keeps a solver's tolerance from deciding the verdict
STAGES = ((1, 1), (3, 3), (10, 10), (30, 100), (100, 1e3), (300, 1e4))  # beta, penalty
GUESSES = 8


def miqp() -> np.ndarray:
    """Big-M encoding on the discs' inner squares, solved to optimality by SCIP's defaults.

    A binary implies that a sample is in a square, and exists only where the spec reads it. SCIP
    takes a quadratic cost through bounds s >= |u|^2, so s <= 1 gives the round speed limit too.
    """
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    x = [[model.addVar(lb=0, ub=14), model.addVar(lb=0, ub=8)] for _ in range(HORIZON + 1)]
    for variable, value in zip(x[0], case_study()["x0"], strict=True):
        model.addCons(variable == value)
    costs = [model.addVar(ub=1 - SPARE) for _ in range(HORIZON)]
    for k, cost in enumerate(costs):
        u = [model.addVar(lb=-1, ub=1) for _ in range(2)]
        for axis in range(2):
            model.addCons(x[k + 1][axis] == x[k][axis] + u[axis])
        model.addCons(u[0] * u[0] + u[1] * u[1] <= cost)

    def inside(name: str, first: int, last: int) -> dict:
        *centre, radius = DISCS[name]
        half = radius / math.sqrt(2) - SPARE
        flags = {k: model.addVar(vtype="B") for k in range(first, last + 1)}
        for k, flag in flags.items():
            for variable, middle in zip(x[k], centre, strict=True):
                above, below = variable.getUbOriginal() - middle, middle
                model.addCons(variable - middle <= half + (above - half) * (1 - flag))
                model.addCons(middle - variable <= half + (below - half) * (1 - flag))
        return flags

    patrol = inside("R1", 0, 25)
    for k in range(16):
        model.addCons(quicksum(patrol[k + j] for j in range(11)) >= 1)
    for name in ("R2", "R3"):
        model.addCons(quicksum(inside(name, 0, 15).values()) >= 1)
    resting, begins = inside("R4", 0, 50), [model.addVar(vtype="B") for _ in range(41)]
    model.addCons(quicksum(begins) >= 1)
    for k, begin in enumerate(begins):
        for j in range(11):
            model.addCons(begin <= resting[k + j])
    right, left = inside("R5", 38, 45), inside("R6", 38, 45)
    for k in right:
        model.addCons(right[k] + left[k] >= 1)

    model.setObjective(quicksum(costs))
    model.optimize()
    return np.array([[model.getVal(variable) for variable in sample] for sample in x])


def smooth_nlp() -> Callable[[], np.ndarray]:
    """A solver that penalises negative smooth robustness, by jaxopt's L-BFGS on the waypoints.

    Sharpness and penalty rise in stages. The problem is not convex, so the solver starts from
    several seeded random guesses and returns the cheapest path that the exact monitor accepts.
    """
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        from jaxopt import LBFGS

    problem = case_study()
    formula, start = stlcbf.parse(problem["spec"], problem["define"]), np.array([problem["x0"]])

    def cost(waypoints: jax.Array, beta: float, penalty: float) -> jax.Array:
        x = jnp.concatenate([start, waypoints])
        speeds = (jnp.diff(x, axis=0) ** 2).sum(axis=1)
        signals = {"x": x[:, 0], "y": x[:, 1]}
        smooth = stlcbf.robustness(formula, signals, 1.0, beta=beta, metric="distance")
        excess = jax.nn.relu(jnp.append(speeds - 1, -smooth) + 0.002)
        return speeds.sum() + penalty * (excess**2).sum()

    descend = jax.jit(lambda *arguments: LBFGS(cost, maxiter=300, tol=1e-4).run(*arguments).params)

    def solve() -> np.ndarray:
        rng, paths = np.random.default_rng(0), []
        for _ in range(GUESSES):
            waypoints = rng.uniform((0, 0), (14, 8), (HORIZON, 2))
            with jax.enable_x64(True):
                for beta, penalty in STAGES:
                    waypoints = np.asarray(descend(waypoints, float(beta), float(penalty)))
            paths.append(np.vstack([start, waypoints]))
        return min(paths, key=lambda x: (not satisfies(problem, x, 1), (np.diff(x.T) ** 2).sum()))

    return solve
