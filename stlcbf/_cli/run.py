"""`stlcbf run`: compile a problem, simulate it, and report."""

import argparse
import os
from typing import Any

import numpy as np

from stlcbf._api.run import Run
from stlcbf._cli.cache import enable_compilation_cache
from stlcbf._cli.output import Exit, check_output, print_json, print_text, save_picture
from stlcbf._cli.source import controller_of
from stlcbf._errors import SpecError
from stlcbf._files.table import write_columns
from stlcbf._synthesis.settings import Settings


def execute(arguments: argparse.Namespace) -> Exit:
    _check_outputs(arguments)
    enable_compilation_cache()
    controller = controller_of(arguments)
    settings = controller._design.settings
    if len(settings.x0) > 1:
        raise SpecError(f"x0 has {len(settings.x0)} starts. Keep one, or use 'stlcbf sweep'.")
    if arguments.seed is not None and not (
        settings.disturbance or settings.noise or settings.delay
    ):
        raise SpecError(
            "--seed draws gusts within 'disturbance', which is 0, as are 'noise' and 'delay'. "
            "Set one in the file."
        )
    if arguments.save is not None:
        controller.save(arguments.save)
    run = controller.simulate(seed=arguments.seed)
    if arguments.out is not None:
        write_columns(arguments.out, _columns(run, settings))
    if arguments.plot is not None:
        save_picture(run.plot, arguments.plot)
    if arguments.animate is not None:
        save_picture(run.animate, arguments.animate)
    if arguments.json:
        fields = {name: getattr(run, name) for name in ("satisfied", "robustness", "effort")}
        fields |= {"status": str(run.status), "steps": controller.steps, "dt": controller.dt}
        print_json(fields | {"policy": settings.policy})
    else:
        print_text(
            f"{'satisfied' if run.satisfied else 'violated'}, robustness {run.robustness:.6g}\n"
            f"  effort {run.effort:.6g} in {controller.steps:,} steps of {controller.dt:g}, "
            f"policy {settings.policy}, status {run.status}"
        )
    return Exit.SATISFIED if run.satisfied else Exit.VIOLATED


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Fails before the work, and before one file is written over another."""
    used = {os.path.realpath(arguments.problem): "the problem"} if arguments.problem else {}
    kinds = {"out": "table", "plot": "plot", "animate": "animation", "save": "controller"}
    for option, kind in kinds.items():
        if (path := getattr(arguments, option)) is not None:
            check_output(path, kind)
            other = used.setdefault(os.path.realpath(path), f"--{option}")
            if other != f"--{option}":
                raise SpecError(f"--{option} and {other} are both {path}. Choose another name.")


def _columns(run: Run, settings: Settings) -> dict[str, Any]:
    # No input follows the last sample.
    inputs = np.vstack([run.u, np.full((1, len(settings.inputs)), np.nan)])
    # Without the noise of multiplying by dt: 0.3, not 0.30000000000000004.
    times = [float(f"{time:.15g}") for time in run.t]

    def unused(name: str) -> str:
        return unused(f"{name}_") if name in settings.state else name

    return {
        "time" if "t" in settings.state and "time" not in settings.state else unused("t"): times,
        **dict(zip(settings.state, run.x.T, strict=True)),
        **dict(zip(map(unused, settings.inputs), inputs.T, strict=True)),
        unused("primary"): run.primary,
        unused("secondary"): run.secondary,
    }
