"""The controller that `compile` returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from stlcbf._api.plan import Plan, readable
from stlcbf._api.run import Run
from stlcbf._api.sweep import Sweep
from stlcbf._barriers.public import Barrier, barriers_of
from stlcbf._control.engine import Engine
from stlcbf._control.simulation import simulate
from stlcbf._errors import SpecError
from stlcbf._mission.remainder import remainder
from stlcbf._numerics import Array, is_traced
from stlcbf._robots.dynamics import Dynamics
from stlcbf._status import Status
from stlcbf._sweep.batch import CHUNK, prepare, run_all
from stlcbf._syntax.nodes import Formula
from stlcbf._synthesis.coverage import designs_for, first_start
from stlcbf._synthesis.refusal import refusal
from stlcbf._synthesis.settings import Settings, checked
from stlcbf._synthesis.synthesis import Synthesis


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class ControllerState:
    """What a controller carries from one step to the next. It is a JAX pytree of one array."""

    _memory: Array

    @property
    def status(self) -> Any:
        """A `Status`; its integer value under a trace or for a batch."""
        status = self._memory[..., 0]
        return status.astype(np.int32) if is_traced(status) or status.ndim else Status(int(status))

    @property
    def steps(self) -> Any:
        """How many steps have been taken."""
        steps = self._memory[..., 1]
        return steps.astype(np.int32) if is_traced(steps) or steps.ndim else int(steps)

    def __repr__(self) -> str:
        if not hasattr(self._memory, "ndim"):
            return f"ControllerState({self._memory})"
        return f"<ControllerState after {self.steps} steps, status {self.status}>"


class Controller:
    """A feedback law that satisfies its spec. Made by `compile`, and never changed after."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    @property
    def formula(self) -> Formula:
        return self._engine.settings.formula

    @property
    def dt(self) -> float:
        return self._engine.settings.dt

    @property
    def steps(self) -> int:
        """How many steps the mission takes."""
        return self._engine.steps

    @cached_property
    def plans(self) -> tuple[Plan, ...]:
        """One plan, or as many as it takes to cover a batch of starts."""
        start_time = self._engine.settings.start_time
        return tuple(readable(d.certificate, d.start, start_time) for d in self._engine.designs)

    @property
    def plan(self) -> Plan:
        """The plan from the first start that has one."""
        return self.plans[0]

    @cached_property
    def barriers(self) -> tuple[Barrier, ...]:
        """The primary barrier of each subtask, then the secondary barrier of `plan`."""
        design, settings = self._engine.designs[0], self._engine.settings
        return barriers_of(
            design.certificate, design.model.speed, settings.beta, settings.start_time
        )

    def init(self, x: Any) -> ControllerState:
        """The state for starting from x, on the best plan that is certified from there.

        If none is, its status is `NO_PLAN` and the controller keeps the robot still.
        """
        return ControllerState(self._engine.init(x))

    def step(
        self, state: ControllerState, x: Any, nominal: Any = None
    ) -> tuple[Array, ControllerState]:
        """The input to hold for the next `dt`, and the next state. Call it once for each sample.

        The input is the admissible one closest to `nominal`. Without one, or with one that is not
        finite, the policy supplies its own.
        """
        u, memory, _ = self._engine.step(_memory_of(state), x, nominal)
        return u, ControllerState(memory)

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
            seed: draws gusts within the controller's `disturbance`.
            pushes: instead, the velocity added at each step (N, n), or at all of them (n,).
        """
        x0 = self._engine.designs[0].start if x0 is None else x0
        return Run(**simulate(self._engine, x0, nominal, seed, pushes), controller=self)

    def sweep(
        self,
        starts: Any = None,
        *,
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
            seed: draws gusts as in `simulate`; one for each row, or one for all.
            alpha: the barriers' gain; one for each row, or one for all.
            grid: values of `u_max`, `v_max`, `disturbance`, `margin`, `alpha` or numbers in
                `define`. Every row is run at every combination, planned afresh from `x0`.
            trajectories: keep the states and inputs.
            chunk: how many rows are sorted into blocks at a time. Results do not depend on it.
            dtype: "float64" or "float32".
        """
        campaign = prepare(self._engine.settings, starts, seed, alpha, grid, dtype)
        return run_all(replace(campaign, trajectories=trajectories, engine=self._engine), chunk)

    def replan(self, state: ControllerState, x: Any) -> "Controller":
        """A controller for the rest of the mission from x, the state that `step` would get next.

        What has been achieved stays achieved, and patrols and holds keep their clocks. Begin with
        its `init(x)`. Raises `Infeasible` if the rest cannot be certified.
        """
        engine, memory = self._engine, _memory_of(state)
        if is_traced(memory, x) or memory.ndim != 1:
            raise SpecError("replan plans on the host: call it on one state, outside jit and vmap.")
        history, settings = engine.unpack(np.asarray(memory, float)), engine.settings
        start = engine.vector("The state", x, settings.state)
        if not np.isfinite(start).all():
            raise SpecError(f"replan needs a finite state; got {start}.")
        rest = remainder(engine.designs[int(history.plan)].certificate, history)
        now = settings.start_time + int(history.clock) * settings.dt
        x0 = start[None].copy()
        return build(replace(settings, spec=rest, formula=rest, x0=x0, order=(), start_time=now))

    def __repr__(self) -> str:
        settings, count = self._engine.settings, len(self._engine.designs)
        return (
            f"<Controller, {settings.policy}: {self.steps} steps of {self.dt:g}, "
            f"{count} plan{'s' * (count > 1)}>"
        )


