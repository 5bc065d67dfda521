"""Bytes to text."""

import codecs
import gzip
import re
import zlib
from itertools import islice
from pathlib import Path

import charset_normalizer

from tsbench.data.intake import limits
from tsbench.errors import TsbenchError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's mark, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [*(f"cp{number}" for number in range(1250, 1259)), "cp932", "gbk", "cp949", "cp950"]
_BLOCK = 1 << 24


def unpacked(path: Path) -> bytes:
    """The content of a file that may be gzipped."""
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


def as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """The text in UTF-8 without a mark, and words for the encoding that it had."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    told = marked or encoding
    encoding = told or _unmarked(content)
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
    guess = (
        "" if told or encoding.startswith("utf") else " (if names look wrong, set --data.encoding)"
    )
    return text.rstrip("\x1a").encode(), f"{encoding.removesuffix('-sig')} text{guess}"


def _unmarked(content: bytes) -> str:
    head = content[:4000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) > 0:
            return encoding
    try:
        content.decode()
    except UnicodeDecodeError as error:
        wide = re.sub(r"[\0-\x7f]+", "", content.decode(errors="replace"))
        if 2 * wide.count("\ufffd") > len(wide):
            return _code_page(content)
        row = content.count(b"\n", 0, error.start) + 1
        raise TsbenchError(
            f"It is mostly UTF-8, but row {row} is not. Correct that row, or set --data.encoding."
        ) from error
    return "utf-8"


def _code_page(content: bytes) -> str:
    """A guess, which can change only names and never a number."""
    words = (
        found[0] for found in re.finditer(rb"[A-Za-z\x80-\xff]+", content) if not found[0].isascii()
    )
    sample = b" ".join(dict.fromkeys(islice(words, 5000)))
    # A few accents in Latin words say too little for a detector, and are most often Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
