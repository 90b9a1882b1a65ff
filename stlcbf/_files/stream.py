"""Standard input, as it arrives."""

import sys
from collections.abc import Iterator
from queue import Queue
from threading import Thread
from typing import Any

from stlcbf._errors import SpecError
from stlcbf._files.header import MAX_TABLE_MEGABYTES
from stlcbf._text import decoded

STANDARD_INPUT = "standard input"
_CHUNK = 2**16
_MOST_CHUNKS = 256  # read ahead; after that the writer waits


def arriving_lines() -> Iterator[list[str]]:
    """Batches of whole lines, each with all that came while the last was being judged."""
    rest = ""
    for text in decoded(_arriving_bytes(), STANDARD_INPUT, MAX_TABLE_MEGABYTES):
        *lines, rest = (rest + text).split("\n")
        if lines:
            yield lines
    if rest:
        yield [rest]


def _arriving_bytes() -> Iterator[bytes]:
    if sys.stdin is None:
        raise SpecError("Standard input is closed. Name a file, or pipe a table in.")
    # Unbuffered, since Python cannot exit while a thread holds the buffer's lock.
    source: Any = getattr(sys.stdin, "buffer", sys.stdin)
    source = getattr(source, "raw", source)
    chunks: Queue[bytes | Exception] = Queue(_MOST_CHUNKS)

    def read() -> None:
        try:
            while chunk := source.read(_CHUNK):
                chunks.put(chunk.encode() if isinstance(chunk, str) else chunk)
            chunks.put(b"" if chunk is not None else BlockingIOError("it is set not to block"))
        except (OSError, ValueError) as error:
            chunks.put(error)

    Thread(target=read, daemon=True).start()
    while True:
        batch = [chunks.get()]
        batch += [chunks.get() for _ in range(chunks.qsize())]
        if data := b"".join(chunk for chunk in batch if isinstance(chunk, bytes)):
            yield data
        if isinstance(batch[-1], Exception):
            raise SpecError(f"Cannot read {STANDARD_INPUT}: {batch[-1]}.")
        if not batch[-1]:
            return
