"""The controller that `compile` returns."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np

from stlcbf._api.plan import Plan, readable
from stlcbf._api.run import Run, judged_run
from stlcbf._api.state import ControllerState
from stlcbf._api.sweep import Sweep, sweep_of
from stlcbf._arguments import number, short
from stlcbf._barriers.public import Barrier
from stlcbf._control.simulation import simulate
from stlcbf._errors import SpecError
from stlcbf._export.saved import content_of, design_in
from stlcbf._files.problem import read_problem
from stlcbf._files.sealed import Sealed, is_sealed, read_sealed, write_sealed
from stlcbf._numerics import Array, is_traced
from stlcbf._planning.problem import NoPlan
from stlcbf._progress import progress
from stlcbf._robots.dynamics import Dynamics
from stlcbf._sweep.batch import CHUNK, prepare, run_all
from stlcbf._syntax.nodes import Formula
from stlcbf._synthesis.coverage import design_for, first_start
from stlcbf._synthesis.design import Design, barriers_of
from stlcbf._synthesis.refusal import refusal
from stlcbf._synthesis.replanning import settings_from
from stlcbf._synthesis.settings import Settings
from stlcbf._synthesis.synthesis import Synthesis
from stlcbf._synthesis.validation import checked
from stlcbf._text import FilePath


class Controller:
    """A feedback law that satisfies its spec. Made by `compile` or `load`, and never changed."""

    def __init__(self, design: Design) -> None:
        self._design = design

    @property
    def formula(self) -> Formula:
        return self._design.settings.formula

    @property
    def dt(self) -> float:
        return self._design.settings.dt

    @property
    def steps(self) -> int:
        """How many steps the mission takes; of an endless one, how many `simulate` shows."""
        return self._design.engine.steps

    @cached_property
    def plans(self) -> tuple[Plan, ...]:
        """One plan, or as many as it takes to cover a batch of starts."""
        start_time = self._design.settings.start_time
        return tuple(readable(proposal, start_time) for proposal in self._design.proposals)

    @property
    def plan(self) -> Plan:
        """The plan from the first start that has one."""
        return self.plans[0]

    @cached_property
    def barriers(self) -> tuple[Barrier, ...]:
        """The primary barrier of each subtask, then the secondary one; or a funnel's only one."""
        return barriers_of(self._design)

    def init(self, x: Any) -> ControllerState:
        """The state for starting from x, on the best plan that is certified from there.

        If none is, its status is `NO_PLAN` and the controller keeps the robot still.
        """
        return ControllerState(self._design.engine.init(x), 0, self._design.recorder.blank())

    def step(
        self, state: ControllerState, x: Any, nominal: Any = None, t: Any = None
    ) -> tuple[Array, ControllerState]:
        """The input to hold for the next `dt`, and the next state. Call it once for each sample.

        The input is the admissible one closest to `nominal`. Without one, or with one that is not
        finite, the policy supplies its own. With `t`, the real time since the start, deadlines
        follow that clock, and ticks may be late or lost within `delay`.
        """
        engine, recorder = self._design.engine, self._design.recorder
        x, before = engine.vector("The state", x, engine.terms.state), _memory_of(state)
        now = None
        if t is not None:
            now = (
                engine.vector("t", t, ("the time",)) - self._design.settings.start_time
            ) / self.dt
        u, memory, _ = engine.step(before, x, nominal, now)
        due, sample = before[-2], memory[-2] - 1
        if type(memory) is np.ndarray:
            history = recorder.deferred(state._history, int(due), int(sample), x)
            return u, ControllerState(memory, int(state._steps) + 1, history)
        count = jnp.asarray(state._steps)
        history = recorder.traced(state._history, jnp.asarray(due), sample, x)
        return u, ControllerState(memory, jnp.maximum(count + 1, count), history)

    def simulate(
        self,
        x0: Any = None,
        nominal: Callable[[Array, Any], Any] | None = None,
        *,
        seed: int | None = None,
        pushes: Any = None,
    ) -> Run:
        """Run the closed loop over the whole mission, and judge the path.

        Args:
            x0: the start; by default that of `plan`.
            nominal: a function of state and time whose input is filtered.
            seed: draws gusts, noise and a delay within the controller's bounds.
            pushes: instead, the velocity added at each step (N, n), or at all of them (n,).
        """
        design = self._design
        x0 = design.proposals[0].problem.start if x0 is None else x0
        path = simulate(design.engine, x0, nominal, seed, pushes, design.settings.start_time)
        return judged_run(*path, design.settings, self)

    def sweep(
        self,
        starts: Any = None,
        *,
        nominal: Callable[[Array, Any], Any] | None = None,
        seed: Any = None,
        alpha: Any = None,
        grid: Mapping[str, Any] | None = None,
        trajectories: bool = False,
        chunk: int = CHUNK,
        dtype: Any = "float64",
    ) -> Sweep:
        """Simulate and judge many rows at once, on all local devices. A bad row gets a status.

        Args:
            starts: (B, n), or one for all rows; by default the `x0` given to `compile`.
            nominal: as in `simulate`, but JAX must be able to trace it.
            seed: as in `simulate`; one for each row, or one for all.
            alpha: the barriers' gain; one for each row, or one for all.
            grid: values of `u_max`, `v_max`, `disturbance`, `noise`, `delay`, `radius`,
                `margin`, `alpha` or numbers in `define`. Every row is run at every combination,
                planned afresh from `x0`.
            trajectories: keep the states and inputs.
            chunk: how many rows are sorted into blocks at a time. Results do not depend on it.
            dtype: "float64" or "float32".
        """
        batch = prepare(self._design.settings, starts, seed, alpha, grid, dtype)
        batch = replace(batch, trajectories=trajectories, design=self._design, nominal=nominal)
        return sweep_of(batch, run_all(batch, chunk))

    def replan(self, state: ControllerState, x: Any, t: float | None = None) -> "Controller":
        """A controller for the rest of the mission from x, the state that `step` would get next.

        The past is judged by the spec's own predicates: what was achieved stays achieved, and what
        was broken stays broken. Begin with its `init(x)`. On a real clock, stop the robot and give
        a time `t` by which planning will be over: the rest begins at the first sample from then on.
        Raises `Infeasible` if the rest cannot be certified.
        """
        design, memory = self._design, _memory_of(state)
        if is_traced(memory, x) or memory.ndim != 1:
            raise SpecError("replan plans on the host: call it on one state, outside jit and vmap.")
        start = design.engine.vector("The state", x, design.settings.state)
        if not np.isfinite(start).all():
            raise SpecError(f"replan needs a finite state; got {start}.")
        memory = np.asarray(memory, float)
        t = None if t is None else number("t", t, zero=True)
        return build(settings_from(design, memory, state._history, start, t))

    def save(self, path: FilePath) -> None:
        """Write the problem and its certificates to one file, from which `load` needs no search."""
        write_sealed(_path(path), content_of(self._design))

    def export_c(
        self, folder: FilePath, *, prefix: str = "controller", dtype: Any = "float64"
    ) -> tuple[Path, Path]:
        """Write `init` and `step` as C99, and return the paths of the source and the header.

        Args:
            folder: where to write them; it is made if need be.
            prefix: the name of both files, and the start of each name in the header.
            dtype: "float64" for C's double, or "float32" for its float.
        """
        from stlcbf._export.c_files import write_c

        return write_c(self._design, folder, prefix, dtype)

    def __repr__(self) -> str:
        settings, count = self._design.settings, len(self._design.proposals)
        steps = "endless" if settings.is_endless else self.steps
        plans = f"{count} plan{'s' * (count > 1)}"
        plans += f", out of the margin by {settings.grace:g}" * (settings.grace > 0)
        plans += f", margin {settings.margin:g}" * settings.seeks_margin
        return f"<Controller, {settings.policy}: {steps} steps of {self.dt:g}, {plans}>"


