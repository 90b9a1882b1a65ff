"""The time of a fresh process: importing, asking for help, and running the case study.

Each figure is the median wall time of three processes, also given as a multiple of `import jax`.
The compilation cache is a temporary folder: a new one for each empty run, and then the last of
those for the filled runs. `stlcbf run` exits with 0 only if the exact monitor accepts its path.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.measure import require, timed
from benchmarks.report import duration, table, times

RUN = ["-m", "stlcbf", "run", "--example", "case_study"]


def seconds(arguments: Sequence[str], caches: Sequence[Path]) -> float:
    def launch(cache: Path) -> None:
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}
        subprocess.check_output([sys.executable, *arguments], env=environment)

    return statistics.median(timed(launch, cache)[1] for cache in caches)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        empty = [Path(folder, name) for name in "abc"]
        filled = empty[-1:] * 3
        figures = {"`stlcbf run`, empty cache": seconds(RUN, empty)}
        require(any(filled[0].iterdir()), "a run fills the cache")
        for name, arguments in {
            "`stlcbf run`, filled cache": RUN,
            "`stlcbf --help`": ["-m", "stlcbf", "--help"],
            "`import stlcbf`": ["-c", "import stlcbf"],
            "`import jax`": ["-c", "import jax"],
            "Python alone": ["-c", "pass"],
        }.items():
            figures[name] = seconds(arguments, filled)
    rows = ([name, duration(s), times(s / figures["`import jax`"])] for name, s in figures.items())
    table(["Fresh process", "Time", "Over `import jax`"], rows)


if __name__ == "__main__":
    main()
