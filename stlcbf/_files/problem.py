"""Problem files: TOML whose keys are the arguments of `compile`, which checks their values."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

from stlcbf._errors import Span, SpecError, did_you_mean
from stlcbf._syntax.definitions import for_robots, named_definitions, on_plane, plane_of
from stlcbf._syntax.spellings import GREEK, NAMED_SYMBOLS, RELATIONS, SYMBOLS
from stlcbf._syntax.tokens import plain_name
from stlcbf._text import STRAIGHT_QUOTES, FilePath, plain_typography, quoted, read_text, unfenced

REQUIRED_KEYS = ("spec", "state", "x0", "u_max", "dt")
_LATER_KEYS = (
    "inputs",
    "u_min",
    "guide",
    "noise",
    "delay",
    "radius",
    "horizon",
    "robots",
    "separation",
)
KEYS = (
    *REQUIRED_KEYS,
    *("define", "policy", "alpha", "beta", "margin", "disturbance"),
    *("order", "relax", "solver", "dynamics", "v_max"),
    *_LATER_KEYS,
)
_NUMERIC_KEYS = (
    *("x0", "u_max", "u_min", "v_max", "dt", "alpha", "beta", "margin", "disturbance", "relax"),
    *("guide", "noise", "delay", "radius", "horizon", "separation"),
)
_WORD_KEYS = ("policy", "solver", "dynamics", "margin")

# Commands such as \neg and \theta start with a TOML escape, so double quotes garble them silently.
_ESCAPES = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t"}
_LATEX = {*SYMBOLS, *RELATIONS, *NAMED_SYMBOLS, *(f"\\{letter}" for letter in GREEK)}
_LATEX_PREFIXES = ("\\big", "\\right", "\\text", "\\tan")
_SINGLE_QUOTES = "Text with backslashes, such as LaTeX, needs single quotes: spec = '\\neg goal'."

# The likely cause of a TOML error, by what its line looks like. The first match counts.
_CAUSES = {
    r"^\s*```": "Remove this code fence.",
    r"\\": _SINGLE_QUOTES,
    r"^\s*\w+\s*:": "Write key = value, with '=' in place of ':'.",
    r"^\s*\w*[^\W\x00-\x7f]\w*\s*=": 'A key with letters outside ASCII needs quotes: "θ" = 1.',
    r"^[^=]*=\s*(#.*)?$": "The value is missing.",
    r"^[^=]*=\s*[-+]?\d+,\d": "Write decimals with a point, and lists in brackets: [0.5, 2].",
    r"""^[^"']*[=\[,\s+-](\.\d|\d+\.(?!\d))""": "A decimal point needs a digit on each side: 0.5.",
    r"^[^=]*=\s*(True|False)\b": "Write true and false in lower case.",
    r"""^[^="']*=\s*("[^"]*|'[^']*)$""": 'Close the quote. Text of several lines needs """.',
    r"""^[^="']*=[\s\[]*[^\s\d\["'{+-]""": 'Text needs quotes, and lists brackets: ["x", "y"].',
}


def read_problem(path: FilePath, required: Sequence[str] = REQUIRED_KEYS) -> dict[str, Any]:
    """The keyword arguments of `compile` that a problem file holds."""
    text = plain_typography(unfenced(read_text(path)))
    try:
        problem = tomllib.loads(text)
    except (ValueError, RecursionError):
        # Only now, since curly quotes are valid inside a string.
        text = text.translate(STRAIGHT_QUOTES)
        problem = _load(text, path)
    _check_keys(problem, required, text, path)
    _check_latex(problem, text, path)
    problem = _as_meant(problem)
    for table in _definitions(problem).values():
        if isinstance(table, dict) and isinstance(table.get("map"), str) and table["map"]:
            table["map"] = os.path.join(os.getcwd(), os.path.dirname(path), table["map"])
    return problem


def redefined(problem: dict[str, Any], given: Mapping[str, object]) -> dict[str, Any]:
    """With definitions that outrank its own. One that would change nothing is a slip."""
    if not given or not isinstance(problem.get("define", {}), dict):
        return problem
    named, own = named_definitions(given), _definitions(problem)
    kept = {name: value for name, value in own.items() if plain_name(name) not in named}
    changed = problem | {"define": kept | named}
    known, text = set(map(plain_name, own)), " ".join(_formula_texts(changed))
    words = {*re.findall(r"\w+", text), *map(plain_name, re.findall(r"[\w\\{}]+", text))}
    for name in named:
        if name not in known and name.rpartition(".")[2] not in words:
            is_setting = " It is a setting, so change it in the file." * (name in KEYS)
            hint = is_setting or did_you_mean(name, known)
            raise SpecError(f"The problem does not use the definition '{name}'.{hint}")
    return changed


def definitions_of(problem: dict[str, Any]) -> dict[str, object]:
    """A problem's definitions, with its polygons and maps on its own state if it names one."""
    robots, define = problem.get("robots"), problem.get("define")
    is_team = isinstance(robots, dict) and all(isinstance(own, dict) for own in robots.values())
    each = (
        {name: problem | own for name, own in robots.items()}
        if is_team and robots
        else {"": problem}
    )
    states = {
        name: tuple(own["state"])
        for name, own in each.items()
        if isinstance(own.get("state"), list) and all(type(s) is str for s in own["state"])
    }
    for name, state in list(states.items())[: isinstance(define, dict)]:
        define = on_plane(define, plane_of(state, "=" in str(each[name].get("dynamics"))))
    return for_robots(named_definitions(define), {name: s for name, s in states.items() if name})


