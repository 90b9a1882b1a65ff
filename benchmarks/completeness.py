"""How many feasible problems get a controller, and whether any run is unsound.

Problem i is `stlcbf.testing.feasible_problems` at the seed (SEED, i): a path is drawn, then a spec
that it satisfies. Each is compiled and simulated. `benchmarks.oracle`, not the product's monitor,
then checks the start, the dynamics, the input bound, and the spec on the samples and on a grid four
times finer. It checks each drawn path too. A refusal that claims `.proven` is false, since a path
exists. The drawn path is no optimum, so effort over it can be far below 1, but should not be above.

With --harsh the problems are those of `feasible_problems(harsh=True)`, and the policies alternate.
Each controller is driven through `step` in all the ways of `TRIALS`, with pushes at the full bound,
and judged on a grid 16 times finer. Seeds share no problems: to split a run, give each process its
own. In either mode, the certificates that the checker refuses are counted by reason.

With --linear they are those of `feasible_problems(linear=True)`, harsh or not, and are driven in
the same ways. The oracle integrates the equations for itself, and one more push turns within steps.

    python -m benchmarks.completeness [N] [--harsh] [--linear] [--policy P] [--seed 1] [--save DIR]
"""

import argparse
import json
import logging
import sys
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

import stlcbf
from benchmarks.oracle import Plant, fault
from benchmarks.report import duration, table
from stlcbf._cli.cache import enable_compilation_cache
from stlcbf.testing.problems import FeasibleProblem, seeded_problem

VERDICTS = ("solved", "refused", "falsely proven", "unsound", "crashed")
POLICIES = ("efficient", "lazy")
COSTLY = 1.02
FINER = 16  # a harsh step can be many times as long as an obstacle is thick
TRIALS = (  # the nominal, and the push
    ("no", "no"),
    ("wandering", "no"),
    ("wandering", "steady"),
    ("wandering", "random"),
    ("wandering", "outward"),
    ("fleeing", "opposing"),
    ("no", "opposing"),
    ("wandering", "turning"),  # for linear models only
)


@dataclass(frozen=True)
class Outcome:
    verdict: str
    seconds: float
    detail: str = ""
    effort: float | None = None  # over the drawn path's


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-150)


def trial(
    controller: stlcbf.Controller, arguments: Mapping[str, Any], nominal: str, push: str
) -> str | None:
    """What goes wrong when the loop is closed in one of the ways of `TRIALS`, if anything."""
    # The seed depends only on what a saved problem holds, so that its failure can be replayed.
    rng = np.random.default_rng([controller.steps, TRIALS.index((nominal, push))])
    x = [np.array(arguments["x0"])]
    plant, bound = Plant(arguments, FINER), arguments.get("disturbance", 0)
    shape = controller.steps, plant.b.shape[1]
    strong = 3 * np.maximum(np.abs(arguments["u_max"]), np.abs(arguments.get("u_min", 0)))
    gusts, headings = (unit(rng.normal(size=(shape[0], size))) for size in plant.b.shape)
    headings = np.repeat(headings, rng.integers(1, 25, shape[0]), axis=0)
    u, pushes, state = np.zeros(shape), np.zeros_like(gusts), controller.init(x[0])
    turn = -1 if push == "turning" else 1
    for k in range(controller.steps):
        wish = strong * headings[k]
        if nominal == "fleeing":
            wish = -strong * unit(controller.step(state, x[k])[0])
        u[k], state = controller.step(state, x[k], None if nominal == "no" else wish)
        # What the filter takes off the wish points at the boundary that holds the robot back.
        ways = {"opposing": -plant.b @ u[k], "outward": plant.b @ (wish - u[k])}
        ways |= {"steady": gusts[0], "random": gusts[k], "turning": ways["outward"]}
        if push != "no":
            pushes[k] = bound * unit(ways[push])
        x.append(plant.flow(x[k], u[k], pushes[k], turn * pushes[k])[-1])
    status = controller.step(state, x[-1])[1].status  # the last push is seen only now
    wrong = fault(arguments, np.array(x), u, pushes, FINER, turn * pushes)
    if wrong or status != stlcbf.Status.OK:
        return f"{wrong or 'a valid run'}, status {status.name}, {nominal} nominal, {push} push"
    return None


