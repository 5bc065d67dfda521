"""Bytes to text."""

import gzip
import zlib
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from tsbench.data.intake import limits
from tsbench.errors import TsbenchError

# In order of preference, since a few accents fit many code pages equally well.
_USUAL = ["ascii", "utf_8", "cp1252"]
_CODE_PAGES = ["cp1251", "cp1250", *(f"cp{n}" for n in (*range(1253, 1259), 932, 949, 950)), "gbk"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_ENCODINGS = [*_USUAL, *_CODE_PAGES, *_WIDE]
_SAMPLE, _MOST_MESS = 1 << 18, 3  # a table has few words, and looks far messier than prose
_BLOCK = 1 << 24


def unpacked(path: Path) -> bytes:
    """Return the content of a file that may be gzipped."""
    with path.open("rb") as file:
        if file.read(2) != b"\x1f\x8b":
            return path.read_bytes()
    content = bytearray()
    try:
        with gzip.open(path) as file:
            while block := file.read(_BLOCK):
                content += block
                limits.UNPACKED_SIZE.check(len(content))
    except (OSError, EOFError, zlib.error) as error:
        raise TsbenchError(f"It is a damaged gzip file ({error}). Fetch it again.") from error
    return bytes(content)


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Return the text and its encoding. A byte-order mark overrules the given one."""
    matches = from_bytes(
        content, 1, _SAMPLE, _MOST_MESS, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    )
    match = min(matches, key=_preference, default=None)
    if encoding and not (match and match.bom):
        try:
            return content.decode(encoding), encoding
        except (LookupError, UnicodeError) as error:
            raise TsbenchError(
                f"It is not {encoding} text. Save it as UTF-8, or correct --data.encoding."
            ) from error
    if match is None:
        raise TsbenchError("It is not text. Save it as UTF-8.")
    name = _ENCODINGS[_place(match)]
    return str(match), name.replace("ascii", "utf_8").replace("_", "-")


def _place(match: CharsetMatch) -> int:
    return min(map(_ENCODINGS.index, match.could_be_from_charset))


def _preference(match: CharsetMatch) -> tuple[float, ...]:
    """Put UTF-8 first and the wide encodings last. Between them, the library's scores decide."""
    name = _ENCODINGS[_place(match)]
    group = (name not in ("ascii", "utf_8")) + (name in _WIDE)
    scores = (-match.coherence, -match.multi_byte_usage)
    return group, match.chaos, name not in _USUAL, *scores, _place(match)
