import numpy as np
import pytest

import stlcbf

PARTS = 16  # of a step


@pytest.fixture(scope="session")
def point(regions):
    def build(spec, define=None, **changes):
        usual = {"state": ["x", "y"], "x0": [0, 0], "u_max": 1.0, "dt": 0.5}
        return stlcbf.compile(spec, regions | (define or {}), **usual | changes)

    return build


@pytest.fixture(scope="session")
def steer():
    """The path of single integrators under a nominal, 16 points to a step, and the last state."""

    def run(controller, nominal=None, start=None, steps=None):
        path = [np.array(controller.plan.start if start is None else start, float)]
        state = controller.init(path[0])
        for _ in range(controller.steps if steps is None else steps):
            u, state = controller.step(state, path[-1], nominal and nominal(path[-1]))
            path += list(path[-1] + np.outer(np.arange(1, PARTS + 1), u) * controller.dt / PARTS)
        return np.array(path), state

    return run


@pytest.fixture(scope="session")
def holds():
    def judge(controller, path, names=("x", "y")):
        signals = dict(zip(names, path.T, strict=True))
        return stlcbf.satisfied(controller.formula, signals, dt=controller.dt / PARTS)

    return judge
