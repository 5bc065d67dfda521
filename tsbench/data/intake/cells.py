"""Reads a file of any format into named columns of cells."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import pandas as pd

from tsbench.console import printable
from tsbench.data.intake import limits, roles
from tsbench.data.intake.decoding import as_utf8, unpacked
from tsbench.data.intake.faults import listed
from tsbench.data.intake.formats import read_other_text
from tsbench.data.intake.header import HEAD_ROWS, find_header, stacked_header
from tsbench.data.intake.numbers import is_typed
from tsbench.data.intake.options import ANY_FILE, Expected, ReadOptions
from tsbench.errors import TsbenchError, unknown

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_FEW_CELLS = 8
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as xlsx or CSV",
    b"BZh9": "a bzip2 file. Unpack it first",
    b"\xfd7zXZ": "an xz file. Unpack it first",
}


@dataclass(frozen=True)
class Cells:
    """A file's columns, indexed by its row numbers. Text is stripped, and an empty cell is "".

    Attributes:
        notes: How the file was read.
        point_is_decimal: Whether the format itself says that 1.234 is not a thousand and more.
        sheet: The sheet that was read, if the file is a workbook and just one was.
        joins_sheets: Whether several sheets were read as one table.
        revision: Above 1 if an earlier release took other cells for the table.
    """

    frame: pd.DataFrame
    notes: list[str]
    point_is_decimal: bool = True
    sheet: str | None = None
    joins_sheets: bool = False
    revision: int = 1


def read_cells(path: Path, options: ReadOptions, expected: Expected = ANY_FILE) -> Cells:
    """Read a file's cells. Its format is told from its content, whatever it is called."""
    limits.FILE_SIZE.check(path.stat().st_size)
    content = unpacked(path)
    if content.startswith(b"PAR1"):
        return cells_of_frame(_read_parquet(content), ["Parquet"])
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(content, options, expected.sheet)
    for start, advice in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise TsbenchError(f"It is {advice}.")
    names = [options.time_column or "", *(options.columns or ()), *(options.series_columns or ())]
    names += [*expected.series_columns, *(expected.channels or ()), *expected.names]
    content, encoding = as_utf8(content, options.encoding, "".join(names))
    if other := read_other_text(content):
        return cells_of_frame(other[0], [other[1]])
    by_spaces = options.separator is None and _is_aligned_by_spaces(content)
    if by_spaces:
        content = re.sub(rb" +", b"\t", re.sub(rb"(?m)^ +| +(?=\r?$)", b"", content))
    grid, separator = _read_text(content, "\t" if by_spaces else options.separator)
    note = f"{encoding} text"
    if not (options.encoding or encoding.startswith("utf")):
        note += " (if names look wrong, set --data.encoding)"
    if grid.shape[1] > 1:
        words = "spaces" if by_spaces else _SEPARATORS.get(separator, repr(separator))
        note += f", separated by {words}"
    return _under_header(grid, options, [note], separator == ",")


