"""The exported C: a step against one jitted qpax call, and its size on a Cortex-M4.

A C program, built with -O2, runs the case study's closed loop 2,000 times, and its processor time
is divided by the steps. The exact monitor checks its last path. The nominal is that of `step`'s
benchmark. Sizes are of a program that only calls `init` and `step`, in `float`, linked by
arm-none-eabi-gcc with -Os, and so include the parts of the C library that it needs.
"""

import re
import shutil
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import stlcbf
from benchmarks.circle import swap
from benchmarks.measure import case_study, require, satisfies
from benchmarks.report import duration, skipped, table, times
from benchmarks.step import qpax_times
from stlcbf._files.problem import read_problem

LOOP = r"""
#include <stdio.h>
#include <time.h>
#include "controller.h"
int main(int count, char **words) {
    static double x[CONTROLLER_STEPS + 1][2] = {{START}};
    const double wish[] = {-0.6, 0.8};
    const clock_t began = clock();
    for (int run = 0; run < 2000; ++run) {
        controller_state state;
        controller_init(&state, x[0]);
        for (int k = 0; k < CONTROLLER_STEPS; ++k) {
            double u[2];
            if (controller_step(&state, x[k], count > 1 ? wish : 0, u)) return 1;
            for (int i = 0; i < 2; ++i) x[k + 1][i] = x[k][i] + CONTROLLER_DT * u[i];
        }
    }
    printf("%.17g\n", (double)(clock() - began) / CLOCKS_PER_SEC / 2000 / CONTROLLER_STEPS);
    for (int k = 0; k <= CONTROLLER_STEPS; ++k) printf("%.17g %.17g\n", x[k][0], x[k][1]);
    return 0;
}
"""
FIRMWARE = r"""
#include "controller.h"
controller_state state;
float x[CONTROLLER_STATE_SIZE], u[CONTROLLER_INPUT_SIZE];
void start(void) {
    controller_init(&state, x);
    for (;;) controller_step(&state, x, u, u);
}
"""
ARM = "arm-none-eabi-"
M4 = (
    "-std=c99 -Wall -Werror -Os -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard "
    "-fno-math-errno -ffunction-sections -fdata-sections -fstack-usage -nostartfiles "
    "--specs=nano.specs -Wl,--gc-sections,-e,start controller.c main.c -o firmware -lm"
)
PROBLEMS = Path(__file__).parent / "problems"


def output(folder: Path, *command: str) -> str:
    return subprocess.check_output(command, cwd=folder, text=True)


def step_seconds(folder: Path) -> dict[str, float]:
    problem, seconds = case_study(), {}
    stlcbf.compile(**problem).export_c(folder)
    (folder / "main.c").write_text(LOOP.replace("START", ", ".join(map(str, problem["x0"]))))
    output(folder, "cc", "-std=c99", "-O2", "controller.c", "main.c", "-lm")
    for name, words in ("Exported step", ()), ("Exported step, with a nominal", ("nominal",)):
        first, *path = output(folder, "./a.out", *words).splitlines()
        require(satisfies(problem, np.loadtxt(path)), "the C's run satisfies the spec")
        seconds[name] = float(first)
    return seconds


def sizes(problem: dict, folder: Path) -> list[str]:
    stlcbf.compile(**problem).export_c(folder, dtype="float32")
    (folder / "main.c").write_text(FIRMWARE)
    output(folder, f"{ARM}gcc", *M4.split())
    text, data, zeroed = map(int, output(folder, f"{ARM}size", "firmware").split()[6:9])
    frames = "".join(path.read_text() for path in folder.glob("*controller.su"))
    stack = max(map(int, re.findall(r"controller_(?:init|step)\t(\d+)\tstatic", frames)))
    return [f"{(text + data) / 1024:.1f} KiB", f"{data + zeroed} B", f"{stack} B"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds = step_seconds(folder)
        peer = float(np.median(qpax_times())) if find_spec("qpax") else None
        rows = [[k, duration(v), times(peer / v) if peer else ""] for k, v in seconds.items()]
        rows.append(["qpax, jitted", duration(peer) if peer else skipped("qpax")])
        table(["One call", "Time", "qpax's over it"], rows)
        problems = {
            "The case study": case_study(),
            "The same, as a unicycle": case_study(
                state=["x", "y", "heading"], x0=[1, 1, 0], u_max=[2, 6], dynamics="unicycle"
            ),
            "stlpy's door puzzle, a funnel": read_problem(next(PROBLEMS.glob("stlpy*door*"))),
            "Eight robots": swap(8),
        }
        if not shutil.which(f"{ARM}gcc"):
            print(skipped(f"{ARM}gcc"))
            return
        header = ["On a Cortex-M4", "Flash", "Static RAM", "Largest stack frame"]
        table(header, ([name, *sizes(problem, folder)] for name, problem in problems.items()))


if __name__ == "__main__":
    main()
