"""A plant on a fine grid of real time, which shares no code with the product's simulation."""

from collections import deque
from typing import NamedTuple

import numpy as np
import pytest

import stlcbf

PARTS = 10  # of a step
MODELS = {
    "point": {"state": ["x", "y"], "x0": [0, 0], "u_max": 1.0},
    "boxed": {"state": ["x", "y"], "x0": [0, 0], "u_max": [1.0, 1.0]},
    "uneven": {"state": ["x", "y"], "x0": [0, 0], "u_max": [1.0, 1.0], "u_min": [-1.1, -1.1]},
    "cart": {
        "state": ["x", "y", "vx", "vy"],
        "x0": [0, 0, 0, 0],
        "u_max": 1.0,
        "dynamics": "double_integrator",
    },
    "rover": {"state": ["x", "y", "h"], "x0": [0, 0, 0], "u_max": [1, 2], "dynamics": "unicycle"},
}


def rate(x, u):
    if len(x) == 3:
        return np.array([u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]])
    return np.concatenate([x[2:], u])


class Drive(NamedTuple):
    x: np.ndarray
    u: np.ndarray
    state: stlcbf.ControllerState
    controller: stlcbf.Controller

    @property
    def satisfied(self):
        signals = {"x": self.x[:, 0], "y": self.x[:, 1]}
        return stlcbf.satisfied(self.controller.formula, signals, dt=self.controller.dt / PARTS)


@pytest.fixture(scope="session")
def robot(regions):
    def build(model, spec, define=None, **changes):
        return stlcbf.compile(
            spec, regions | (define or {}), **MODELS[model] | {"dt": 0.1} | changes
        )

    return build


@pytest.fixture(scope="session")
def drive():
    def run(controller, *, noise=0, dead=0, lag=0, push=0, late=None, nominal=None, **options):
        """`late(k)` is how late tick k comes, in parts of a step; None if it is lost."""
        rng, h = np.random.default_rng(options.get("seed", 0)), controller.dt / PARTS
        steps, path = options.get("steps", controller.steps), [np.array(controller.plan.start)]
        offsets = ((k, late(k) if late and k else 0) for k in range(steps))
        ticks = {PARTS * k + offset for k, offset in offsets if offset is not None}
        u = acting = np.zeros(2)
        queue, inputs, state = deque([u] * round(dead / h)), [], None
        for part in range(PARTS * steps):
            x = path[-1]
            if part % (PARTS * 13) == 0:  # an error that lasts is the hardest to tell from motion
                error, gust, wish = (np.array([np.cos(a), np.sin(a)]) for a in rng.uniform(0, 7, 3))
            if part in ticks:
                seen = x + np.pad(noise * error, (0, len(x) - 2))
                state = state or controller.init(seen)
                wanted = nominal(seen, wish) if nominal else None
                u, state = controller.step(state, seen, wanted, part * h if late else None)
                inputs.append(u)
            queue.append(u)
            arriving, left = queue.popleft(), np.exp(-h / lag) if lag else 0
            mean = arriving + (acting - arriving) * lag / h * (1 - left)
            acting, pushed = (
                arriving + (acting - arriving) * left,
                np.pad(push * gust, (0, len(x) - 2)),
            )
            path.append(x + h * (rate(x + h / 2 * (rate(x, mean) + pushed), mean) + pushed))
        return Drive(np.array(path), np.array(inputs), state, controller)

    return run