def attempt(problem: FeasibleProblem, policy: str) -> Outcome:
    arguments = problem.arguments
    harsh, linear = "disturbance" in arguments, "dynamics" in arguments
    if witness := fault(arguments, problem.path, problem.inputs, finer=FINER):
        raise AssertionError(f"the drawn path is no witness ({witness}): {arguments}")
    began = time.perf_counter()
    try:
        controller = stlcbf.compile(**arguments, policy=policy)
    except stlcbf.StlError as error:
        verdict = "falsely proven" if getattr(error, "proven", False) else "refused"
        return Outcome(verdict, time.perf_counter() - began, f"{type(error).__name__}: {error}")
    except Exception as error:
        return Outcome("crashed", time.perf_counter() - began, repr(error))
    seconds = time.perf_counter() - began
    try:
        if harsh or linear:
            ways = TRIALS if linear else TRIALS[:-1]
            if not harsh:  # without a push, only the nominals differ
                ways = (("no", "no"), ("wandering", "no"), ("fleeing", "opposing"))
            faults = [wrong for way in ways if (wrong := trial(controller, arguments, *way))]
            return Outcome("unsound" if faults else "solved", seconds, "\n".join(faults))
        run = controller.simulate()
    except Exception as error:
        return Outcome("crashed", seconds, repr(error))
    if wrong := fault(arguments, run.x, run.u):
        return Outcome("unsound", seconds, wrong)
    if not run.satisfied or run.status != stlcbf.Status.OK:
        return Outcome("unsound", seconds, f"a valid run is reported as failed: {run.status.name}")
    effort = float((run.u**2).sum() * arguments["dt"] / problem.effort)
    return Outcome("solved", seconds, f"effort x{effort:.3f}", effort)


@contextmanager
def checker_refusals() -> Iterator[list[logging.LogRecord]]:
    """Collects a record for each certificate that the checker refuses."""
    logger, handler = logging.getLogger("stlcbf.checker"), BufferingHandler(sys.maxsize)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def as_toml(problem: FeasibleProblem, policy: str, remarks: Sequence[str]) -> str:
    settings = {**problem.arguments, "policy": policy}
    spec, define = settings.pop("spec"), settings.pop("define")
    notes = [f"witness {problem.effort:.9g}", f"kinds: {', '.join(problem.kinds)}"]
    notes += "\n".join(remarks).splitlines()
    lines = [f"# {note}" for note in notes] + [f'spec = """\n{spec}\n"""']
    lines += [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
    lines += ["", "[define]", *(f'{name} = "{text}"' for name, text in define.items())]
    return "\n".join(lines) + "\n"


def main(argv: Sequence[str] = ()) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", nargs="?", type=int, default=500)
    parser.add_argument("--harsh", action="store_true", help="harsh problems, nominals and pushes")
    parser.add_argument("--linear", action="store_true", help="linear models, with nominals")
    parser.add_argument("--policy", choices=POLICIES, help="by default efficient; both if --harsh")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--save", type=Path, metavar="DIR", help="write failures there as TOML")
    options = parser.parse_args(argv)
    if options.count < 1 or options.seed < 0:
        parser.error("the count must be positive, and the seed not negative")

    enable_compilation_cache()  # the problems come in many sizes, each with its own kernel
    policies = [options.policy] if options.policy else POLICIES[: 2 if options.harsh else 1]
    modes = ["harsh"] * options.harsh + ["linear"] * options.linear
    outcomes, reasons = [], Counter[str]()
    for index in tqdm(range(options.count), disable=None, leave=False):
        problem = seeded_problem((options.seed, index), harsh=options.harsh, linear=options.linear)
        policy = policies[index % len(policies)]
        with checker_refusals() as records:
            outcomes.append(outcome := attempt(problem, policy))
        refusals = [record.getMessage() for record in records]
        reasons.update(refusals)
        if outcome.verdict != "solved":
            label = outcome.verdict.replace(" ", "-")
        elif refusals:
            label = "checker"
        elif policy == "efficient" and (outcome.effort or 0) > COSTLY:
            label = "costly"
        else:
            continue
        name = "-".join([*modes, policy, label, str(options.seed), str(index)])
        remarks = [f"{outcome.verdict}: {outcome.detail}", *(f"checker: {r}" for r in refusals)]
        tqdm.write(f"{name}: {remarks[label == 'checker'].splitlines()[0]}", file=sys.stderr)
        if options.save:
            options.save.mkdir(parents=True, exist_ok=True)
            text = as_toml(problem, policy, remarks)
            (options.save / f"{name}.toml").write_text(text, encoding="utf-8")

    counts = Counter(outcome.verdict for outcome in outcomes)
    efforts = [outcome.effort for outcome in outcomes if outcome.effort is not None]
    seconds = np.percentile([outcome.seconds for outcome in outcomes], [50, 99, 100])
    rows = [(v.capitalize(), f"{counts[v]} ({counts[v] / options.count:.1%})") for v in VERDICTS]
    if efforts:
        spread = f"{np.median(efforts):.2f}, {max(efforts):.2f}"
        rows.append(("Effort over the drawn path's: median, worst", spread))
        rows.append((f"Runs above {COSTLY} times it", str(sum(e > COSTLY for e in efforts))))
    rows.append(("`compile`: median, 99th percentile, worst", ", ".join(map(duration, seconds))))
    rows.append(("Certificates that the checker refused", str(reasons.total())))
    title = " ".join([str(options.count), *modes, f"problems, seed {options.seed}"])
    table([title, " and ".join(policies)], rows)
    if reasons:
        table(["The checker's reason", "Certificates"], reasons.most_common())
    return int(counts["solved"] + counts["refused"] < options.count)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
