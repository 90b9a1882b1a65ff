"""Grids over the numbers that change the plan."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from stlcbf._arguments import floats
from stlcbf._errors import SpecError, did_you_mean
from stlcbf._limits import MAX_GRID_POINTS
from stlcbf._synthesis.settings import Settings
from stlcbf._synthesis.validation import checked

_KEYWORDS = ("u_max", "v_max", "disturbance", "margin", "alpha")
_LATER_KEYWORDS = ("noise", "delay", "radius")  # a definition of the same name comes first
_DEFINED = "define."


def axes_of(grid: Any, settings: Settings) -> dict[str, np.ndarray]:
    """The values along each axis, from what a user passed."""
    if not isinstance(grid, Mapping | None):
        raise SpecError('grid maps names to their values, as in {"u_max": [0.8, 1.0]}.')
    axes = {}
    for name, given in (grid or {}).items():
        _check_name(name, settings)
        values = axes[name] = np.array(floats(f"The grid's {name}", given))
        bounds = np.size(settings.given["u_max"])
        entry = (bounds,) if name == "u_max" and bounds > 1 else ()
        if not values.ndim or not len(values) or values.shape[1:] != entry:
            each = f"lists of {entry[0]} numbers" if entry else "numbers"
            raise SpecError(f"The grid's {name} must list {each}; got shape {values.shape}.")
    if any(_DEFINED + name in axes for name in axes.keys() - _keywords(settings)):
        raise SpecError(f"The grid names one definition twice: {', '.join(axes)}.")
    if (count := np.prod([len(v) for v in axes.values()], dtype=float)) > MAX_GRID_POINTS:
        raise SpecError(
            f"The grid has {count:,.0f} points, and the limit is {MAX_GRID_POINTS:,}, since each "
            "is planned afresh. Use fewer values."
        )
    return axes


def settings_at(axes: Mapping[str, np.ndarray], settings: Settings) -> Iterator[Settings]:
    """The settings of each point, with the last axis changing fastest."""
    for values in product(*(axis.tolist() for axis in axes.values())):
        given, define = {**settings.given, "guide": None}, dict(settings.define)
        if settings.rest and not settings.seeks_margin:
            given["margin"] = settings.margin
        for name, value in zip(axes, values, strict=True):
            (given if name in _keywords(settings) else define)[name.removeprefix(_DEFINED)] = value
        point = checked(settings.spec, define, **given | {"horizon": settings.horizon})
        is_as_long = point.terms.steps == settings.terms.steps
        point = replace(point, x0=settings.x0, guide=settings.guide if is_as_long else None)
        replanned = ("start_time", "under_way", "rest", *["written"] * bool(settings.rest))
        yield replace(point, **{name: getattr(settings, name) for name in replanned})


def _keywords(settings: Settings) -> list[str]:
    return [*_KEYWORDS, *(name for name in _LATER_KEYWORDS if name not in settings.define)]


def _check_name(name: object, settings: Settings) -> None:
    numbers = [
        key
        for key, value in settings.define.items()
        if isinstance(value, Real) and not isinstance(value, bool)
    ]
    if name in (keywords := _keywords(settings)):
        robots = settings.given["robots"]
        if robots and all(name in own for own in robots.values()):
            raise SpecError(f"Every robot has its own {name}, so a grid would change nothing.")
        return
    if not isinstance(name, str) or (key := name.removeprefix(_DEFINED)) not in numbers:
        raise SpecError(
            f"A grid varies {', '.join(keywords)} or a number in define "
            f"({', '.join(numbers) or 'there is none'}); got {name!r}."
            + did_you_mean(str(name), [*keywords, *numbers, *settings.state])
            if name not in settings.state
            else f"{name!r} is an entry of the state: vary it through the starts."
        )
    others = {k: v for k, v in settings.define.items() if k.rpartition(".")[2] != key}
    try:
        formula = checked(settings.spec, others, **settings.given | {"guide": None}).formula
    except SpecError:
        return  # a window or an equation needs it
    if formula == settings.formula:
        raise SpecError(f"The spec does not use '{key}', so a grid over it would change nothing.")
