"""The one place where a user's bytes become text."""

import codecs
import os
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from stlcbf._errors import SpecError, did_you_mean

FilePath = str | os.PathLike[str]

MEGABYTE = 2**20
_SAMPLE = 4096  # bytes or characters looked at to tell what kind of file this is

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SIGNATURES = {
    b"PK\x03\x04": "an Office document or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich text document",
    b"\x93NUMPY": "a NumPy array",
    b"\x89HDF": "an HDF5 file",
}
# Bytes that are not UTF-8 come out of "surrogateescape" as these characters.
_AS_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}

# What a PDF or a word processor makes of plain characters. None of it changes the line count.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("\xa0\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B))), " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | {"ﬀ": "ff", "ﬁ": "fi", "ﬂ": "fl"}
)
_FENCED = re.compile(r"(\s*)```\w*[ \t]*(\n.*\n)```\s*", re.DOTALL)
STRAIGHT_QUOTES = str.maketrans("“”„‟″‘’‚‛", '"""""\'\'\'\'')


def read_text(path: FilePath, megabytes: int = 4) -> str:
    """The text of a file of at most this size, with every line ending in a bare line feed."""
    data = read_bytes(path, megabytes * MEGABYTE + 1)
    return "".join(decoded([data], path, megabytes))


def decoded(chunks: Iterable[bytes], path: FilePath, megabytes: int) -> Iterator[str]:
    """The same for bytes as they arrive: some text for each chunk, and then the rest."""
    chunks, head = iter(chunks), b""
    while len(head) < 4 and (chunk := next(chunks, b"")):  # enough for a byte-order mark
        head += chunk
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            raise SpecError(f"{path} is {kind}, not text. Save it as CSV or as plain text.")
    wide = _wide_encoding(head)
    decoder = codecs.getincrementaldecoder(wide or "utf-8")("strict" if wide else "surrogateescape")
    size, returns, is_start = 0, "", True
    for chunk in chain([head], chunks, [b""]):
        if (size := size + len(chunk)) > megabytes * MEGABYTE:
            raise SpecError(f"{path} is larger than {megabytes} MB, which is the limit.")
        try:
            text = returns + decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            raise SpecError(
                f"{path} starts as {error.encoding[:6].upper()} text, but is cut short or damaged "
                f"at byte {size - len(error.object) + error.start}. Save it again, as UTF-8."
            ) from None
        if is_start and text:
            text, is_start = text.lstrip("\ufeff"), False
            _require_text(text[:_SAMPLE], path)
        # Digits and operators are the same in every code page, so a wrong guess here garbles
        # only comments, unused text, and names, which then fail to match.
        if not text.isascii() and re.search("[\udc80-\udcff]", text):
            text = text.translate(_AS_WINDOWS_1252)
        ended = text.rstrip("\r") if chunk else text  # a line feed may follow in the next chunk
        returns = text[len(ended) :]
        # Two returns are what a CSV writer leaves in a file that Windows opened in text mode.
        yield ended.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unfenced(text: str) -> str:
    """`text` without the Markdown code fence that it was copied with. Lines keep their numbers."""
    found = _FENCED.fullmatch(text)
    return found[1] + found[2] if found else text


def plain_typography(text: str) -> str:
    """`text` with ASCII in place of typographic dashes, spaces and ligatures."""
    return text.translate(_TYPOGRAPHY)


def quoted(text: str) -> str:
    """A piece of a user's file, short and harmless enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def read_bytes(path: FilePath, most: int) -> bytes:
    if os.path.isdir(path):
        raise SpecError(f"{path} is a folder. Name a file.")
    try:
        with open(path, "rb") as file:
            return file.read(most)
    except FileNotFoundError:
        raise SpecError(f"There is no file {path}.{similar_file(path)}") from None
    except OSError as error:
        raise SpecError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise SpecError(f"Cannot read {os.fspath(path)!r}: {error}.") from None


def similar_file(path: FilePath) -> str:
    try:
        return did_you_mean(Path(path).name, os.listdir(Path(path).parent))
    except (OSError, ValueError):
        return ""


def _require_text(sample: str, path: FilePath) -> None:
    if 20 * sum(c < " " and c not in "\t\n\r\x1b" for c in sample) > max(len(sample), 40):
        raise SpecError(f"{path} is a binary file, not text. Save it as CSV or as plain text.")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or by the zero that it puts beside each ASCII byte."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8 and max(even, odd) > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
