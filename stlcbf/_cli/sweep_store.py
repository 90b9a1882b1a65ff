"""A sweep's folder: what it is a sweep of, and one file for each finished chunk.

A chunk's file is named after its rows and appears whole or not at all, so a sweep can be killed
at any moment and nothing is lost or counted twice. The manifest is never rewritten.
"""

import hashlib
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stlcbf._atomic import atomic_output
from stlcbf._errors import SpecError
from stlcbf._sweep.rollouts import Outcome
from stlcbf._version import __version__

FORMAT, VERSION = 1, __version__
MANIFEST, TABLE, _CHUNKS = "sweep.json", "results.csv", "chunks"
_STORED = ("satisfied", "robustness", "effort", "status")
_BEGUN_BY = "stlcbf version"  # format 1 keeps it in the problem, and so in the digest


@dataclass(frozen=True)
class Store:
    """`problem` is a digest that every chunk carries, so that none can pass for another's."""

    folder: Path
    chunk: int
    problem: str
    begun_by: str

    def save(self, rows: slice, outcome: Outcome) -> None:
        columns = {name: getattr(outcome, name) for name in _STORED}
        with atomic_output(self._path(rows)) as draft:
            np.savez(draft, problem=self.problem, version=VERSION, **columns)

    def load(self, rows: slice, into: Outcome) -> str | None:
        """The version that made the chunk. None if it is missing or damaged, and so to be run."""
        try:
            with self._path(rows).open("rb") as file:
                stored = np.lib.npyio.NpzFile(file)
                problem, columns = str(stored["problem"]), [stored[name] for name in _STORED]
                # The first release stored none, but added only to folders that it had begun.
                made_by = str(stored.get("version", self.begun_by))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        if problem != self.problem or {c.shape for c in columns} != {into.status.shape}:
            raise SpecError(f"{self._path(rows)} is from another sweep. Move it away.")
        for name, column in zip(_STORED, columns, strict=True):
            getattr(into, name)[:] = column
        return made_by

    def _path(self, rows: slice) -> Path:
        return self.folder / _CHUNKS / f"{rows.start:012d}-{rows.stop:012d}.npz"


def open_store(folder: Path, problem: Mapping[str, object], chunk: int) -> Store:
    """Begin a sweep in a folder, or resume the same one there, with the chunks it began with."""
    try:
        if not (folder / MANIFEST).exists():
            _begin(folder, {_BEGUN_BY: VERSION, **problem}, chunk)
        store = _resume(folder, json.loads(json.dumps(problem)))
        (folder / _CHUNKS).mkdir(exist_ok=True)
    except OSError as error:
        raise SpecError(f"Cannot keep a sweep in {folder}: {error.strerror or error}.") from None
    return store


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _begin(folder: Path, problem: Mapping[str, object], chunk: int) -> None:
    if taken := [name for name in (TABLE, _CHUNKS) if (folder / name).exists()]:
        raise SpecError(f"{folder} has {taken[0]} but no {MANIFEST}. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_output(folder / MANIFEST) as draft:
        manifest = {"format": FORMAT, "chunk": chunk, "problem": problem}
        draft.write_text(json.dumps(manifest, indent=2) + "\n", "utf-8")


def _resume(folder: Path, problem: dict[str, object]) -> Store:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (ValueError, RecursionError):
        manifest = None
    match manifest:
        case {"format": found} if found != FORMAT:
            raise SpecError(
                f"{folder} holds a sweep in format {found!r}, and this version of stlcbf reads "
                f"format {FORMAT}. Resume it with the version that began it, or choose another "
                "folder."
            )
        case {"format": _, "chunk": int(chunk), "problem": dict(stored)} if chunk > 0:
            names = [name for name in stored | problem if name != _BEGUN_BY]
            if changed := [name for name in names if stored.get(name) != problem.get(name)]:
                raise SpecError(
                    f"{folder} holds a different sweep: it differs in {', '.join(changed)}. To "
                    "resume it, repeat its command; for a new sweep, choose another folder."
                )
            mark = digest(json.dumps(stored, sort_keys=True).encode())
            return Store(folder, chunk, mark, str(stored.get(_BEGUN_BY)))
    raise SpecError(f"{folder / MANIFEST} does not describe a sweep. Choose another folder.")
