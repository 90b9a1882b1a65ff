"""The summary that `stlcbf sweep` prints."""

from typing import Any

import numpy as np

from stlcbf._api.sweep import Sweep
from stlcbf._status import Status

_WORST = 5


def summary(sweep: Sweep, columns: dict[str, np.ndarray]) -> dict[str, Any]:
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


def as_text(summary: dict[str, Any]) -> str:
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
