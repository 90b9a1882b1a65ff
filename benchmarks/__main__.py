"""Run the benchmarks, and print their tables as Markdown. Each module's docstring has its method.

Each runs in a process of its own, since some peers change JAX's global settings. A peer that is not
installed is reported as skipped; the `bench` extra installs them all.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path

from benchmarks.report import duration

FOLDER = Path(__file__).parent
TITLES = {
    "case_study": "The case study, against optimisers",
    "published": "Published problems, against a mixed-integer program",
    "line": "On a line, against earlier barrier methods",
    "step": "One step",
    "export": "Exported C",
    "sweep": "Sweeps",
    "memory": "A million rollouts",
    "startup": "Start-up",
    "planning": "Planning time",
    "maps": "Planning on a large map",
    "circle": "Teams that swap places on a circle",
    "samples": "Planning a funnel with ten times the samples",
    "monitor": "The monitor's speed",
    "dense": "Dense time",
    "online": "One sample online",
    "differential": "The monitor's agreement with others",
    "completeness": "Random feasible problems",
    "nesting": "Random formulas, nested in any way",
}
ONLY_BY_NAME = ("completeness", "nesting")  # each takes as long as the rest together
PACKAGES = ("stlcbf", "jax", "numpy", "clarabel", "jaxopt")
PEERS = ("pyscipopt", "qpax", "cbfpy", "sentil", "rtamt", "stljax")


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    processor = model[1] if model else platform.processor()
    return f"{processor}, {cores} cores, {platform.system()} {platform.machine()}"


def version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return f"{package} not installed"


def main() -> int:
    known = list(TITLES)
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    choices = f"of {', '.join(known)}; by default all but {', '.join(ONLY_BY_NAME)}"
    parser.add_argument("names", nargs="*", help=choices)
    names = parser.parse_args().names or [name for name in known if name not in ONLY_BY_NAME]
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(known)}")

    print(f"# Benchmarks\n\n- {hardware()}")
    print(f"- Python {platform.python_version()}, {', '.join(map(version, PACKAGES))}")
    print(f"- Peers: {', '.join(map(version, PEERS))}")
    failed = False
    for name in names:
        print(f"\n## {TITLES[name]}\n", flush=True)
        began = time.perf_counter()
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        if status := subprocess.call(command, cwd=FOLDER.parent):
            print(f"**Failed** with exit status {status}.", flush=True)
            failed = True
        print(f"({name} took {duration(time.perf_counter() - began)})", file=sys.stderr)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
