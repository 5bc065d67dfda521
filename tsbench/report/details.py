"""What `--details` adds to a table: each figure beside the paper's, with reasons and commands."""

from tsbench.bench.names import dataset_title, model_title
from tsbench.bench.reproduction import Results
from tsbench.bench.results import CellResult, Value
from tsbench.bench.specs import AVERAGE
from tsbench.console import shell_words
from tsbench.report.layout import (
    MEANINGS,
    METRIC_NAMES,
    SHIPPED_MARK,
    SHIPPED_NOTE,
    difference,
    format_value,
    other_test_note,
)
from tsbench.report.text_table import TextTable

_BRACKETS = (
    "In brackets: without the last short test batch. That figure decides the status only where "
    "the paper's code is known to leave the batch out."
)


def details(results: Results) -> TextTable:
    """One row for each cell."""
    table, footnotes = results.table, dict[str, int]()

    def mark(text: str) -> str:
        return f" [{footnotes.setdefault(text, len(footnotes) + 1)}]" if text else ""

    rows = []
    for result in results.cells:
        cell, column = result.cell, result.cell.column
        row = [model_title(column.model) if column.added else column.label]
        row += [dataset_title(cell.dataset), "Avg" if cell.horizon == AVERAGE else cell.horizon]
        for metric in table.metrics:
            printed = cell.published.get(metric)
            row += [ours_in_full(result, metric), paper_in_full(result, metric)]
            row[-1] += mark(printed.note) if printed else ""
        gap = difference(result, table.metrics[0])
        status = result.status + mark(result.reason)
        status += mark(other_test_note(row[0], result.other_test)) if result.other_test else ""
        rows.append([*row, "" if gap is None else f"{gap:+.1%}", status])
    order = {label: place for place, label in enumerate(dict.fromkeys(row[0] for row in rows))}
    rows.sort(key=lambda row: order[row[0]])

    names = (METRIC_NAMES.get(metric, metric) for metric in table.metrics)
    figures = [heading for name in names for heading in (name, "paper's")]
    statuses = {result.status for result in results.cells}
    notes = [f"[{number}] {text}" for text, number in footnotes.items()]
    if any(result.without_last_batch for result in results.cells):
        notes.append(_BRACKETS)
    notes += [*_commands(results), *([] if table.path else table.notes)]
    notes.append("; ".join(f"{s}: {text}" for s, text in MEANINGS.items() if s in statuses) + ".")
    headings = ["model", "dataset", "horizon", *figures, "difference", "status"]
    return TextTable("Beside the paper", headings, rows, notes)


def ours_in_full(result: CellResult, metric: str) -> str:
    """Our figure on every test window, and in brackets without the last batch."""
    if not (value := result.ours.get(metric)):
        return "–"
    text = format_value(value, metric) + (f", n={value.count}" if value.count > 1 else "")
    if dropped := result.without_last_batch.get(metric):
        text += f" ({format_value(Value(dropped.mean), metric)})"
    return text + (f" {SHIPPED_MARK}" if result.shipped else "")


def paper_in_full(result: CellResult, metric: str) -> str:
    """The paper's figure, with its deviation if it gives one."""
    printed, deviation = (result.cell.published.get(name) for name in (metric, f"{metric}_std"))
    if not printed:
        return "–"
    return format_value(Value(printed.value), metric) + (
        f"±{deviation.value:g}" if deviation else ""
    )


def _commands(results: Results) -> list[str]:
    cells = [result.cell for result in results.cells if result.shipped]
    if not cells:
        return []
    filters = {
        "models": [cell.column.model for cell in cells],
        "add": [cell.column.model for cell in cells if cell.column.added],
        "datasets": [cell.dataset for cell in cells],
    }
    if AVERAGE not in (horizons := [cell.horizon for cell in cells]):  # it needs them all
        filters["horizons"] = horizons
    words = [w for flag, own in filters.items() if own for w in (f"--{flag}", *dict.fromkeys(own))]
    return [shipped_note([results.table.path or results.table.name, *words])]


def shipped_note(arguments: list[str]) -> str:
    """What the mark means, and the arguments of `tsbench reproduce` that run those cells again."""
    return f"{SHIPPED_NOTE} To make your own: {shell_words(['tsbench', 'reproduce', *arguments])}"
