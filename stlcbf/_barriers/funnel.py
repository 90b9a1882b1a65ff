"""One step on a funnel: the barrier, its QP rows and the backup."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._barriers.funnel_tables import UNBOUNDED, FunnelRow, FunnelTables, Section
from stlcbf._barriers.kernel import Kernel, Readings, lost_in, select
from stlcbf._geometry.arrays import GateArrays, Planes, Program, Quadrics, Sets
from stlcbf._numerics import Array, safe_root
from stlcbf._reductions import dot, every, index_of_largest, largest, norm, total
from stlcbf._robots.plant import clipped
from stlcbf._status import Status

# How far toward the QP's answer to go from the backup. Its rows are only linear in a unicycle.
_SHARES = (1.0, 0.999, 0.98, 0.9, 0.5)


class FunnelMemory(NamedTuple):
    status: Array
    clock: Array
    plan: Array


def blank(shapes: FunnelTables) -> FunnelMemory:
    return FunnelMemory(*np.zeros(3))


def begin(kernel: Kernel, tables: FunnelTables, x: Array) -> tuple[FunnelMemory, Array]:
    """The memory for starting from x, and the effort expected; infinite if uncertified."""
    zero = jnp.zeros((), x.dtype)
    row = kernel.leg(tables, zero)
    error = error_at(tables, row.section, x)
    is_inside = (
        norm(dot(row.section.matrix, error)) + (row.blur.noise if row.blur else 0)
        <= row.section.radius
    )
    status = jnp.where(tables.tuning.softness > 0, Status.UNCERTIFIED.value, Status.OK.value)
    status = jnp.where(is_inside, status, Status.NO_PLAN.value)
    status = jnp.where(every(jnp.isfinite(x)), status, Status.BAD_STATE.value).astype(x.dtype)
    effort = tables.effort + total(dot(row.gain, error) ** 2)
    return FunnelMemory(status, zero, zero), jnp.where(is_inside, effort, jnp.inf)


def keeps_time(shapes: FunnelTables) -> bool:
    return True


def wind(
    kernel: Kernel, tables: FunnelTables, memory: FunnelMemory, samples: Array
) -> FunnelMemory:
    """The clock goes round the lap, or stops just after the mission: float32 counts exactly."""
    clock, lap = memory.clock + samples, tables.lap
    in_lap = tables.steps - lap + (clock - tables.steps) % jnp.maximum(lap, 1)
    is_round = (lap > 0) & (clock >= tables.steps)
    return memory._replace(clock=jnp.where(is_round, in_lap, jnp.minimum(clock, tables.steps + 1)))


def advance(kernel: Kernel, tables: FunnelTables, x: Array, u: Array, push: Array) -> Array:
    return tables.motion.advance(x, u) + tables.motion.pushed(push)


def error_at(tables: FunnelTables, section: Section, x: Array) -> Array:
    error, wraps = x - section.centre, tables.periods > 0
    return error - tables.periods * jnp.round(error / jnp.where(wraps, tables.periods, 1))


def barrier(section: Section, error: Array) -> Array:
    """The share of the radius that is left: 1 on the reference, and 0 on the funnel's wall."""
    tiny = float(jnp.finfo(error.dtype).eps) ** 2
    return 1 - norm(dot(section.matrix, error)) / jnp.maximum(section.radius, tiny)