def example_names() -> tuple[str, ...]:
    names = (entry.name for entry in (files("stlcbf") / "examples").iterdir())
    return tuple(sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml")))


def read_example(name: str) -> dict[str, Any]:
    """One of the problems that ship with the package."""
    if name not in (names := example_names()):
        raise SpecError(
            f"There is no example {quoted(name)}.{did_you_mean(name, names)} "
            f"The examples are: {', '.join(names)}."
        )
    return tomllib.loads((files("stlcbf") / "examples" / f"{name}.toml").read_text("utf-8"))


def _as_meant(value: Any, key: str = "robots") -> Any:
    """Settings with quoted numbers as numbers, and words such as "Lazy" in their one spelling."""
    if isinstance(value, dict) and key == "robots":
        return {
            name: _as_meant(own, name if name in KEYS else "robots") for name, own in value.items()
        }
    if isinstance(value, list) and key in _NUMERIC_KEYS:
        return [_as_meant(entry, key) for entry in value]
    if not isinstance(value, str):
        return value
    word = unicodedata.normalize("NFKC", value).strip().lower()
    if key in _NUMERIC_KEYS and re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", word):
        return float(word)
    return word.rstrip(".") if key in _WORD_KEYS and re.fullmatch(r"\w+\.?", word) else value


def _load(text: str, path: FilePath) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(error), text, path) from None
    except (ValueError, RecursionError):
        raise SpecError(f"{path} has a number too long or a list too deep to read.") from None


def _syntax_error(message: str, text: str, path: FilePath) -> SpecError:
    fault, _, place = message.rpartition(" (at ")
    lines = text.split("\n")
    if numbers := re.findall(r"\d+", place):
        line, column = map(int, numbers)
    else:  # at the end of the document
        line = text.rstrip().count("\n") + 1
        column = len(lines[line - 1]) + 1
    shown = lines[line - 1][:1000]
    cause = next((f" {fix}" for pattern, fix in _CAUSES.items() if re.search(pattern, shown)), "")
    if fault.startswith(("Cannot overwrite", "Cannot declare")):
        cause = " This key is given twice; keep one."
    at = sum(len(above) + 1 for above in lines[: line - 1]) + column - 1
    return SpecError(f"{path} is not valid TOML: {fault}.{cause}", Span(text, at, at + 1))


def _check_keys(
    problem: dict[str, Any], required: Sequence[str], text: str, path: FilePath
) -> None:
    for key in problem:
        if key not in KEYS:
            fix = did_you_mean(key, KEYS) or (
                f" The keys are: {', '.join(KEYS)}. Names of your own go under [define]."
            )
            raise SpecError(f"{path} has an unknown key {quoted(key)}.{fix}", _key_span(key, text))
    # An option may share its name with a definition, so only an unused one is taken for a slip.
    words = set(re.findall(r"\w+", " ".join(_formula_texts(problem))))
    # A file that knows nothing of the later keys is free to use their names.
    is_later = "=" in str(problem.get("dynamics")) or not problem.keys().isdisjoint(_LATER_KEYS)
    is_later |= any(isinstance(value, dict) for value in _definitions(problem).values())
    for key in _definitions(problem):
        is_option = key in KEYS and (is_later or key not in _LATER_KEYS)
        if is_option and key not in problem and (key in required or key not in words):
            raise SpecError(
                f"In {path}, '{key}' is under [define], which makes it a definition and not a "
                "setting. Move it above the [define] line.",
                _key_span(key, text),
            )
    own = ("state", "x0", "u_max") * ("robots" in problem)  # each robot may have its own
    if missing := [key for key in required if key not in (*problem, *own)]:
        lacks = f"lacks {', '.join(missing)}" if problem else "is empty"
        raise SpecError(f"{path} {lacks}. A problem file needs: {', '.join(required)}.")


def _check_latex(problem: dict[str, Any], text: str, path: FilePath) -> None:
    values = " ".join(_formula_texts(problem))
    for command in dict.fromkeys(re.findall(r"\\[bfnrt][a-z]+", text)):
        is_latex = command in _LATEX or command.startswith(_LATEX_PREFIXES)
        if is_latex and command not in values and _ESCAPES[command[1]] + command[2:] in values:
            at = text.index(command)
            raise SpecError(
                f"In {path}, TOML reads the {command[:2]} of {command} as an escape. "
                + _SINGLE_QUOTES,
                Span(text, at, at + len(command)),
            )


def _definitions(problem: dict[str, Any]) -> dict[str, Any]:
    return problem["define"] if isinstance(problem.get("define"), dict) else {}


def _formula_texts(problem: dict[str, Any]) -> list[str]:
    values = [problem.get("spec"), problem.get("dynamics"), *_definitions(problem).values()]
    if isinstance(robots := problem.get("robots"), dict):
        values += [own.get("dynamics") for own in robots.values() if isinstance(own, dict)]
    return [value for value in values if isinstance(value, str)]


def _key_span(key: str, text: str) -> Span | None:
    found = re.search(rf"""^[ \t\["']*({re.escape(key)})[ \t"']*[=.\]]""", text, re.MULTILINE)
    return found and Span(text, *found.span(1))
