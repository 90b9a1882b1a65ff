"""Peak memory of a million rollouts of the case study.

One process sweeps 10,000 starts and then 1,000,000, all covered and all satisfied by the exact
monitor. The figure is the whole process's peak resident size so far, with Python, JAX, the starts
and the results, so it needs a fresh process: `python -m benchmarks` gives it one. Linux and macOS.
"""

import resource
import sys

import stlcbf
from benchmarks.measure import case_study, timed
from benchmarks.report import duration, table, times
from benchmarks.sweep import checked_sweep, nearby_starts


def peak_gigabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def main() -> None:
    starts = nearby_starts(1_000_000)
    # The corners of the square are the hardest starts to cover.
    corners = [(x, y) for x in (0.75, 1.25) for y in (0.75, 1.25)]
    controller = stlcbf.compile(**case_study(x0=[*corners, *starts[:1000]]))
    rows, peaks = [], []
    for count in (10_000, len(starts)):
        _, seconds = timed(checked_sweep, controller, starts[:count])
        peaks.append(peak_gigabytes())
        growth = times(peaks[-1] / peaks[0])
        rows.append([f"{count:,}", duration(seconds), f"{peaks[-1]:.2f} GB", growth])
    table(["Rollouts", "Time, first call", "Peak memory", "Over the first line's"], rows)


if __name__ == "__main__":
    main()