class FunnelSituation(NamedTuple):
    """All that decides which inputs are admissible at one state. A command is an input alone."""

    tables: FunnelTables
    row: FunnelRow
    memory: FunnelMemory
    x: Array  # less whole periods
    sizes: Array  # of its entries as they were given
    wish: Array
    fallback: Array
    wanted: Array  # the norm that the barrier condition asks of the next error
    on_course: Array
    readings: Readings

    def passes(self) -> Array:
        return every(self.wish == self._clipped(self.wish)) & self._lands(self.wish, self.wanted)

    def is_coarse(self) -> Array:
        landing = self.row.landing
        lost = norm(dot(jnp.abs(landing.matrix), self.sizes + jnp.abs(landing.centre)))
        return ~_is_within(lost_in(lost), self.row.grain)

    def program(self) -> Program:
        """The QP over the input's change from the backup, in spans of the limits."""
        row, u, unit, m = self.row, self.fallback, largest(self.tables.bounds.span), len(self.wish)
        axes, zero = jnp.eye(m, dtype=u.dtype), jnp.zeros(m, u.dtype)
        box = Planes(jnp.vstack([axes, -axes]), jnp.concatenate([row.high - u, u - row.low]) / unit)
        # The part of the next error that an input can change leaves it an ellipsoid.
        missed = _landed(self.tables, row, self.x, u)
        centre = -dot(row.inverse, missed)
        room = self.wanted**2 - total((missed + dot(row.effect, centre)) ** 2)
        radius = safe_root(jnp.maximum(room, 0)) / row.size
        radii = jnp.clip(jnp.stack([radius, self.tables.bounds.radius]) / unit, 1e-12, 1e6)
        matrices = jnp.stack([row.root, axes])
        rounds = Quadrics(
            matrices, jnp.stack([centre, -u]) / unit, radii, jnp.stack([row.roundness, zero[0] + 1])
        )
        anywhere = GateArrays(axes, zero - jnp.inf, zero + jnp.inf, zero[0] + 1)
        return Program((self.wish - u) / unit, Sets(box, rounds), anywhere)

    def checked(self, change: Array) -> tuple[Array, Array]:
        """The input nearest the QP's answer whose next state will do, and whether there is one."""
        change *= largest(self.tables.bounds.span)
        changes = jnp.array(_SHARES, change.dtype)[:, None] * change[None]
        options = jax.vmap(self._clipped)(self.fallback[None] + changes)
        allowed = jnp.minimum(self.wanted + self.row.grain / 2, self.row.landing.radius)
        will_do = jax.vmap(lambda u: self._lands(u, allowed))(options)
        best = index_of_largest(will_do.astype(jnp.int32))
        return options[best], will_do[best]

    def backup(self) -> Array:
        return self.fallback

    def standstill(self) -> Array:
        return clipped(self.tables.bounds, jnp.zeros_like(self.wish))

    def rest(self) -> Array:
        return self.standstill()

    def outcome(self, u: Array) -> tuple[Array, FunnelMemory, Array]:
        """The input, the next memory, and whether the certificate is kept."""
        return u, self.memory, self.on_course & self._lands(u, self.row.landing.radius)

    def _clipped(self, u: Array) -> Array:
        return clipped(self.tables.bounds._replace(low=self.row.low, high=self.row.high), u)

    def _lands(self, u: Array, radius: Array) -> Array:
        return _is_within(norm(_landed(self.tables, self.row, self.x, u)), radius)


def situate(
    kernel: Kernel,
    tables: FunnelTables,
    memory: FunnelMemory,
    x: Array,
    nominal: Array,
    has_nominal: Array,
    phase: Array | None,
) -> FunnelSituation:
    row = kernel.leg(tables, jnp.minimum(memory.clock, tables.steps))
    radius = jnp.where(memory.clock > tables.steps, UNBOUNDED, row.section.radius)
    row, sizes = row._replace(section=row.section._replace(radius=radius)), jnp.abs(x)
    if row.blur:
        radius += row.blur.noise
    if row.blur and phase is not None:
        x -= phase * (row.landing.centre - row.section.centre)
        radius += jnp.where(phase == 0, 0, row.blur.slip)
    error = error_at(tables, row.section, x)
    x, distance = row.section.centre + error, norm(dot(row.section.matrix, error))
    fallback = clipped(tables.bounds, row.reference + dot(row.gain, error))
    if row.blur:
        low, high = fallback - row.blur.leeway, fallback + row.blur.leeway
        row = row._replace(low=jnp.maximum(low, row.low), high=jnp.minimum(high, row.high))
    wish = tables.tuning.scheduled * fallback
    if nominal is not None:
        wish = select(has_nominal, nominal, wish)
    # The barrier may lose the share `decay` of its value, and as much as the backup loses.
    value = barrier(row.section, error)
    kept = (1 - tables.tuning.decay) * jnp.maximum(value, 0)
    wanted = (row.landing.radius - row.grain / 2) * (1 - kept)
    wanted = jnp.where(row.landing.radius < UNBOUNDED / 2, wanted, UNBOUNDED)
    wanted = jnp.maximum(wanted, norm(_landed(tables, row, x, fallback)))
    on_course = _is_within(distance, radius)
    return FunnelSituation(
        tables, row, memory, x, sizes, wish, fallback, wanted, on_course, Readings(value, value)
    )


def _is_within(length: Array, radius: Array) -> Array:
    """An unstable robot that has been let go outgrows any number."""
    return (length <= radius) | (radius > UNBOUNDED / 4)


def _landed(tables: FunnelTables, row: FunnelRow, x: Array, u: Array) -> Array:
    """The next error, undisturbed, in the coordinates of its norm."""
    return dot(row.landing.matrix, tables.motion.advance(x, u) - row.landing.centre)
