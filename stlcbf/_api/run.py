"""The record of a closed-loop run, judged by the exact monitor."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from stlcbf._control.loop import Trajectory
from stlcbf._errors import SpecError
from stlcbf._monitor.judge import evaluate
from stlcbf._numerics import Array, is_traced
from stlcbf._status import Status
from stlcbf._syntax.nodes import Formula
from stlcbf._synthesis.settings import Settings

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from stlcbf._plots.scene import Scene


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A run of N steps.

    Attributes:
        t, x, u: times (N+1,), states (N+1, n) and inputs (N, m).
        pushes: what was added to the position's velocity at each step; for equations, the state's.
        satisfied, robustness: from the exact monitor on `x`, never from the plan.
        effort: `sum(|u|^2) * dt`.
        status: a `Status`; only `OK` carries the promise.
        primary, secondary: the barrier values (N+1,) of the leg under way, or both the funnel's.
        controller: the `Controller` that made it.
    """

    t: Array
    x: Array
    u: Array
    pushes: Array
    satisfied: Any
    robustness: Any
    effort: Any
    status: Any
    primary: Array
    secondary: Array
    controller: Any = field(kw_only=True)

    def plot(self, panel: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the run, and return the figure.

        Args:
            panel: "path", "state", "timeline" or "barriers". By default all, or the path on `ax`.
            ax: the axes to draw on, instead of a new pyplot figure. On flat ones, a path in 3-D is
                seen from above.
        """
        from stlcbf._plots.run import plot_run

        return plot_run(scene_of(self), panel, ax)

    def animate(self) -> "FuncAnimation":
        """The run as a film of at most 60 frames. `.save("run.gif", writer="pillow")` saves it."""
        from stlcbf._plots.animation import animate_run

        return animate_run(scene_of(self))

    def __repr__(self) -> str:
        if is_traced(self.x) or self.x.ndim != 2:
            return f"<Run of states {self.x.shape}>"
        return (
            f"<Run of {len(self.u)} steps: {'satisfied' if self.satisfied else 'violated'}, "
            f"robustness {self.robustness:.4g}, effort {self.effort:.5g}, status {self.status}>"
        )


_ARRAYS = [one.name for one in fields(Run) if one.name != "controller"]
jax.tree_util.register_dataclass(Run, data_fields=_ARRAYS, meta_fields=["controller"])


def judged_run(
    t: Array, path: Trajectory, pushes: Array, settings: Settings, controller: Any
) -> Run:
    x, u, status = path.x, path.u[:-1], path.status[-1]
    signals = {name: x[:, column] for column, name in enumerate(settings.state)}
    judge = _traceable_judge if is_traced(x) else _judge
    robustness, satisfied = judge(settings.formula, settings.dt)(signals)
    effort, status = (u * u).sum() * settings.dt, status.astype(np.int32)
    if not is_traced(x):
        satisfied, robustness, effort = bool(satisfied), float(robustness), float(effort)
        status = Status(status)
    results = (satisfied, robustness, effort, status, *path.readings)
    return Run(t, x, u, pushes, *results, controller=controller)


def _judge(formula: Formula, dt: float) -> Callable[..., tuple[Array, Array]]:
    return partial(evaluate, formula, dt=dt)


@lru_cache(maxsize=32)
def _traceable_judge(formula: Formula, dt: float) -> Callable[..., tuple[Array, Array]]:
    return jax.jit(_judge(formula, dt))


def scene_of(run: Run) -> "Scene":
    from stlcbf._plots.scene import Scene

    if is_traced(run.x) or run.x.ndim != 2:
        raise SpecError(
            "Only one run can be drawn, outside jit and vmap. Call simulate(x0) for it."
        )
    design, status = run.controller._design, Status(int(run.status))
    plan = design.engine.kernel.memory(design.engine.init(np.asarray(run.x[0], float))).plan
    title = f"{'satisfied' if run.satisfied else 'violated'}, robustness {run.robustness:.3g}"
    title += f", effort {run.effort:.4g}" + f", status {status}" * (status != Status.OK)
    return Scene(run, design.proposals[int(plan)], design.settings.robot, title)