def compile(
    spec: str | Formula,
    define: Mapping[str, object] | None = None,
    *,
    state: Sequence[str] | None = None,
    x0: Any = None,
    u_max: float | Sequence[float] | None = None,
    dt: float,
    policy: str = "efficient",
    alpha: float | None = None,
    beta: float = 10.0,
    margin: float | Literal["max"] = 0.0,
    disturbance: float = 0.0,
    order: Sequence[int | str] | None = None,
    relax: bool | float | None = False,
    solver: str = "exact",
    dynamics: Any = "single_integrator",
    v_max: float | None = None,
    inputs: Sequence[str] | None = None,
    u_min: float | Sequence[float] | None = None,
    guide: Any = None,
    noise: float = 0.0,
    delay: float = 0.0,
    radius: float = 0.0,
    horizon: float | None = None,
    robots: Mapping[str, Mapping[str, Any]] | None = None,
    separation: float = 0.0,
) -> Controller:
    """Compile an STL spec to a feedback controller.

    If this returns, and `relax` is not set, the closed loop satisfies the spec at the samples and
    between them, with the input within its bound, whatever the nominal input does and under any
    push, noise and delay within their bounds.

    Args:
        spec: STL text, or a Formula.
        define: names for formulas, expressions and numbers.
        state: the names of the state's entries.
        x0: the start, or a batch of starts to cover.
        u_max: a bound on the norm of the input, or a list with a bound on each input.
        dt: how long each input is held.
        policy: "efficient" follows the least-effort schedule; "lazy" is the paper's law.
        alpha: the barriers' gain, per unit of time. A smaller one makes them act earlier.
        beta: the sharpness of the smooth min and max in `Controller.barriers`.
        margin: a clearance from every boundary, in the units of the state; or "max", for
            about the largest that has a plan. A start that is within it moves out.
        disturbance: the bound on the norm of an unknown velocity added to the position's; for
            equations, of a term added to the state's rate of change.
        order: subtasks in the order to serve them, by position from 0 or by region name.
        relax: penalise the secondary barrier instead of enforcing it, with weight 100 or the
            weight given. Runs are then uncertified.
        solver: "exact" or "jaxopt".
        dynamics: "single_integrator", "double_integrator", "unicycle", affine equations such as
            "x' = v; v' = u", an object with `A`, `B` and `dt`, or a `Dynamics` subclass.
        v_max: the bound on the speed of a built-in model.
        inputs: the names of the inputs.
        u_min: the least value of each input; by default `-u_max`.
        guide: states (N+1, n) from anywhere, for the search to start from.
        noise: the bound on the norm of the error in the measured position; for equations, state.
        delay: the bound on how late an input acts: dead time, lag and late ticks, added up.
        radius: that of the robot's body. Obstacles are grown by it; targets are not shrunk.
        horizon: how long the mission lasts, or `inf`. By default the spec's own horizon, or `inf`
            if all its top-level parts are a `G` without an end.
        robots: a team, by name. Each may set its own `state`, `x0`, `dynamics`, `inputs`, limits
            and `radius`. `a.x` is robot a's `x`, and `a.dock` the definition applied to it.
        separation: the least distance between any two robots.

    Raises:
        SpecError: the input is faulty.
        Infeasible: no certified plan was found.
    """
    return build(checked(**locals()))


