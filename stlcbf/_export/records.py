"""The JSON of a saved controller: arrays, lists of shared things, and values of a stated kind."""

import base64
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from stlcbf._arguments import short
from stlcbf._errors import SpecError
from stlcbf._limits import MAX_CONSTANT, MAX_SAMPLES

T = TypeVar("T")
_TYPES = {"f": ("float64", "<f8"), "i": ("int64", "<i8"), "b": ("bits", "u1")}


def array_record(values: Any) -> dict[str, Any]:
    """The order in memory is kept, since it decides how sums over the array are rounded."""
    array = np.asarray(values)
    name, stored = _TYPES[array.dtype.kind]
    is_by_column = array.flags.f_contiguous and not array.flags.c_contiguous
    flat = array.ravel("F" if is_by_column else "C")
    data = (np.packbits(flat) if name == "bits" else flat.astype(stored)).tobytes()
    record = {"shape": array.shape, name: base64.b64encode(data).decode()}
    return record | ({"by_column": True} if is_by_column else {})


def float_record(values: Any) -> dict[str, Any]:
    return array_record(np.asarray(values, float))


class Shelf:
    """Numbers things as they are first met, so that what is shared is written once."""

    def __init__(self, write: Callable[[Any], object], key: Callable[[Any], object] = id) -> None:
        self.records: list[object] = []
        self._write, self._key = write, key
        self._known: dict[object, tuple[int, object]] = {}  # with the thing, so its id stays taken

    def __call__(self, thing: object) -> int:
        if (key := self._key(thing)) not in self._known:
            record = self._write(thing)  # which may shelve its parts first
            self._known[key] = len(self.records), thing
            self.records.append(record)
        return self._known[key][0]


class Field:
    """A value from a file, which is handed out only as the kind that is asked for."""

    def __init__(self, value: Any, where: str = "") -> None:
        self.value, self._where = value, where

    def require(self, condition: object, what: str) -> None:
        if not condition:
            where = self._where.lstrip(".") or "its content"
            raise SpecError(f"{where} must be {what}; got {short(_outline(self.value))}.")

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, key: str) -> "Field":
        """A key that is missing reads as null."""
        self.require(isinstance(self.value, dict), "a table")
        return Field(self.value.get(key), f"{self._where}.{key}")

    def table(self) -> dict[str, "Field"]:
        self.require(isinstance(self.value, dict), "a table")
        return {key: self[key] for key in self.value}

    def each(self, least: int = 0, most: float = math.inf) -> list["Field"]:
        count = "" if most == math.inf else f" and at most {most:,}"
        fits = isinstance(self.value, list) and least <= len(self.value) <= most
        self.require(fits, f"a list of at least {least}{count} entries")
        return [Field(value, f"{self._where}[{i}]") for i, value in enumerate(self.value)]

    def text(self) -> str:
        self.require(isinstance(self.value, str), "text")
        return self.value

    def flag(self) -> bool:
        self.require(isinstance(self.value, bool | None), "true or false")
        return bool(self.value)

    def number(self, least: float = -MAX_CONSTANT) -> float:
        fits = type(self.value) in (int, float) and least <= self.value <= MAX_CONSTANT
        self.require(fits, f"a number from {least:g} to {MAX_CONSTANT:g}")
        return float(self.value)

    def whole(self, least: int = 0, most: int = MAX_SAMPLES) -> int:
        fits = type(self.value) is int and least <= self.value <= most
        self.require(fits, f"a whole number from {least:,} to {most:,}")
        return self.value

    def among(self, things: Sequence[T]) -> T:
        """The thing of this number."""
        return things[self.whole(0, len(things) - 1)]

    def array(self, *shape: int | None, kind: str = "f", is_finite: bool = True) -> np.ndarray:
        """None stands for any length. Memory is taken for the data, never for what is declared."""
        name, stored = _TYPES[kind]
        sizes = [size.whole(0, 2**31) for size in self["shape"].each(len(shape), len(shape))]
        wanted = [size if own is None else own for size, own in zip(sizes, shape, strict=True)]
        self["shape"].require(sizes == wanted, str(wanted))
        data, count = base64.b64decode(self[name].text(), validate=True), math.prod(sizes)
        length = -(-count // 8) if name == "bits" else 8 * count
        self[name].require(len(data) == length, f"{length:,} bytes, to fill its shape")
        flat: np.ndarray = np.frombuffer(data, stored)
        flat = np.unpackbits(flat, count=count).view(bool) if name == "bits" else flat.copy()
        self.require(kind != "f" or not is_finite or np.isfinite(flat).all(), "finite")
        is_huge = kind == "f" and (np.isfinite(flat) & (np.abs(flat) > MAX_CONSTANT)).any()
        self.require(not is_huge, f"at most {MAX_CONSTANT:g} in size")
        return flat.reshape(sizes, order="F" if self["by_column"].flag() else "C")


def _outline(value: object) -> object:
    """Enough of a value for a message, however large it is."""
    if isinstance(value, list):
        return [... if isinstance(entry, list | dict | str) else entry for entry in value[:8]]
    return list(value)[:8] if isinstance(value, dict) else value
