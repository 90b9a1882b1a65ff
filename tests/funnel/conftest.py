import numpy as np
import pytest

import stlcbf

GLIDER = {
    "state": ["x", "y", "vx", "vy"],
    "inputs": ["ax", "ay"],
    "dynamics": "x' = vx; y' = vy; vx' = ax - 0.3*vx; vy' = ay - 0.3*vy - 0.1",
    "x0": [0, 0, 0, 0],
    "u_max": [1, 1],
    "dt": 0.25,
}


@pytest.fixture(scope="session")
def glider(regions):
    """Compiles a spec for a sinking point mass with drag."""

    def build(spec="F[0,8] (A & abs(vx) <= 0.3) & G[0,10] !rock", define=None, **changes):
        return stlcbf.compile(spec, regions | (define or {}), **(GLIDER | changes))

    return build


@pytest.fixture(scope="session")
def drive():
    """Closes the loop by Runge-Kutta on `rate(x, u)`, with pushes that change within a step."""

    def run(controller, rate, x, nominal=None, push=0.0, pushed=None, seed=0, parts=8):
        rng, h = np.random.default_rng(seed), controller.dt / parts
        path, inputs, state = [np.array(x, float)], [], controller.init(x)
        is_pushed = np.arange(len(x)) < (pushed or len(x))
        for step in range(controller.steps):
            u, state = controller.step(state, path[-1], nominal and nominal(path[-1], step))
            inputs.append(u)
            for part in range(parts):
                if (step * parts + part) % 29 == 0:
                    gust = is_pushed * rng.normal(size=len(x))
                    gust *= push / np.linalg.norm(gust)
                slopes = [0 * gust]
                for share in (0, 0.5, 0.5, 1):
                    slopes.append(rate(path[-1] + share * h * slopes[-1], u) + gust)
                path.append(path[-1] + h / 6 * np.dot([0, 1, 2, 2, 1], slopes))
        return np.array(path), np.array(inputs), state

    return run
