"""A funnel as arrays, with a row for each step."""

from typing import Any, NamedTuple

import jax
import numpy as np

from stlcbf._barriers.kernel import Tuning
from stlcbf._barriers.packing import round_up, shaped
from stlcbf._certificate.funnel import Funnel
from stlcbf._numerics import Array
from stlcbf._robots.plant import InputBounds, Motion

UNBOUNDED = 1e15  # a radius whose square float32 still holds


class Section(NamedTuple):
    """The states within `radius` of `centre`, by the norm `|matrix @ error|`."""

    centre: Array
    matrix: Array
    radius: Array


class Blur(NamedTuple):
    """What a step needs under noise and delay, where no state can be checked.

    Attributes:
        leeway: how far an input may be from the backup's.
        noise, slip: the norm that a measurement may add; and more, if it is off its sample.
    """

    leeway: Array
    noise: Array
    slip: Array


class FunnelRow(NamedTuple):
    """One step. `landing` is where it must send the state, for pushes to leave it in the next set.

    Attributes:
        reference, gain: the backup.
        low, high: bounds on any input.
        effect, inverse: (n, m), how an input moves the next error in its norm, and back.
        size, root, roundness: the effect as an ellipsoid's matrix, and its largest stretch.
        grain: the norm allowed for rounding.
    """

    section: Section
    landing: Section
    reference: Array
    gain: Array
    low: Array
    high: Array
    effect: Array
    inverse: Array
    size: Array
    root: Array
    roundness: Array
    grain: Array
    blur: Blur | None


class FunnelTables(NamedTuple):
    start: Array
    effort: Array
    steps: Array
    lap: Array
    periods: Array
    motion: Motion
    bounds: InputBounds
    tuning: Tuning
    legs: Array  # a `FunnelRow` of (N + 1, ...); the last serves from the mission's end on


def lower(funnel: Funnel, tuning: Tuning) -> FunnelTables:
    tube, plant, steps = funnel.tube, funnel.tube.plant, funnel.steps

    def each(rows: np.ndarray, first: int = 0) -> np.ndarray:
        return rows.take(np.arange(steps + 1) + first, axis=0, mode="clip")

    radii = np.minimum(np.append(funnel.radii, np.inf), UNBOUNDED)
    landings = radii[1:] - each(tube.push_gain * plant.disturbance + funnel.grains)
    freedom = np.where(radii[1:, None] < UNBOUNDED, each(funnel.freedom), np.inf)
    blur = None
    if not plant.limits.is_ideal:
        blur, landings[:], freedom[:] = _blur_of(funnel), UNBOUNDED, np.inf
    inputs = each(tube.inputs)
    effects = each(tube.norms, 1) @ each(plant.linearised(tube.states[:-1], tube.inputs)[1])
    _, stretches, turns = np.linalg.svd(
        np.pad(effects, ((0, 0), (0, inputs.shape[1]), (0, 0))), False
    )
    size = np.maximum(stretches[:, 0], 1e-15)
    rows = FunnelRow(
        Section(tube.states, each(tube.norms), radii[:-1]),
        Section(each(tube.states, 1), each(tube.norms, 1), landings),
        inputs,
        each(tube.gains),
        np.maximum(inputs - freedom, plant.bounds.low),
        np.minimum(inputs + freedom, plant.bounds.high),
        effects,
        np.linalg.pinv(effects),
        size,
        (stretches / size[:, None])[..., None] * turns,
        (stretches[:, -1] / size) ** 2,
        np.where(radii[1:] < UNBOUNDED, each(funnel.grains), UNBOUNDED),
        blur,
    )
    bounds = plant.bounds._replace(radius=min(plant.bounds.radius, UNBOUNDED))
    effort = (tube.inputs**2).sum()
    return FunnelTables(
        funnel.start, effort, steps, funnel.lap, plant.periods, plant.motion, bounds, tuning, rows
    )


def _blur_of(funnel: Funnel) -> Blur:
    tube, samples = funnel.tube, np.arange(funnel.steps + 1)
    norms = tube.norms.take(samples, axis=0, mode="clip")
    axes, radii = np.linalg.inv(norms), funnel.radii
    ahead = np.linalg.norm(norms[:-1] @ axes[1:], 2, (1, 2)) * radii[1:]
    behind = tube.preceding(np.linalg.norm(norms[1:] @ axes[:-1], 2, (1, 2)) * radii[:-1], 0)
    off_chord = (np.abs(norms[:-1]) * tube.misread(funnel.swerves)[:, None]).sum(axis=2)
    slip = np.maximum(np.maximum(ahead, behind) - radii[:-1], 0) + np.linalg.norm(off_chord, axis=1)
    leeway = np.pad(funnel.strain.leeway, ((0, 1), (0, 0)), constant_values=UNBOUNDED)
    return Blur(leeway, tube.noise.take(samples, mode="clip"), np.append(slip, UNBOUNDED))


def rounded(shapes: Any, least: int = 128) -> Any:
    """The shapes of a funnel's tables, or a team's, with one of a few numbers of rows."""
    rows = round_up(len(jax.tree.leaves(shapes.legs)[0]), least)
    return shapes._replace(legs=jax.tree.map(lambda a: shaped(rows, *a.shape[1:]), shapes.legs))
