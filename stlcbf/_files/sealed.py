"""The outside of a saved controller: a line with its format, a checksum, and JSON in gzip."""

import gzip
import hashlib
import json
import os
import re
import zlib
from typing import Any, NamedTuple

from stlcbf._atomic import atomic_output
from stlcbf._errors import SpecError
from stlcbf._limits import MAX_SAVED_MEGABYTES, MAX_SAVED_VALUES
from stlcbf._text import MEGABYTE, FilePath, read_bytes

FORMAT = 1
_MARK = b"stlcbf controller, format "
_MOST_BYTES = MAX_SAVED_MEGABYTES * MEGABYTE
_LIMITS = f"the limits are {MAX_SAVED_MEGABYTES} MB unpacked, and {MAX_SAVED_VALUES:,} values"


class Sealed(NamedTuple):
    """A file that is as it was written. What its `content` says is yet to be checked."""

    path: FilePath
    checksum: str
    content: Any


def is_sealed(path: FilePath) -> bool:
    """Whether it begins as a saved controller, even a damaged one. A pipe is left unread."""
    head = read_bytes(path, 128) if os.path.isfile(path) else b""
    is_marked = bool(head) and _MARK.startswith(head[: len(_MARK)])
    return is_marked or bool(re.search(rb"[0-9a-f]{64}\n\x1f\x8b", head))


def write_sealed(path: FilePath, content: object) -> None:
    text = json.dumps(content, allow_nan=False, separators=(",", ":")).encode()
    if _is_oversized(text):
        raise SpecError(f"The controller is too large to save: {_LIMITS}. Give it fewer starts.")
    packed = gzip.compress(text, 6, mtime=0)
    with atomic_output(path) as draft:
        draft.write_bytes(b"%s%d\n%s\n%s" % (_MARK, FORMAT, _checksum(packed).encode(), packed))


def read_sealed(path: FilePath) -> Sealed:
    damaged = SpecError(f"{path} is cut short, or has changed since it was saved. Copy it again.")
    oversized = SpecError(f"{path} is too large for a saved controller: {_LIMITS}.")
    if not (first := re.match(_MARK + rb"(\d{1,9})\n", read_bytes(path, 128))):
        raise damaged
    if int(first[1]) != FORMAT:
        raise SpecError(
            f"{path} is a controller in format {int(first[1])}, and this version of stlcbf reads "
            f"format {FORMAT}. Upgrade stlcbf, or compile the problem again."
        )
    if os.path.getsize(path) > _MOST_BYTES:
        raise oversized
    checksum, _, packed = read_bytes(path, _MOST_BYTES)[first.end() :].partition(b"\n")
    if checksum != _checksum(packed).encode():
        raise damaged
    try:
        stream = zlib.decompressobj(16 + zlib.MAX_WBITS)
        text = stream.decompress(packed, _MOST_BYTES + 1)
        if _is_oversized(text):
            raise oversized
        if not stream.eof or stream.unused_data:
            raise damaged
        return Sealed(path, checksum.decode(), json.loads(text.decode()))
    except (zlib.error, ValueError, RecursionError):
        raise damaged from None


def _checksum(packed: bytes) -> str:
    return hashlib.sha256(packed).hexdigest()


def _is_oversized(text: bytes) -> bool:
    """A value takes far more memory than its text, so they are counted before any is made."""
    return len(text) > _MOST_BYTES or sum(map(text.count, b",[{")) > MAX_SAVED_VALUES
