import logging
import os
from contextlib import contextmanager
from logging.handlers import BufferingHandler

import jax
import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

import stlcbf

os.environ.setdefault("MPLBACKEND", "Agg")
# Most programs here run once, so optimising their machine code would take most of the time.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")
jax.config.update("jax_numpy_rank_promotion", "raise")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    phases=[Phase.explicit, Phase.generate],  # shrinking would recompile for minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def shared_compilations(tmp_path_factory):
    """The workers of one test run compile each program once between them."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = tmp_path_factory.getbasetemp().parent / "compiled"
        jax.config.update("jax_compilation_cache_dir", str(folder))


@pytest.fixture(autouse=True)
def refusals():
    """The checker's reasons. A certificate that it refuses is a fault of the planner's."""
    logger, handler = logging.getLogger("stlcbf.checker"), BufferingHandler(1_000)
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    yield handler.buffer
    logger.removeHandler(handler)
    assert not [record.getMessage() for record in handler.buffer]


@pytest.fixture(scope="session")
def compilations():
    """A context that lists the names of the functions that XLA compiles within it."""

    @contextmanager
    def listed():
        names = []

        def listen(event, duration, fun_name="", **_):
            if event.endswith("backend_compile_duration"):
                names.append(fun_name)

        jax.monitoring.register_event_duration_secs_listener(listen)
        try:
            yield names
        finally:
            jax.monitoring.unregister_event_duration_listener(listen)

    return listed


@pytest.fixture(scope="session")
def meets():
    """Whether a path satisfies a spec on its samples, and on a grid four times finer."""

    def check(formula, names, path, dt):
        ticks = np.arange(4 * len(path) - 3) / 4
        fine = [np.interp(ticks, np.arange(len(path)), column) for column in path.T]
        return all(
            stlcbf.satisfied(formula, dict(zip(names, columns, strict=False)), dt=step)
            for columns, step in ((path.T, dt), (fine, dt / 4))
        )

    return check


@pytest.fixture(scope="session")
def regions():
    return {
        "A": "(x - 4)^2 + y^2 <= 1",
        "B": "x^2 + (y - 4)^2 <= 1",
        "C": "3 <= x <= 5 & 3 <= y <= 5",
        "home": "x^2 + y^2 <= 1",
        "rock": "(x - 2)^2 + y^2 <= 0.5^2",
        "wall": "1.5 <= x <= 2.5 & -2 <= y <= 2",
    }


@pytest.fixture(scope="session")
def plane(regions):
    """Compiles a spec for a point in the plane, with regions that many tests share."""

    def build(spec, define=None, **changes):
        arguments = {"state": ["x", "y"], "x0": [0, 0], "u_max": 1.0, "dt": 0.1} | changes
        return stlcbf.compile(spec, regions | (define or {}), **arguments)

    return build
