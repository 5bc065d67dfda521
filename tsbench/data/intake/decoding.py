"""Turns a file's bytes into text."""

import gzip
import re
import zlib
from pathlib import Path

import chardet

from tsbench.data.intake import limits
from tsbench.errors import TsbenchError

_MARKED = ("utf-8-sig", "utf-16", "utf-32")  # as chardet names text with a byte-order mark
_CODE_PAGES = (*(f"cp{n}" for n in (*range(1250, 1259), 932, 949, 950)), "gbk")
_ENCODINGS = ("ascii", "utf-8", "utf-16-le", "utf-16-be", *_MARKED, *_CODE_PAGES)
_NUMBERS = re.compile(rb"[-\d,;.:\s\x1a]{4,}")
_BLOCK = 1 << 24


def unpacked(path: Path) -> bytes:
    """Return the content of a file that may be gzipped."""
    with path.open("rb") as file:
        if file.read(2) != b"\x1f\x8b" or path.stat().st_size < 18:
            return path.read_bytes()
        file.seek(-4, 2)
        stated = int.from_bytes(file.read(), "little")
    # Deflate packs at most 1032 to 1. A file that claims more is cut short, not large.
    if stated <= 1032 * path.stat().st_size:
        limits.UNPACKED_SIZE.check(stated)
    content = bytearray()
    try:
        with gzip.open(path) as file:
            while block := file.read(_BLOCK):
                content += block
                limits.UNPACKED_SIZE.check(len(content))  # the stated size can be false
    except (OSError, EOFError, zlib.error) as error:
        raise TsbenchError(f"It is a damaged gzip file ({error}). Fetch it again.") from error
    return bytes(content)


def as_utf8(content: bytes, encoding: str | None, names: str) -> tuple[bytes, str]:
    """Return the text in UTF-8, and the encoding that it had.

    A byte-order mark overrules the given `encoding`. `names` are those that the user or a trained
    model asks for, so a code page that lacks their letters is not considered.
    """
    # A table's numbers and repeats would drown its few words.
    words = b"\n".join(dict.fromkeys(_NUMBERS.split(content)))
    possible = [name for name in _ENCODINGS if names.encode(name, "ignore").decode(name) == names]
    found = chardet.detect(
        words, max_bytes=len(words) + 1, include_encodings=possible, compat_names=False
    )["encoding"]
    if not encoding or found in _MARKED:
        encoding = found or "utf-8"
    try:
        text = content.decode(encoding)
    except LookupError as error:
        raise TsbenchError(f"--data.encoding {encoding!r} is unknown. Try cp1252.") from error
    except UnicodeError as error:
        raise TsbenchError(
            f"It is not {encoding} text throughout. Save it as UTF-8, or set --data.encoding."
        ) from error
    if "\0" in text:
        raise TsbenchError("It is not text. Save it as CSV, xlsx or Parquet.")
    return text.rstrip("\x1a").encode(), encoding.removesuffix("-sig").replace("ascii", "utf-8")
