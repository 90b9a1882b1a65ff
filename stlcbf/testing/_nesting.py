"""A path, and a formula nested in any way that it satisfies with room to spare."""

from typing import Any

import numpy as np
from numpy.random import Generator

from stlcbf._monitor.api import robustness
from stlcbf._syntax.parser import parse

_DT, _STEPS, _FINER = 0.25, 48, 8
_SPEED, _ROOM = 0.8, 0.1  # the path's, where the limit is 1; and its least robustness
_PLACES, _DEPTH = 4, 4
_PATTERNS = (
    *("F{w} {0}", "G{w} {0}") * 2,
    *("({0} U{w} {1})", "({0} & {1})", "({0} | {1})", "({0} -> {1})", "!{0}"),
    "G{w} ({p} -> F{v} {0})",
)


def nested_problem(rng: Generator) -> tuple[dict[str, Any], np.ndarray]:
    """The arguments of `compile` for a point robot, and the path. Standing still does not do."""
    while True:
        names = ["x", "y"][: 1 + (rng.random() < 0.8)]
        fine = _path(rng, len(names))
        define = {f"R{i}": _region(rng, names, rng.choice(fine)) for i in range(_PLACES)}
        paths = dict(zip(names, np.stack([fine, 0 * fine]).transpose(2, 0, 1), strict=True))
        parts, count = list[str](), rng.integers(1, 4)
        for _ in range(30):
            text = _formula(rng, list(define), int(rng.integers(2, _DEPTH + 1)))
            formula = parse(text, define)
            if not 0 < formula.horizon <= _STEPS * _DT:
                continue
            moving, still = robustness(formula, paths, _DT / _FINER)
            if abs(moving) >= _ROOM and (parts or moving * still < 0):
                parts.append(text if moving > 0 else f"!({text})")
            if len(parts) == count:
                robot = {"state": names, "x0": [0.0] * len(names), "u_max": 1.0, "dt": _DT}
                spec = {"spec": " & ".join(parts), "define": define, "horizon": _STEPS * _DT}
                return spec | robot, fine[::_FINER]


def _path(rng: Generator, dimension: int) -> np.ndarray:
    """From the origin: straight stretches and rests, with corners at samples."""
    moves = np.zeros((0, dimension))
    while len(moves) < _STEPS:
        heading = rng.normal(size=dimension)
        speed = _SPEED * rng.uniform(0.5, 1) * (rng.random() < 0.75)
        move = speed * heading / np.linalg.norm(heading)
        moves = np.vstack([moves, np.tile(move, (int(rng.integers(3, 12)), 1))])
    fine = np.repeat(moves[:_STEPS], _FINER, axis=0) * _DT / _FINER
    return np.pad(fine, ((1, 0), (0, 0))).cumsum(axis=0)


def _region(rng: Generator, names: list[str], near: np.ndarray) -> str:
    centre, size = near + 0.15 * rng.normal(size=len(near)), rng.uniform(0.35, 0.9)
    offsets = [f"({name} - {c:.2f})" for name, c in zip(names, centre, strict=True)]
    ball = " + ".join(f"{offset}^2" for offset in offsets) + f" <= {size:.2f}^2"
    box = " & ".join(f"abs{offset} <= {size:.2f}" for offset in offsets)
    side = " + ".join(f"{rng.normal():.2f} * {offset}" for offset in offsets) + " >= 0"
    return str(rng.choice([ball, box, side], p=[0.4, 0.4, 0.2]))


def _formula(rng: Generator, places: list[str], depth: int) -> str:
    if not depth:
        return str(rng.choice(places))
    starts = rng.integers(0, 10, 2) * rng.integers(2, size=2)
    w, v = (f"[{_DT * a:g},{_DT * (a + rng.integers(2, 20)):g}]" for a in starts)
    operands = [_formula(rng, places, int(rng.integers(depth))), _formula(rng, places, depth - 1)]
    pattern = str(rng.choice(_PATTERNS))
    operands = operands[:: -1 if "{1}" not in pattern or rng.random() < 0.5 else 1]
    return pattern.format(*operands, w=w, v=v, p=rng.choice(places))
