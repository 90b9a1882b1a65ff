"""Output files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stlcbf._errors import SpecError
from stlcbf._text import FilePath


def check_writable(path: FilePath) -> None:
    """Raises the error that writing would, so that a command can fail before its long work."""
    if os.path.isdir(path) or not os.path.basename(path):
        raise SpecError(f"Cannot write '{path}': it names a folder. Add a file name.")
    if not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise SpecError(f"Cannot write {path}: there is no folder {folder}. Create it first.")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise SpecError(f"Cannot write {path}: the file is read-only.")


@contextmanager
def atomic_output(path: FilePath) -> Iterator[Path]:
    """Yields a path to write to, with the same suffix, which replaces `path` if all goes well."""
    check_writable(path)
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            yield Path(path)  # a pipe or a device must be written to, not replaced
            return
        target = Path(os.path.realpath(path))  # a symbolic link stays one
        draft = target.with_name(f".stlcbf-{secrets.token_hex(8)}{Path(path).suffix}")
        draft.touch(exist_ok=False)  # unlike tempfile's, it gets the permissions of any new file
        try:
            if target.exists():
                shutil.copymode(target, draft)
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise SpecError(f"Cannot write {path}: {error.strerror or error}.") from None
