"""Tables for a terminal, cut into blocks of columns that fit its width."""

from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tsbench.bench.specs import Column
from tsbench.console import printable
from tsbench.report.layout import Layout, Row
from tsbench.report.text_table import TextTable

_COLOURS = {"reproduced": "green", "close": "yellow", "off": "red", "too low": "magenta"}
_PADDING = 2
_PIPE_WIDTH = 160


def stdout() -> Console:
    """Standard output, on which brackets and colons are plain text."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    return console


def print_rows(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A plain table."""
    table = _new_table()
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    stdout().print(table)


def print_text_table(text_table: TextTable) -> None:
    """A plain table, with its title and notes."""
    console = stdout()
    console.print(Text(printable(text_table.title), style="bold"), soft_wrap=True)
    if text_table.rows:
        console.print()
        print_rows(text_table.headings, text_table.rows)
    console.print()
    for note in text_table.notes:
        console.print(Text(printable(note), style="dim"), soft_wrap=True)
    if text_table.notes:
        console.print()


def print_table(layout: Layout) -> None:
    """A results table, with its notes."""
    console = stdout()
    console.print(Text(printable(layout.title), style="bold"), soft_wrap=True)
    for columns in _blocks(layout, console.width):
        table = _new_table()
        for heading in ("dataset", "horizon", ""):
            table.add_column(heading, no_wrap=True)
        for column in columns:
            for place, heading in enumerate(layout.headings(column)):
                label = "" if place else printable(column.label).replace(" (", "\n(")
                table.add_column(Text(f"{label}\n{heading}"), overflow="fold")
        for row in layout.rows:
            if any(column in row.entries for column in columns):
                cells = [cell for column in columns for cell in _cells(layout, row, column)]
                table.add_row(*(Text(printable(label)) for label in row.labels), *cells)
        console.print()
        console.print(table)
    console.print()
    for note in (*layout.notes, layout.legend):
        console.print(Text(printable(note), style="dim"), soft_wrap=True)
    console.print(Text(layout.summary, style="bold"), soft_wrap=True)


def _new_table() -> Table:
    return Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))


def _cells(layout: Layout, row: Row, column: Column) -> list[Text]:
    cells = [Text(text, style="bold" if best else "") for text, best in layout.texts(row, column)]
    if entry := row.entries.get(column):
        quiet = "italic" if entry.result.status == "quoted" else "dim"
        cells[-1].stylize(_COLOURS.get(entry.result.status, quiet))
    return cells


def _blocks(layout: Layout, width: int) -> Iterator[list[Column]]:
    """Our models first, then the quoted ones."""
    labels = [["dataset", "horizon", ""], *(row.labels for row in layout.rows)]
    room = width - _width(labels)
    block: list[Column] = []
    used = 0
    for column in sorted(layout.columns, key=lambda column: column not in layout.ours):
        first, *others = layout.headings(column)
        heading = [max([first, *column.label.split(" (")], key=len) + " ", *others]
        needed = _width([heading, *([t for t, _ in layout.texts(r, column)] for r in layout.rows)])
        if block and used + needed > room:
            yield block
            block, used = [], 0
        block.append(column)
        used += needed
    yield block


def _width(rows: list[list[str]]) -> int:
    return sum(max(map(len, cells)) + _PADDING for cells in zip(*rows, strict=True))
