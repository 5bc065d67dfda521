"""A plain table of text, which every format can print."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class TextTable:
    """Rows under headings, with a title above and notes below.

    Attributes:
        prose: The places of the columns whose text may be wrapped.
    """

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    prose: Sequence[int] = ()


def format_interval(low: float, high: float) -> str:
    """Return the ends of an interval of shares, in per cent."""
    return f"{low:+.1%} to {high:+.1%}"
