"""How the time and memory of planning a funnel grow with ten times the samples.

Each measurement has a fresh process, warmed by the same mission at a few samples. The time is the
median of three calls of `compile`, or one if that takes over 10 s, with the package's caches
emptied before each. The memory is how far the first call raises the peak resident size, once the
allocator has returned its free pages and the peak has been reset. So it counts the native solver,
and not the imports. It needs Linux and glibc. Every plan is simulated and checked by the exact
monitor.
"""

import ctypes
import gc
import platform
import re
import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import stlcbf
from benchmarks.measure import cold_compile, disc, forget, require, timed
from benchmarks.report import duration, table, times

REPEATS = 3
LONG = 10  # seconds: a call that is not repeated
WARM_UP = 50  # samples
PROCESS = Path("/proc/self")


def box(left: float, right: float, bottom: float, top: float) -> str:
    return f"x >= {left} & x <= {right} & y >= {bottom} & y <= {top}"


CART = {
    "state": ["x", "y", "vx", "vy"],
    "inputs": ["ax", "ay"],
    "dynamics": "x' = vx; y' = vy; vx' = ax - 0.2*vx; vy' = ay - 0.2*vy",
    "x0": [1, 1, 0, 0],
    "u_max": [1, 1],
}
LAGGED = {
    "state": ["x", "y", "vx", "vy", "ax", "ay"],
    "inputs": ["ux", "uy"],
    "dynamics": "x' = vx; y' = vy; vx' = ax; vy' = ay; ax' = 2*(ux - ax); ay' = 2*(uy - ay)",
    "x0": [1, 1, 0, 0, 0, 0],
    "u_max": 1,
}
# Each with its lesser number of samples.
MISSIONS = {
    "Two visits, two boxes": (
        100,
        CART
        | {
            "spec": "F[0,12] a & F[0,20] b & G[0,20] !(shelf | pillar)",
            "define": {
                "a": box(7, 8, 1, 2),
                "b": box(7, 8, 8, 9),
                "shelf": box(3, 5, 0, 3),
                "pillar": box(6, 9, 4, 6),
            },
        },
    ),
    "Three visits, a dwell, four discs": (
        300,
        CART
        | {
            "spec": "F[0,30] a & F[0,30] b & F[0,27] G[0,3] c & G[0,30] !trees",
            "define": {
                "a": disc(9, 1, 0.6),
                "b": disc(9, 9, 0.6),
                "c": disc(1, 9, 0.6),
                "trees": " | ".join(disc(*at, 1.2) for at in ((5, 1.3), (9, 5), (5, 8.7), (4, 5))),
            },
        },
    ),
    "A key and a door, six states, pushed": (
        200,
        LAGGED
        | {
            "spec": "(!door U[0,30] key) & F[0,30] goal & G[0,30] (field & !walls)",
            "define": {
                "key": disc(2, 8, 0.7),
                "goal": disc(9, 2, 0.7),
                "door": box(5, 6, 4, 6),
                "walls": f"{box(5, 6, -1, 4)} | {box(5, 6, 6, 11)}",
                "field": box(0, 10, 0, 10),
            },
            "disturbance": 0.005,
        },
    ),
}


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    effort: float


def sampled(mission: dict[str, Any], samples: int) -> dict[str, Any]:
    return mission | {"dt": stlcbf.parse(mission["spec"], mission["define"]).horizon / samples}


def peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", (PROCESS / "status").read_text())[0]) * 1024 / 1e6


def reset_peak() -> None:
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # or planning would reuse freed pages unseen
    (PROCESS / "clear_refs").write_text("5")


def measure(mission: dict[str, Any], samples: int) -> Cost:
    stlcbf.compile(**sampled(mission, WARM_UP))
    problem = sampled(mission, samples)
    forget()
    reset_peak()
    before = peak_megabytes()
    controller, first = timed(stlcbf.compile, **problem)
    megabytes = peak_megabytes() - before
    others = [cold_compile(problem)[1] for _ in range(REPEATS - 1) if first < LONG]
    run = controller.simulate()
    require(run.satisfied and len(run.u) == samples, "every run satisfies its spec")
    return Cost(statistics.median([first, *others]), megabytes, run.effort)


def rows() -> Iterator[list[object]]:
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
        for name, (samples, mission) in MISSIONS.items():
            few, many = fresh.map(measure, [mission] * 2, (samples, 10 * samples))
            yield [
                name,
                f"{samples:,} → {10 * samples:,}",
                f"{duration(few.seconds)} → {duration(many.seconds)}",
                times(many.seconds / few.seconds),
                f"{few.megabytes:.1f} → {many.megabytes:.1f} MB",
                times(many.megabytes / few.megabytes),
                f"{few.effort:.4g} → {many.effort:.4g}",
            ]


def main() -> None:
    if platform.libc_ver()[0] != "glibc":
        print("skipped: the measure of memory needs Linux and glibc")
        return
    table(["Mission", "Samples", "Time", "Ratio", "Peak memory", "Ratio", "Effort"], rows())


if __name__ == "__main__":
    main()