def cells_of_frame(frame: pd.DataFrame, notes: list[str]) -> Cells:
    """Return a DataFrame's cells. Numbers and times keep their types, and rows count from 1."""
    limits.check_shape(*frame.shape)
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    names = _names([" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame])
    columns = [_typed_or_text(column) for _, column in frame.reset_index(drop=True).items()]
    cells = pd.DataFrame(dict(zip(names, columns, strict=True)))
    return Cells(cells.set_axis(pd.RangeIndex(1, len(cells) + 1)), notes)


def _typed_or_text(column: "pd.Series[Any]") -> "pd.Series[Any]":
    if isinstance(column.dtype, pd.PeriodDtype):
        return pd.Series(pd.PeriodIndex(column).to_timestamp())
    return column if is_typed(column) else column.astype(str).mask(column.isna(), "").str.strip()


def _read_parquet(content: bytes) -> pd.DataFrame:
    from pyarrow import ArrowException, parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        limits.check_shape(about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        limits.UNPACKED_SIZE.check(sum(group.total_byte_size for group in groups))
        frame: pd.DataFrame = file.read().to_pandas()
    except (ArrowException, OSError, ValueError) as error:
        raise TsbenchError(f"It is a damaged Parquet file ({error}). Fetch it again.") from error
    return frame


def _read_workbook(content: bytes, options: ReadOptions, usual: str | None) -> Cells:
    import openpyxl

    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        limits.UNPACKED_SIZE.check(sum(part.file_size for part in parts))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {page.title: page for page in book.worksheets}
            sheet = options.sheet or (usual if len(sheets) > 1 else None)
            if sheet is not None and sheet not in sheets:
                raise unknown("sheet", sheet, sheets)
            grids = {title: _read_sheet(sheets[title]) for title in ([sheet] if sheet else sheets)}
    except TsbenchError:
        raise
    except Exception as error:  # damaged XML raises nearly any type
        raise TsbenchError(
            "It is a zip file, but not a sound xlsx workbook. Unpack it, or save it again."
        ) from error
    # The first sheet that holds a table rather than a few words.
    title = next((title for title, grid in grids.items() if len(grid) > 2), [*grids][-1])
    others = f", of {len(sheets)} (--data.sheet picks another)" if len(sheets) > 1 else ""
    first = _under_header(grids[title], options, [f"Excel workbook, sheet {title!r}{others}"], True)
    alike = {}
    for other, grid in grids.items() if len(grids) > 1 else ():
        with suppress(TsbenchError):
            if [*(frame := _under_header(grid, options, [], True).frame)] == [*first.frame]:
                alike[other] = frame
    if (joined := roles.joined_in_time([*alike.values()], options)) is None:
        return replace(first, sheet=title)
    joined.index += first.frame.index.min() if len(first.frame) else 1
    note = f"Excel workbook, with sheets {listed([*alike])} joined (--data.sheet picks one)"
    return Cells(joined, [note, *first.notes[1:]], joins_sheets=True, revision=3)


def _read_sheet(page: Any) -> pd.DataFrame:
    page.reset_dimensions()  # the stated size is often wrong
    rows: list[list[str]] = []
    width = 0
    for row in page.iter_rows(values_only=True):
        rows.append(["" if cell is None else str(cell) for cell in row])
        while rows[-1] and not rows[-1][-1]:
            rows[-1].pop()
        width = max(width, len(rows[-1]))
        limits.check_shape(len(rows), width)
    return pd.DataFrame(rows, dtype=str)


def _read_text(content: bytes, separator: str | None) -> tuple[pd.DataFrame, str]:
    separator = "\t" if separator in ("tab", r"\t") else separator
    if declared := re.match(rb'"?sep=(.)"?(?=[\r\n])', content):  # as Excel understands it
        separator, content = separator or declared[1].decode("latin-1"), content[declared.end() :]
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise TsbenchError(f"--data.separator must be one character or `tab`, not {separator!r}.")
    lines = list(islice(io.TextIOWrapper(io.BytesIO(content), "utf-8", newline=""), HEAD_ROWS))
    try:
        widths = {s: _widths(lines, s) for s in ([separator] if separator else _SEPARATORS)}
        runs = {s: _steady_rows(found) for s, found in widths.items()}
        separator = max(runs, key=runs.__getitem__) if any(runs.values()) else separator or ","
        if not widths[separator]:
            raise TsbenchError("It is empty.")
        limits.check_shape(max(content.count(b"\n"), content.count(b"\r")), max(widths[separator]))
        grid = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            names=range(max(widths[separator]) + 1),  # with room for a separator at the end
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (csv.Error, pd.errors.ParserError) as error:
        cause = str(error).rpartition("error: ")[2].strip()
        raise TsbenchError(
            f"Its rows do not line up ({cause}). Look there for a stray quote or separator."
        ) from error
    return grid, separator


def _is_aligned_by_spaces(content: bytes) -> bool:
    """Tell whether spaces separate the columns, and not just thousands as in 1 234."""
    lines = [line.strip() for line in islice(io.BytesIO(content), HEAD_ROWS) if line.strip()]
    body = lines[len(lines) // 2 :]
    row = re.compile(rb"([^\s,;|]{4,} +|[^\s,;|]+  +)([^\s,;|]+ +)*[-+]?[\d.]+([eE][-+]?\d+)?")
    return len({len(line.split()) for line in body}) == 1 and all(map(row.fullmatch, body))


def _widths(lines: list[str], separator: str) -> list[int]:
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return [len(row) for row in rows if any(map(str.strip, row))]


def _steady_rows(widths: list[int]) -> int:
    """Return the longest run of rows of equal width, or 0 if most rows have only one cell."""
    body = widths[len(widths) // 2 :]  # titles are in the first half
    if 2 * sum(width > 1 for width in body) <= len(body):
        return 0
    return max(len([*run]) for width, run in groupby(widths) if width > 1)


def _under_header(
    grid: pd.DataFrame, options: ReadOptions, notes: list[str], point_is_decimal: bool
) -> Cells:
    stripped = {place: column.fillna("").str.strip() for place, column in grid.items()}
    grid = pd.DataFrame({place: cells for place, cells in stripped.items() if (cells != "").any()})
    if grid.empty:
        raise TsbenchError("It is empty.")
    limits.COLUMNS.check(grid.shape[1])
    is_one_row = len(grid) == 1 and grid.shape[1] > _FEW_CELLS
    if is_one_row and pd.to_numeric(grid.iloc[0, 1:], errors="coerce").notna().all():
        grid = grid.T.reset_index(drop=True)
        notes.append("its only row is taken as one series")
    head = grid.head(HEAD_ROWS).to_numpy().tolist()
    header, first = find_header(head, options.header_row)
    given = [""] * grid.shape[1] if header is None else grid.iloc[header].tolist()
    stacked = stacked_header(head, header) if header and options.header_row is None else None
    if stacked:
        header, given, first = stacked
        notes.append(f"the header has {first - header} rows")
    frame = grid.iloc[first:].set_axis(_names(given), axis=1)
    frame.index = pd.RangeIndex(first + 1, len(grid) + 1)
    if header is None:
        notes.append("no header row, so the columns are numbered (else set --data.header_row)")
    else:
        if header > 0:
            notes.append(f"the header is row {header + 1}")
        _refuse_surplus(frame, given)
    return Cells(frame, notes, point_is_decimal, revision=2 if stacked else 1)


def _refuse_surplus(frame: pd.DataFrame, given: list[str]) -> None:
    if not given[-1] and len(rows := frame.index[frame.iloc[:, -1] != ""]):
        raise TsbenchError(
            f"Row {rows[0]} has more cells than the header has names. Name the last column, or "
            "put quotes around numbers that hold the separator."
        )


def tidy_name(name: str) -> str:
    """Return a name with its accents in one form, and without control characters."""
    return unicodedata.normalize("NFC", printable(name)).strip()


def _names(given: list[str]) -> list[str]:
    names = [tidy_name(name) or f"column {place}" for place, name in enumerate(given, start=1)]
    for name, count in Counter(names).items():
        if count > 1:
            raise TsbenchError(f"{count} columns are called {name!r}. Give each its own name.")
    return names
