"""Running the chunks of `stlcbf sweep`: those not yet stored, and of those this process's share."""

import sys
import time
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from tqdm import tqdm

from stlcbf._api.sweep import Sweep
from stlcbf._cli.sweep_store import MANIFEST, Store, digest, open_store
from stlcbf._errors import SpecError
from stlcbf._sweep.batch import Campaign, section
from stlcbf._sweep.cluster import join

_POLL = 0.2  # seconds between looks for the chunks of other processes
_SETTINGS = (
    *("state", "u_max", "v_max", "dt", "policy", "alpha", "margin"),
    *("disturbance", "order", "relax", "solver"),
)


@dataclass(frozen=True)
class Job:
    campaign: Campaign
    store: Store | None
    chunk: int
    processes: int
    process: int


def begin(
    campaign: Campaign,
    out: str | None,
    chunk: int,
    coordinator: str | None,
    processes: int,
    process: int,
) -> Job:
    """Open the folder and meet the other processes. Process 0 opens it first, the rest after."""
    problem = _identity(campaign)
    if out is None:
        return Job(campaign, None, chunk, processes, process)
    if process == 0:
        open_store(Path(out), problem, chunk)
    if coordinator:
        join(coordinator, processes, process)
        if not Path(out, MANIFEST).exists():
            raise SpecError(f"Process {process} does not see {out}. Use a shared file system.")
    store = open_store(Path(out), problem, chunk)
    return Job(campaign, store, store.chunk, processes, process)


def finish(job: Job) -> tuple[Sweep, int]:
    """The whole sweep, and how many of its rollouts were found already done."""
    campaign, store, size = job.campaign, job.store, job.campaign.size
    outcome = campaign.blank(size)

    def still_missing(chunks: list[slice]) -> list[slice]:
        return [rows for rows in chunks if not (store and store.load(rows, section(outcome, rows)))]

    missing = still_missing([slice(i, min(i + job.chunk, size)) for i in range(0, size, job.chunk)])
    resumed = size - _count(missing)
    # By number, not by what is missing, on which processes that look at other times may differ.
    own = [rows for rows in missing if rows.start // job.chunk % job.processes == job.process]
    others = [rows for rows in missing if rows.start // job.chunk % job.processes != job.process]
    if own:
        for point in _bar(job, "planning", " points", iterable=range(len(campaign.points))):
            campaign.engine_at(point)
    with _bar(job, "running", " rollouts", total=size, initial=resumed, unit_scale=True) as bar:
        while own or others:
            if own:
                rows = own.pop(0)
                campaign.run(rows.start, section(outcome, rows))
                if store:
                    store.save(rows, section(outcome, rows))
                bar.update(_count([rows]))
            else:
                time.sleep(_POLL)
            # Each process works in order, so the front of the list is where chunks appear.
            front = others[: 4 * job.processes] if own else others
            left = still_missing(front)
            bar.update(_count(front) - _count(left))
            others[: len(front)] = left
    return campaign.result(outcome), resumed


def _bar(job: Job, title: str, unit: str, **options: object) -> tqdm:
    """Drawn by process 0, on a terminal."""
    hidden = job.process > 0 or not (sys.stderr and sys.stderr.isatty())
    return tqdm(desc=title, unit=unit, leave=False, disable=hidden, **options)


def _count(chunks: list[slice]) -> int:
    return sum(rows.stop - rows.start for rows in chunks)


def _identity(campaign: Campaign) -> dict[str, object]:
    """All that the results depend on."""
    settings, seed = campaign.settings, campaign.seed
    formulas = "\n".join(dict.fromkeys(str(point.formula) for point in campaign.points))
    return {
        "stlcbf version": version("stlcbf"),
        "spec": digest(formulas.encode()),
        **{name: getattr(settings, name) for name in _SETTINGS},
        "dynamics": settings.dynamics.__name__,
        "starts": digest(campaign.starts.astype("<f8").tobytes()),
        "seeds": 0 if seed is None else int(seed.max()) + 1,
        "grid": [(name, values.tolist()) for name, values in campaign.axes.items()],
        "dtype": campaign.dtype.name,
    }
