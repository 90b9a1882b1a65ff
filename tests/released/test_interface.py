"""What 0.1.0 made public stays: things may be added to it, but not removed or changed.

`interface.txt` is what this file prints when run as a script, with that release on PYTHONPATH.
"""

import argparse
import dataclasses
import enum
import inspect
from pathlib import Path

import pytest

import stlcbf
import stlcbf.testing
from stlcbf._cli.frame import _parser

RECORD = Path(__file__).with_name("interface.txt")
NOT_CONSTRUCTED = ("Barrier", "Controller", "ControllerState")


def interface():
    """The name of each public thing, and the words that describe it."""
    found = {}
    for module in (stlcbf, stlcbf.testing):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found |= members(path, thing) if inspect.isclass(thing) else {path: parameters(thing)}
    return found | commands("stlcbf", _parser())


def members(path, cls):
    if issubclass(cls, enum.Enum):
        return {f"{path}.{member.name}": [repr(member.value)] for member in cls}
    bases = [base.__name__ for base in cls.__mro__[1:]]
    found = {f"{path} is {b}": [] for b in bases if b in (*stlcbf.__all__, "Exception")}
    names = set(dir(cls)) - set(dir(Exception))
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    if issubclass(cls, Exception):
        names |= set(vars(cls("message")))
    for name in sorted(name for name in names if name == "__call__" or name[0] != "_"):
        if callable(method := getattr(cls, name, None)):
            found[f"{path}.{name}()"] = parameters(method)
        else:
            found[f"{path}.{name}"] = []
    if cls.__name__ not in NOT_CONSTRUCTED and inspect.isfunction(cls.__init__):
        found[f"{path}()"] = parameters(cls)
    if abstract := getattr(cls, "__abstractmethods__", None):
        # A new abstract method would break a user's subclass.
        found[f"{path} requires"] = [",".join(sorted(abstract))]
    return {path: []} | found


def parameters(function):
    """`a` may go by position or name, `/a` only by position and `:a` only by name."""
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        if name != "self" and name[0] != "_":
            default = parameter.default
            plain = isinstance(default, str | int | float | tuple | None)
            shown = repr(default).replace(" ", "") if plain else "..."
            mark = ("/", "", "*", ":", "**")[parameter.kind]
            words.append(mark + name + ("" if default is parameter.empty else f"={shown}"))
    return words


def commands(path, parser):
    found, positional, required = {}, [], []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                found |= commands(f"{path} {name}", command)
            continue
        if not action.option_strings:
            positional.append(action.dest + ("" if action.required else f"={action.default!r}"))
        elif action.required:
            required.append(":" + action.option_strings[-1])
        for flag in action.option_strings:
            kind = type(action).__name__.strip("_").removesuffix("Action")
            default = [] if action.default == argparse.SUPPRESS else [repr(action.default)]
            found[f"{path} {flag}"] = [kind, *default]
            found |= {f"{path} {flag} {choice}": [] for choice in action.choices or ()}
    return {path: positional + required} | found


def extends(new, old):
    """Whether every call that suited the old words suits the new, and means the same."""
    required = {word for word in old if word.startswith(":") and "=" not in word}
    new = [name if (name := word.partition("=")[0]) in required else word for word in new]
    added = [word for word in new if word not in old]
    by_position = [word for word in old if not word.startswith((":", "**"))]
    return (
        [word for word in new if word in old] == old
        and new[: len(by_position)] == by_position
        and all("=" in word or word.startswith("*") for word in added)
    )


def test_the_released_interface_is_whole():
    lines = (line.partition(" -> ") for line in RECORD.read_text("utf-8").splitlines())
    released, current = {name: words.split() for name, _, words in lines}, interface()
    assert len(released) > 150
    assert not [name for name in released if name not in current]
    assert not {
        name: (old, current[name])
        for name, old in released.items()
        if not extends(current[name], old)
    }


@pytest.mark.parametrize(
    ("function", "allowed"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, True),
        (lambda a, b=1, new=0, *, c=2, d=3: 0, True),
        (lambda a, b=1, *, c=2, new=0, d=3: 0, True),
        (lambda a, new=0, b=1, *, c=2, d=3: 0, False),
        (lambda a, b=1, *, c=2, d=3, new: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
        (lambda z, b=1, *, c=2, d=3: 0, False),
        (lambda a, b=5, *, c=2, d=3: 0, False),
        (lambda a, *, b=1, c=2, d=3: 0, False),
        (lambda a, /, b=1, *, c=2, d=3: 0, False),
        (lambda a, b=1, *, d=3, c=2: 0, False),
    ],
)
def test_only_optional_additions_are_allowed(function, allowed):
    assert extends(parameters(function), parameters(lambda a, b=1, *, c=2, d=3: 0)) == allowed


if __name__ == "__main__":
    for name, words in interface().items():
        print(name, *(["->", *words] if words else []))
