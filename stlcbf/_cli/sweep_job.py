"""Running the chunks of `stlcbf sweep`: those not yet stored, and of those this process's share."""

import sys
import time
from argparse import Namespace
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from stlcbf._api.controller import DEFAULTS
from stlcbf._api.sweep import Sweep, sweep_of
from stlcbf._cli.sweep_store import MANIFEST, VERSION, Store, digest, open_store
from stlcbf._errors import SpecError
from stlcbf._sweep.batch import Batch, section
from stlcbf._sweep.cluster import join
from stlcbf._syntax.nodes import Depth, Formula, Table
from stlcbf._syntax.walk import nodes

_POLL = 0.2  # seconds between looks for the chunks of other processes
# What format 1 always records. Add none: `_identity` finds later settings by itself.
_SETTINGS = (
    *("state", "u_max", "v_max", "dt", "policy", "alpha", "margin"),
    *("disturbance", "order", "relax", "solver"),
)


def begin(batch: Batch, arguments: Namespace) -> Store:
    """Open the folder and meet the other processes. Process 0 opens it first, the rest after."""
    folder, process = Path(arguments.out), arguments.process
    identity = _identity(batch, arguments.keywords)
    if arguments.saved:
        identity["saved controller"] = arguments.saved.checksum
    if not process:
        open_store(folder, identity, arguments.chunk)
    if arguments.coordinator:
        join(arguments.coordinator, arguments.processes, process)
        if not (folder / MANIFEST).exists():
            raise SpecError(f"Process {process} does not see {folder}. Use a shared file system.")
    return open_store(folder, identity, arguments.chunk)


def finish(
    batch: Batch, store: Store | None, arguments: Namespace
) -> tuple[Sweep, int, Counter[str]]:
    """The whole sweep, how many rollouts were found done, and how many each version made."""
    size, chunk = batch.size, store.chunk if store else arguments.chunk
    processes, process = arguments.processes or 1, arguments.process or 0
    outcome, versions = batch.blank(size), Counter[str]()
    hidden = process > 0 or not (sys.stderr and sys.stderr.isatty())
    progress = partial(tqdm, leave=False, disable=hidden)

    def is_missing(rows: slice) -> bool:
        if made_by := store and store.load(rows, section(outcome, rows)):
            versions[made_by] += rows.stop - rows.start
        return not made_by

    chunks = (slice(first, min(first + chunk, size)) for first in range(0, size, chunk))
    missing, resumed = list(filter(is_missing, chunks)), versions.total()
    # By number, not by what is missing, on which processes that look at other times may differ.
    own = [rows for rows in missing if rows.start // chunk % processes == process]
    others = [rows for rows in missing if rows.start // chunk % processes != process]
    if own:
        for point in progress(range(len(batch.points)), "planning", unit=" points"):
            batch.design_at(point)
    bar = progress(desc="running", unit=" rollouts", total=size, initial=resumed, unit_scale=True)
    with bar:
        while own or others:
            done = versions.total()
            if own:
                rows = own.pop(0)
                batch.run(rows.start, section(outcome, rows))
                if store:
                    store.save(rows, section(outcome, rows))
                versions[VERSION] += rows.stop - rows.start
            else:
                time.sleep(_POLL)
            # Each process works in order, so the front of the list is where chunks appear.
            front = others[: 4 * processes] if own else others
            others[: len(front)] = filter(is_missing, front)
            bar.update(versions.total() - done)
    return sweep_of(batch, outcome), resumed, versions


def _identity(batch: Batch, problem: dict[str, Any]) -> dict[str, object]:
    """All that the results depend on. A later setting counts unless it has its default."""
    settings, seed = batch.settings, batch.seed
    formulas = "\n".join(dict.fromkeys(_content(point.formula) for point in batch.points))
    later = problem.keys() - {*_SETTINGS, "spec", "define", "x0", "beta", "dynamics"}
    return {
        "spec": digest(formulas.encode()),
        **{
            name: getattr(settings if hasattr(settings, name) else settings.team[0], name)
            for name in _SETTINGS
        },
        **({"margin": "max"} if settings.seeks_margin else {}),
        "dynamics": " ".join(_model_name(batch, robot) for robot in range(len(settings.team))),
        "starts": digest(batch.starts.astype("<f8").tobytes()),
        "seeds": 0 if seed is None else int(seed.max()) + 1,
        "grid": [(name, values.tolist()) for name, values in batch.axes.items()],
        "dtype": batch.dtype.name,
        **{name: problem[name] for name in sorted(later) if problem[name] != DEFAULTS[name]},
    }


def _content(formula: Formula) -> str:
    """Its text, which gives only the names of polygons, maps and tables, and what those hold."""
    depths = (node.footprint.digest for node in nodes(formula) if isinstance(node, Depth))
    tables = (repr(node.knots) for node in nodes(formula) if isinstance(node, Table))
    return " ".join([str(formula), *depths, *tables])


def _model_name(batch: Batch, robot: int) -> str:
    """A class by its name, and equations by their numbers, which definitions may set."""
    if isinstance(model := batch.settings.team[robot].model, type):
        return model.__name__
    matrices = (np.column_stack(point.team[robot].model[:3]) for point in batch.points)  # type: ignore[index]
    return digest(
        bytes([model.is_discrete]) + b"".join(m.astype("<f8").tobytes() for m in matrices)
    )