def load(path: FilePath, *, dynamics: type[Dynamics] | None = None) -> Controller:
    """Read a controller that `save` wrote, and check it again; or compile a problem file.

    Args:
        path: either kind of file, which is known by its content.
        dynamics: the robot's `Dynamics` subclass, if it has one, since no file holds code.

    Raises:
        SpecError: the file is faulty, or the checker refuses its certificate.
        Infeasible: no certified plan was found for a problem file.
    """
    if is_sealed(_path(path)):
        return restored(read_sealed(path), dynamics)
    return build(settings_of(read_problem(path) | ({"dynamics": dynamics} if dynamics else {})))


def restored(file: Sealed, dynamics: type[Dynamics] | None = None) -> Controller:
    return Controller(design_in(file.content, file.path, DEFAULTS, dynamics))


DEFAULTS = {
    name: None if one.default is one.empty else one.default
    for name, one in inspect.signature(compile).parameters.items()
}


def settings_of(keywords: Mapping[str, Any]) -> Settings:
    return checked(**{**DEFAULTS, **keywords})


@progress("Planning")
def build(settings: Settings) -> Controller:
    synthesis = Synthesis(settings)
    try:
        return Controller(design_for(synthesis))
    except NoPlan as setback:
        raise refusal(synthesis, first_start(settings.x0), str(setback)) from None


def _path(path: Any) -> FilePath:
    if not isinstance(path, str | os.PathLike):
        raise SpecError(f"path must name a file, as text or a Path; got {short(path)}.")
    return path


def _memory_of(state: ControllerState) -> Array:
    if not isinstance(state, ControllerState):
        raise SpecError(
            "The first argument is the controller's own state, from init or the last step; "
            f"got {type(state).__name__}. Call it as step(state, x)."
        )
    return state._memory
