"""Holds what a user, or a trained model, can say about a file."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Fill = Literal["none", "previous", "zero"]
Repeats = Literal["refuse", "first", "last", "mean", "sum"]


@dataclass(frozen=True)
class ReadOptions:
    """The `--data.*` settings for reading, which `UserFile` documents. None means: detect it."""

    time_column: str | None = None
    series_columns: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None
    fill: Fill = "none"
    repeats: Repeats = "refuse"
    time_zone: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    separator: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    step: str | None = None
    missing: tuple[str, ...] | None = None

    @property
    def fills_zero(self) -> bool:
        """Return whether a step without a value is zero, as it is when each step is a sum."""
        is_sum = bool(self.step) and self.repeats == "sum"
        return self.fill == "zero" or (self.fill == "none" and is_sum)


@dataclass(frozen=True)
class Expected:
    """What a trained model expects of a later file.

    Attributes:
        sheet: The sheet to read, if a workbook has several and the options name none.
        series_columns: The columns that name the series, if the file has them.
        channels: The only series to read, by name. None stands for all.
        finds_rare_forms: Whether to look for times in parts and the like. Earlier releases did
            not for `fit`, so their checkpoints can need channels such as `quarter`.
        names: The series that the model knows, whose letters help to tell the file's encoding.
    """

    sheet: str | None = None
    series_columns: tuple[str, ...] = ()
    channels: tuple[str, ...] | None = None
    finds_rare_forms: bool = True
    names: tuple[str, ...] = ()


ANY_FILE = Expected()
