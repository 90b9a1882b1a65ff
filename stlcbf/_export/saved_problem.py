"""The problem in a saved controller: the arguments of `compile`, which are validated afresh."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from stlcbf._arguments import floats
from stlcbf._errors import SpecError
from stlcbf._export.records import Field, float_record
from stlcbf._export.saved_formulas import FormulaReader, FormulaWriter
from stlcbf._footprints.drawing import Drawing
from stlcbf._limits import MAX_MISSION_STEPS
from stlcbf._mission.fragment import subtask_of
from stlcbf._mission.goals import Mission
from stlcbf._passes.negation import push_negations
from stlcbf._robots.linear import Affine
from stlcbf._robots.models import BUILT_IN
from stlcbf._syntax.definitions import Applied, definition_body, named_definitions
from stlcbf._syntax.nodes import CLOCK, Node, Number, Truth
from stlcbf._synthesis.replanning import continued
from stlcbf._synthesis.settings import Settings
from stlcbf._synthesis.teammates import Teammate
from stlcbf._synthesis.validation import checked

_BUILT_IN_NAMES: dict[object, str] = {model: name for name, model in BUILT_IN.items()}


def problem_records(settings: Settings, formulas: FormulaWriter) -> dict[str, object]:
    """A replanned mission is the problem that it came from, and what is left of that."""
    given, team = settings.given, settings.team
    spec = settings.written if settings.rest else settings.spec
    own = [(one, (given["robots"] or {}).get(one.name, {})) for one in team]
    heir = next((one for one, keys in own if "dynamics" not in keys), None)
    keywords = _keyword_records({**given, "robots": None}, heir, settings.dt)
    if given["robots"]:
        keywords["robots"] = {one.name: _keyword_records(k, one, settings.dt) for one, k in own}
    define = {
        name: _definition_record(name, value, formulas)
        for name, value in settings.define.items()
        if not isinstance(value, Applied)
    }
    return {
        "spec": spec if isinstance(spec, str) else formulas.node(spec),
        "define": define,
        "keywords": keywords,
        "widest_margin": settings.margin if isinstance(given["margin"], str) else None,
        "grace": settings.grace,
        "rest": settings.rest and _rest_record(settings, settings.rest, formulas),
    }


def own_model(file: Field) -> str | None:
    """The name of the user's class that the file needs. It is only ever shown."""
    model = file["keywords"]["dynamics"]
    return model["class"].text() if isinstance(model.value, dict) and model["class"] else None


def settings_in(
    file: Field, formulas: FormulaReader, defaults: Mapping[str, Any], model: type | None
) -> Settings:
    """`defaults` are those of `compile`, and `model` is the user's class if the file needs one."""
    spec = file["spec"].value
    spec = spec if isinstance(spec, str) else formulas.node(file["spec"])
    define = {name: _definition(one, formulas) for name, one in file["define"].table().items()}
    keywords = _keywords(file["keywords"], model)
    known = defaults.keys() - {"spec", "define"}
    file["keywords"].require(keywords.keys() <= known, "keywords of compile")
    settings = checked(**{**defaults, **keywords, "spec": spec, "define": define})
    if settings.seeks_margin:
        settings = replace(settings, margin=file["widest_margin"].number(0))
    if file["rest"]:
        settings = _rest(file["rest"], settings, formulas)
    grace = file["grace"].number(0)
    is_alone = settings.margin and len(settings.x0) == 1
    fits = not grace or (is_alone and grace <= settings.terms.steps * settings.dt)
    file["grace"].require(fits, "0, or part of the mission for one start in a margin")
    return replace(settings, grace=grace)


def _keyword_records(given: Mapping[str, Any], robot: Teammate | None, dt: float) -> dict[str, Any]:
    records: dict[str, Any] = {}
    for key, value in given.items():
        if key == "dynamics":
            records[key] = _model_record(value, robot.model, dt) if robot else None
        elif key in ("x0", "guide") and value is not None:
            records[key] = float_record(floats(key, value))
        else:
            records[key] = _plain(value)
    return records