def compile(
    spec: str | Formula,
    define: Mapping[str, object] | None = None,
    *,
    state: Sequence[str],
    x0: Any,
    u_max: float | Sequence[float],
    dt: float,
    policy: str = "efficient",
    alpha: float | None = None,
    beta: float = 10.0,
    margin: float = 0.0,
    disturbance: float = 0.0,
    order: Sequence[int | str] | None = None,
    relax: bool | float | None = False,
    solver: str = "exact",
    dynamics: str | type[Dynamics] = "single_integrator",
    v_max: float | None = None,
) -> Controller:
    """Compile an STL spec to a feedback controller.

    If this returns, and `relax` is not set, the closed loop satisfies the spec at the samples and
    between them, with the input within its bound, whatever the nominal input does and under any
    push within `disturbance`.

    Args:
        spec: STL text, or a Formula.
        define: names for formulas, expressions and numbers.
        state: the names of the state's entries.
        x0: the start, or a batch of starts to cover.
        u_max: the bound on the norm of the input; for a unicycle, [speed, turn_rate].
        dt: how long each input is held.
        policy: "efficient" follows the least-effort schedule; "lazy" is the paper's law.
        alpha: the barriers' gain, per unit of time. A smaller one makes them act earlier.
        beta: the sharpness of the smooth min and max in `Controller.barriers`.
        margin: a clearance from every boundary, in the units of the state.
        disturbance: the bound on the norm of an unknown velocity added to the position's.
        order: subtasks in the order to serve them, by position from 0 or by region name.
        relax: penalise the secondary barrier instead of enforcing it, with weight 100 or the
            weight given. Runs are then uncertified.
        solver: "exact" or "jaxopt".
        dynamics: "single_integrator", "double_integrator", "unicycle" or a `Dynamics` subclass.
        v_max: the bound on the speed.

    Raises:
        SpecError: the input is faulty, or the spec is outside the controller's fragment.
        Infeasible: no certified plan was found.
    """
    return build(checked(**locals()))


def build(settings: Settings) -> Controller:
    synthesis = Synthesis(settings)
    if not (designs := designs_for(synthesis)):
        raise refusal(synthesis, first_start(settings.x0))
    return Controller(Engine(settings, designs))


def _memory_of(state: ControllerState) -> Array:
    if not isinstance(state, ControllerState):
        raise SpecError(
            "The first argument is the controller's own state, from init or the last step; "
            f"got {type(state).__name__}. Call it as step(state, x)."
        )
    return state._memory
