"""A few plans that between them cover a batch of starts."""

from functools import partial

import jax
import numpy as np

from stlcbf._api.engine import Engine
from stlcbf._api.synthesis import Design, Synthesis
from stlcbf._control.kernel import Kernel
from stlcbf._control.progress import begin
from stlcbf._limits import MAX_CONSTANT, MAX_PLANS, MAX_UNSOLVED_STARTS
from stlcbf._lowering.tables import unpack_tables
from stlcbf._numerics import Array, precision

_BLOCK = 1_024


def designs_for(synthesis: Synthesis) -> list[Design]:
    """The plans of a controller; none if no start has one."""
    settings = synthesis.settings
    starts, first = settings.x0, first_start(settings.x0)
    designs = (
        cover(synthesis, starts) if len(starts) > 1 else list(filter(None, [synthesis.plan(first)]))
    )
    if not designs and settings.relax:
        designs = list(filter(None, [synthesis.plan_for_stronger_robot(first)]))
    return designs


def first_start(starts: np.ndarray) -> np.ndarray:
    return starts[np.isfinite(starts).all(axis=1).argmax()]


def cover(synthesis: Synthesis, starts: np.ndarray) -> list[Design]:
    """Plan from the first start, then from uncovered ones in a fixed random order.

    At random, a start that many others resemble comes early, and so does a plan for them all.
    """
    positions = starts[:, : len(synthesis.settings.positions)]
    waiting = (np.abs(starts) <= MAX_CONSTANT).all(axis=1)
    queue = np.append(0, 1 + np.random.default_rng(0).permutation(len(starts) - 1))
    designs: list[Design] = []
    failures = 0
    while waiting.any() and len(designs) < MAX_PLANS and failures < MAX_UNSOLVED_STARTS:
        queue = queue[waiting[queue]]
        start = starts[queue[0]]
        if design := synthesis.plan(start):
            designs.append(design)
            waiting[queue] = ~_covers(synthesis, design, starts[queue])
        else:
            failures += 1
            distances = np.linalg.norm(positions[queue] - positions[queue[0]], axis=1)
            waiting[queue] = distances > _hopeless_radius(synthesis, start, distances)
        waiting[queue[0]] = False
    return _without_redundant(synthesis, designs, starts)


def _hopeless_radius(synthesis: Synthesis, start: np.ndarray, distances: np.ndarray) -> float:
    """A radius within which no start is proved to have a path; negative if there is none."""
    proved, ordered = -1.0, np.sort(distances)
    neighbours = 1
    while neighbours < 4 * len(ordered):
        radius = float(ordered[min(neighbours, len(ordered) - 1)])
        if not synthesis.is_impossible(start, radius):
            break
        proved, neighbours = radius, 4 * neighbours
    return proved


def _without_redundant(
    synthesis: Synthesis, designs: list[Design], starts: np.ndarray
) -> list[Design]:
    """The first design, and those without which some start would be uncovered."""
    if len(designs) < 3:
        return designs
    covered = [_covers(synthesis, design, starts) for design in designs]
    counts, kept = np.sum(covered, axis=0), set(range(len(designs)))
    for index in sorted(kept - {0}, key=lambda index: covered[index].sum()):
        if (counts[covered[index]] > 1).all():
            counts -= covered[index]
            kept.remove(index)
    return [designs[index] for index in sorted(kept)]


def _covers(synthesis: Synthesis, design: Design, starts: np.ndarray) -> np.ndarray:
    engine = Engine(synthesis.settings, [design])
    padded = np.resize(starts, (-(-len(starts) // _BLOCK), _BLOCK, starts.shape[1]))
    with precision():
        blocks = [np.asarray(_is_certified(engine.kernel, engine.plans, block)) for block in padded]
    return np.concatenate(blocks)[: len(starts)]


@partial(jax.jit, static_argnums=0)
def _is_certified(kernel: Kernel, plans: Array, starts: Array) -> Array:
    tables = unpack_tables(plans[0], kernel.sizes)
    return jax.vmap(lambda x: begin(kernel, tables, x)[1] < np.inf)(starts)
