"""The rows and the grid that the options of `stlcbf sweep` ask for."""

import argparse
import math
from dataclasses import replace
from typing import Any

import numpy as np

from stlcbf._api.controller import restored, settings_of
from stlcbf._cli.options import once_each
from stlcbf._errors import SpecError, did_you_mean
from stlcbf._files.table import read_columns
from stlcbf._limits import MAX_CONSTANT
from stlcbf._robots.models import Unicycle
from stlcbf._sweep.batch import Batch, check_size, prepare
from stlcbf._synthesis.settings import Settings


def batch_of(arguments: argparse.Namespace) -> Batch:
    """The problem with the sweep's starts as its `x0`, so that its plans cover them.

    A saved controller is swept with the plans that it has, unless a grid changes its problem.
    """
    design = restored(arguments.saved)._design if arguments.saved else None
    settings = design.settings if design else settings_of(arguments.keywords)
    grid = once_each("--grid", arguments.grid)
    lattice = {name: grid.pop(name) for name in settings.state if name in grid}
    starts = _starts(settings, lattice, arguments)
    if not (np.abs(starts) <= MAX_CONSTANT).all(axis=1).any():
        raise SpecError(f"{arguments.starts} has no row in which every entry is a finite number.")
    if "u_max" in grid and np.size(settings.given["u_max"]) > 1:
        # A unicycle's speed varies and its turn rate stays. Other limits keep their proportions.
        first, *rest = settings.given["u_max"]
        is_fixed = settings.team[0].model is Unicycle or not first
        grid["u_max"] = [
            [v, *(r if is_fixed else r * v / first for r in rest)] for v in grid["u_max"]
        ]

    rows, seeds = starts, None
    if arguments.seeds:
        if not any(getattr(settings, k) or k in grid for k in ("disturbance", "noise", "delay")):
            raise SpecError(
                "--seeds draws gusts within 'disturbance', which is 0. Set it in the file, or add "
                "--grid disturbance=0.1."
            )
        check_size(len(starts) * arguments.seeds)
        rows = np.repeat(starts, arguments.seeds, axis=0)
        seeds = np.tile(np.arange(arguments.seeds), len(starts))
    batch = prepare(replace(settings, x0=starts), rows, seeds, None, grid, arguments.dtype)
    return replace(batch, design=design)


def _starts(
    settings: Settings, lattice: dict[str, Any], arguments: argparse.Namespace
) -> np.ndarray:
    """Entries of the state that no option sets are those of the problem's first start."""
    box = once_each("--box", arguments.box)
    if bool(box) != bool(arguments.random):
        raise SpecError("--random and --box go together, as in --random 1000 --box x=0:10.")
    if lattice and (box or arguments.starts is not None):
        raise SpecError(
            f"Starts come from one of --grid {next(iter(lattice))}=..., --random and --starts."
        )
    for name in box.keys() - settings.state:
        raise SpecError(
            f"--box takes entries of the state ({', '.join(settings.state)}); got '{name}'."
            + did_you_mean(name, settings.state)
        )
    if arguments.starts is not None:
        columns = read_columns(arguments.starts, settings.state)
    elif box:
        draw, names = np.random.default_rng(0).uniform, [n for n in settings.state if n in box]
        columns = {name: draw(box[name][0], box[name][1], arguments.random) for name in names}
    elif lattice:
        check_size(math.prod(map(len, lattice.values())))
        meshes = np.meshgrid(*lattice.values(), indexing="ij")
        columns = {name: mesh.ravel() for name, mesh in zip(lattice, meshes, strict=True)}
    else:
        return settings.x0
    entries = (columns.get(*usual) for usual in zip(settings.state, settings.x0[0], strict=True))
    return np.stack(np.broadcast_arrays(*entries), axis=1)