def _plain(value: Any) -> object:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str | int | None):
        return value
    if np.iterable(value):
        return list(map(_plain, value))
    return float(value) if math.isfinite(value) else str(float(value))


def _model_record(given: Any, model: Any, dt: float) -> object:
    if isinstance(given, str):
        return given
    if isinstance(model, Affine):
        return {
            "A": float_record(model.a),
            "B": float_record(model.b),
            "dt": dt * model.is_discrete,
        }
    return _BUILT_IN_NAMES.get(model) or {"class": model.__name__}


def _keywords(record: Field, model: type | None) -> dict[str, Any]:
    keywords = {}
    for key, field in record.table().items():
        value = field.value
        if isinstance(value, dict) and key == "robots":
            value = {name: _keywords(own, None) for name, own in field.table().items()}
        elif isinstance(value, dict) and key == "dynamics":
            value = model or SimpleNamespace(
                **{name: field[name].array(None, None) for name in "AB"}, dt=field["dt"].number(0)
            )
        elif isinstance(value, dict):
            value = field.array(*[None] * len(field["shape"].each(0, 2)), is_finite=False)
        keywords[key] = value
    return keywords


def _definition_record(name: str, value: object, formulas: FormulaWriter) -> object:
    """One that is faulty, or a map that was never read, cannot be in use. Only its name is kept."""
    if isinstance(value, Drawing):
        return {"shape": formulas.shape(value.footprint)} if value.is_read else None
    if isinstance(value, Node):
        return {"node": formulas.node(value)}
    with suppress(SpecError):
        body = definition_body(name, *named_definitions({name: value}).values())
        return body.value if isinstance(body, Number | Truth) else body
    return None


def _definition(field: Field, formulas: FormulaReader) -> object:
    """No table of the file's is passed on, so that none can name another file."""
    if not isinstance(field.value, dict):
        return field.value
    if field["shape"]:
        return {"shape": field["shape"].among(formulas.shapes)}
    return formulas.node(field["node"], "definition")


def _rest_record(
    settings: Settings, rest: tuple[Mission, Mission], formulas: FormulaWriter
) -> dict[str, object]:
    enough, needed = (
        [{"formula": formulas.node(one.formula), "text": one.text} for one in mission.subtasks]
        for mission in rest
    )
    return {
        "time": settings.start_time,
        "start": float_record(settings.x0[0]),
        "steps": int(rest[0].steps),
        "sufficient": enough,
        "necessary": needed,
        "under_way": float_record(settings.under_way) if settings.under_way else None,
        "guide": None if settings.guide is None else float_record(settings.guide),
    }


def _rest(record: Field, settings: Settings, formulas: FormulaReader) -> Settings:
    dt, steps = settings.dt, record["steps"].whole(0, MAX_MISSION_STEPS)
    known = {*settings.formula.variables, CLOCK}

    def mission(key: str) -> Mission:
        subtasks = []
        for one in record[key].each(1):
            formula = formulas.node(one["formula"])
            fits = set(formula.variables) <= known and push_negations(formula) == formula
            one["formula"].require(fits, "a part of the spec")
            flags = key == "necessary", 1, settings.is_endless
            subtasks.append(subtask_of(formula, one["text"].text(), dt, *flags))
        return Mission(tuple(subtasks), steps, dt)

    n, m = len(settings.state), len(settings.inputs)
    start, guide = record["start"].array(n), record["guide"]
    under_way = record["under_way"].array(2, m).tolist() if settings.delay else []
    return replace(
        continued(settings, mission("sufficient"), mission("necessary"), start),
        start_time=record["time"].number(0),
        under_way=tuple(map(tuple, under_way)),
        guide=guide.array(None, n) if guide else None,
    )
