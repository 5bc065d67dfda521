"""Tables for a terminal, cut into blocks of columns that fit its width."""

import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tsbench.console import printable, result_stream
from tsbench.report.layout import Figure, Layout
from tsbench.report.text_table import TextTable

_COLOURS = {"reproduced": "green", "close": "yellow", "off": "red", "too low": "magenta"}
_PLACES = ("", "bold", "underline")
_GAP = "  "
_PIPE_WIDTH, _WIDEST_PIPE = 120, 160


def stdout() -> Console:
    """Standard output, on which brackets and colons are plain text."""
    console = Console(file=result_stream(), markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    return console


def print_rows(
    headings: Sequence[str], rows: Iterable[Sequence[str]], prose: Sequence[int] = ()
) -> None:
    """Print a plain table. If some columns hold prose, only those are wrapped."""
    table = _new_table()
    for place, heading in enumerate(headings):
        table.add_column(heading, overflow="fold", no_wrap=bool(prose) and place not in prose)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = stdout()
    if not console.is_terminal:
        console.width = _WIDEST_PIPE  # a file is better off with long lines than with folded ones
    console.print(table)


def print_text_table(text_table: TextTable) -> None:
    """A plain table, with its title and notes."""
    console = stdout()
    console.print(Text(printable(text_table.title), style="bold"), soft_wrap=True)
    if text_table.rows:
        console.print()
        print_rows(text_table.headings, text_table.rows, text_table.prose)
    console.print()
    for note in text_table.notes:
        console.print(Text(printable(note), style="dim"), soft_wrap=True)
    if text_table.notes:
        console.print()


def print_table(layout: Layout) -> None:
    """A results table, with its notes."""
    console = stdout()
    console.print(Text(printable(layout.title), style="bold"), soft_wrap=True)
    stubs = _padded([Text(), Text(), *(Text(printable(line.dataset)) for line in layout.lines)])
    horizons = _padded([Text(), Text(), *(Text(line.horizon) for line in layout.lines)])
    stubs = [Text(" ").join(pair) for pair in zip(stubs, horizons, strict=True)]
    columns = [_column(layout, label) for label in layout.labels]
    for block in _blocks(columns, console.width - stubs[0].cell_len):
        head, metrics, *body = (Text(_GAP).join(cells) for cells in zip(stubs, *block, strict=True))
        rule, has_groups = (
            Text("─" * head.cell_len, "dim"),
            not all(x.dataset for x in layout.lines),
        )
        lines = [Text(), head, metrics]
        for number, (line, text) in enumerate(zip(layout.lines, body, strict=True)):
            if number == 0 or line.row is None or (line.dataset and has_groups):
                lines.append(rule)
            lines.append(text)
        for text in lines:
            text.rstrip()
            console.print(text, soft_wrap=True)
    console.print()
    for note in (*layout.legend, *layout.notes, *layout.empty_note):
        console.print(Text(textwrap.fill(printable(note), console.width), "dim"), soft_wrap=True)
    console.print()


def _new_table() -> Table:
    return Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))


def _column(layout: Layout, label: str) -> list[Text]:
    """A model's lines, all of one width: its label, its metrics, and its figures."""
    by_metric = [
        _padded(
            [Text(name, "dim"), *(_figure(line.figures[label][place]) for line in layout.lines)]
        )
        for place, name in enumerate(layout.metrics)
    ]
    lines = [Text(" ").join(figures) for figures in zip(*by_metric, strict=True)]
    return _padded([Text(printable(label) + layout.column_marks[label]), *lines])


def _figure(figure: Figure) -> Text:
    colour = _COLOURS.get(figure.status or "", "")
    style = f"{_PLACES[figure.place]} {colour} {'italic' if figure.quoted else ''}"
    return Text.assemble((figure.text, style.strip()), (figure.symbol, colour), figure.marks)


def _padded(texts: list[Text]) -> list[Text]:
    width = max(text.cell_len for text in texts)
    return [Text.assemble(text, " " * (width - text.cell_len)) for text in texts]


def _blocks(columns: list[list[Text]], room: int) -> list[list[list[Text]]]:
    blocks: list[list[list[Text]]] = []
    used = room
    for column in columns:
        needed = len(_GAP) + column[0].cell_len
        if used + needed > room:
            blocks.append([])
            used = 0
        blocks[-1].append(column)
        used += needed
    return blocks
