"""The time of a fresh process: importing, asking for help, and a first run.

Each figure is the median wall time of several rounds, in each of which every process runs once. Its
ratio is the median of those to that round's floor: a process that imports JAX and SymPy and jits
`x + 1`. The compilation cache is a new temporary folder for each, but for the run that is given the
one just filled. `stlcbf run` exits with 0 only if the exact monitor accepts its path.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import require, timed
from benchmarks.report import duration, table, times

ROUNDS = 5
FLOOR = "JAX, SymPy and `jit(x + 1)`"
FILLED = "The same, filled cache"
CASE_STUDY = ["-m", "stlcbf", "run", "--example", "case_study"]
FUNNEL = Path(__file__).parent / "problems" / "stlpy_reach_avoid.toml"
PROCESSES = {
    FLOOR: ["-c", "import jax, sympy; jax.jit(lambda x: x + 1)(1.0).block_until_ready()"],
    "`stlcbf run`, the case study": CASE_STUDY,
    FILLED: CASE_STUDY,
    "`stlcbf run`, a funnel": ["-m", "stlcbf", "run", str(FUNNEL)],
    "`stlcbf --help`": ["-m", "stlcbf", "--help"],
    "`import stlcbf`": ["-c", "import stlcbf"],
}


def one_round() -> dict[str, float]:
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in PROCESSES.items():
            if name != FILLED:
                cache = tempfile.mkdtemp(dir=folder)
            require(bool(os.listdir(cache)) == (name == FILLED), "a run fills the cache")
            environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
            command = [sys.executable, *arguments]
            seconds[name] = timed(subprocess.check_output, command, env=environment)[1]
    return seconds


def main() -> None:
    rounds = [one_round() for _ in range(ROUNDS)]
    rows = (
        [
            name,
            duration(statistics.median(seconds[name] for seconds in rounds)),
            times(statistics.median(seconds[name] / seconds[FLOOR] for seconds in rounds)),
        ]
        for name in PROCESSES
    )
    table(["Fresh process", "Time", "Over the floor"], rows)


if __name__ == "__main__":
    main()
