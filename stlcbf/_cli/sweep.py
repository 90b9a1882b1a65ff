"""`stlcbf sweep`: its table, its picture and its summary."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from stlcbf._api.sweep import Sweep
from stlcbf._cli.cache import enable_compilation_cache
from stlcbf._cli.output import Exit, check_output, print_json, print_text, save_picture
from stlcbf._cli.sweep_job import begin, finish
from stlcbf._cli.sweep_rows import batch_of
from stlcbf._cli.sweep_store import TABLE
from stlcbf._errors import SpecError
from stlcbf._files.table import write_columns
from stlcbf._status import Status

_WORST = 5


def execute(arguments: argparse.Namespace) -> Exit:
    _check_cluster(arguments)
    if arguments.out == "":
        raise SpecError("--out needs the name of a folder.")
    enable_compilation_cache()
    batch = batch_of(arguments)
    if not _is_in(arguments.plot, arguments.out):
        check_output(arguments.plot, "plot")
    store = begin(batch, arguments) if arguments.out else None
    check_output(arguments.plot, "plot")  # its folder may be the one that was just made
    sweep, resumed, versions = finish(batch, store, arguments)
    if not arguments.process:
        columns, table = sweep.columns(), store.folder / TABLE if store else None
        if table:
            write_columns(table, columns)
        if arguments.plot is not None:
            names = [n for n, values in arguments.grid if len(set(values)) > 1 and n in columns]
            save_picture(lambda: sweep.plot(*names[:2]), arguments.plot)
        summary = _summary(sweep, columns)
        summary |= {"resumed": resumed, "versions": versions, "table": table and str(table)}
        if arguments.json:
            print_json(summary)
        else:
            print_text(_as_text(summary))
    return Exit.SATISFIED if sweep.satisfied.all() else Exit.VIOLATED


def _is_in(path: str | None, folder: str | None) -> bool:
    return path is not None and folder is not None and Path(path).parent == Path(folder)


def _check_cluster(arguments: argparse.Namespace) -> None:
    given = [getattr(arguments, name) for name in ("coordinator", "processes", "process")]
    if given == [None] * 3:
        return
    if None in given or arguments.out is None:
        raise SpecError("Several processes need --coordinator, --processes, --process and --out.")
    if arguments.process >= arguments.processes:
        raise SpecError(f"--process counts from 0, so it must be below {arguments.processes}.")


def _summary(sweep: Sweep, columns: dict[str, np.ndarray]) -> dict[str, Any]:
    """The worst rows are the least robust, failures first; those with no path come last of them."""
    satisfied, robustness = columns["satisfied"], columns["robustness"]
    efforts = columns["effort"][satisfied]
    spread = np.quantile(efforts, [0, 0.5, 1]) if len(efforts) else [None] * 3
    counts = np.bincount(sweep.status.ravel(), minlength=len(Status))
    worst = np.lexsort((robustness, satisfied))[:_WORST]
    return {
        "satisfied": satisfied.all(),
        "robustness": np.fmin.reduce(robustness),
        "rollouts": len(satisfied),
        "successes": len(efforts),
        "statuses": {status.name: counts[status] for status in Status if counts[status]},
        "effort": dict(zip(("min", "median", "max"), spread, strict=True)),
        "worst": [{"row": row} | {_key(k): v[row] for k, v in columns.items()} for row in worst],
    }


def _as_text(summary: dict[str, Any]) -> str:
    successes, rollouts = summary["successes"], summary["rollouts"]
    statuses = ", ".join(f"{count:,} {name}" for name, count in summary["statuses"].items())
    lines = [f"{successes:,} of {rollouts:,} satisfied", f"  status: {statuses}"]
    if successes:
        spread = ", ".join(f"{name} {value:.5g}" for name, value in summary["effort"].items())
        lines.append(f"  effort where satisfied: {spread}")
    if summary["resumed"]:
        lines.append(f"  resumed with {summary['resumed']:,} done")
    versions = ", ".join(f"{count:,} by {name}" for name, count in summary["versions"].items())
    lines.append(f"  stlcbf versions: {versions}")
    if summary["table"]:
        lines.append(f"  table: {summary['table']}")
    rows = [list(summary["worst"][0]), *([*map(_cell, row.values())] for row in summary["worst"])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines.append("Worst rows:")
    lines += ["  " + "  ".join(map(str.rjust, row, widths)) for row in rows]
    return "\n".join(lines)


def _key(column: str) -> str:
    return "row_" if column == "row" else column


def _cell(value: object) -> str:
    if isinstance(value, np.bool_):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, np.floating) else str(value)
