"""Finds the row that names the columns."""

import re

from tsbench.data.intake.transposed import header_times
from tsbench.errors import TsbenchError

HEAD_ROWS = 200
_TITLE_ROWS, _VALUES_IN_A_TITLE = 20, 2
_UNIT = re.compile(r"[(\[].*[)\]]|.{0,4}[°%/].{0,5}|(?i:[ymd]{2,4}[-./][ymd]{2,4}.*)")
_VALUE = re.compile(
    r"[-+−(]?\s?[$€£¥]?\s?[.,]?\d[\d\s.,'’]*(e[-+]?\d+)?\s?[%$€£¥)]?", re.IGNORECASE
)
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{2,4}.*|\d{4}-\d\d|\d{1,2}[- ]\w{3,9}[- ]\d{2,4}.*")
_WHOLE = re.compile(r"\d+")


def find_header(rows: list[list[str]], header_row: int | None) -> tuple[int | None, int]:
    """Return the index of the header row, or None, and the index of the first row of data."""
    if header_row is not None:
        if not 0 <= header_row <= len(rows):
            raise TsbenchError(f"--data.header_row must be from 0, for none, to {len(rows)}.")
        return (header_row - 1 if header_row else None), header_row
    used = [place for place, row in enumerate(rows) if any(row)]
    if not used:
        raise TsbenchError(f"Its first {HEAD_ROWS} rows are empty. Remove them.")
    for place in used[:_TITLE_ROWS]:
        below = [rows[later] for later in used if later > place][:_TITLE_ROWS]
        if header_times(rows[place], below):
            return place, place + 1
        if sum(map(_is_value, rows[place])) > _VALUES_IN_A_TITLE:  # the data has begun
            break
    body = [rows[place] for place in used[len(used) // 2 :]]
    columns = list(zip(*body, strict=True))
    valued = [i for i, cells in enumerate(columns) if 2 * sum(map(_is_value, cells)) > len(cells)]
    width = max(sum(map(bool, row)) for row in body)

    def is_data(row: list[str]) -> bool:
        cells = [row[i] for i in valued if row[i]]
        if any(map(_DATE.fullmatch, cells)):
            return sum(map(bool, row)) > 1 or width == 1
        numbered = len(row) > 1 and row == [str(i) for i in range(len(row))]  # as pandas names them
        return bool(cells) and all(map(_is_value, cells)) and not numbered and not is_named(row)

    def is_named(row: list[str]) -> bool:
        """Tell whether a first row such as `date,0,1` uses whole numbers as names."""
        return row is rows[used[0]] and not _is_value(row[0]) and 0 in valued

    first = next((place for place in used if is_data(rows[place])), used[-1] + 1)
    above = [place for place in used if place < first]
    full = [place for place in above if _could_name(rows[place], width)]
    if full:
        header = min(reversed(full), key=lambda place: sum(map(_is_value, rows[place])))
        return header, header + 1
    if above:
        raise TsbenchError(
            f"Row {above[-1] + 1} does not name each column of the rows below it. Set "
            "--data.header_row (0 for none), or --data.separator ';' if commas are decimal marks."
        )
    return None, first


def stacked_header(rows: list[list[str]], header: int) -> tuple[int, list[str], int] | None:
    """Return the top row, the names and the first data row of a header of several rows.

    The lower rows then hold units, or a ticker; pandas puts the time column's name below them.
    """
    top, lower = header, rows[header]
    while top and sum(map(bool, rows[top - 1])) >= max(2, len(lower) - 1):
        top -= 1
    if top == header or any(map(_is_value, rows[top])):
        return None
    below = rows[header + 1] if header + 1 < len(rows) else [""]
    names_time = bool(below[0]) and not any(below[1:]) and not _is_value(below[0])
    named = [cell for cell in lower if cell]
    are_units = 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in named) > len(named)
    if not (
        names_time or are_units or len(set(named)) < len(named) or (rows[top][0] and not lower[0])
    ):
        return None
    names = list(rows[top])
    if len(set(names)) < len(names):  # as with several tickers
        names = [
            " ".join(filter(None, cells)) for cells in zip(*rows[top : header + 1], strict=True)
        ]
    if names_time:
        names[0] = below[0]
    return top, names, header + 1 + names_time


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell) or _DATE.fullmatch(cell))


def _could_name(row: list[str], width: int) -> bool:
    # An index column may go without a name, but a title in the first cell alone is no header.
    complete = sum(map(bool, row)) >= width - 1 and (width == 1 or any(row[1:]))
    return complete and all(_WHOLE.fullmatch(cell) or not _is_value(cell) for cell in row)
