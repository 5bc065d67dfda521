"""A table as one row per figure, for spreadsheets and for W&B."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsbench.bench.reproduction import Results
from tsbench.report.layout import difference, leak_note

if TYPE_CHECKING:
    import pandas as pd

    from tsbench.runs.tracking import Tracking

FIELDS = (
    *("table", "column", "model", "dataset", "horizon", "metric", "status", "ours", "deviation"),
    *("seeds", "ours_without_last_batch", "paper", "difference", "reason", "paper_note", "shipped"),
    *("other_test", "leak", "warnings"),
)


def tidy_rows(results: Results) -> list[list[Any]]:
    """The values of `FIELDS`, unrounded."""
    rows = []
    for result in results.cells:
        cell = result.cell
        for metric in results.table.metrics:
            ours, dropped = result.ours.get(metric), result.without_last_batch.get(metric)
            printed = cell.published.get(metric)
            place = [results.table.name, cell.column.label, cell.column.model, cell.dataset]
            rows.append(
                [
                    *(*place, cell.horizon, metric, result.status),
                    *((ours.mean, ours.deviation, ours.count) if ours else (None, None, None)),
                    dropped.mean if dropped else None,
                    printed.value if printed else None,
                    difference(result, metric),
                    result.reason or (leak_note(result.leak) if result.leak else ""),
                    printed.note if printed else "",
                    *(result.shipped, result.other_test, result.leak, " ".join(result.warnings)),
                ]
            )
    return rows


def as_csv(fields: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Comma-separated, with no text that a spreadsheet would take for a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in (fields, *rows))
    return text.getvalue()


def frame_as_csv(frame: "pd.DataFrame") -> str:
    """The same for a DataFrame, with a named index as its first column."""
    frame = frame.reset_index(allow_duplicates=True) if frame.index.name else frame
    # pandas leaves the clock out if every stamp is at midnight.
    columns = [
        cells.astype(str)
        if cells.dtype.kind == "M"
        else cells.astype(object).mask(cells.isna(), "")
        for _, cells in frame.items()
    ]
    return as_csv(list(frame.columns), list(zip(*columns, strict=True)))


def _inert(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    is_number = is_formula and re.fullmatch(r"-[0-9]+([.,][0-9]+)?", value)
    return f"'{value}" if is_formula and not is_number else value


def log_table(
    name: str,
    quick: bool,
    fields: Sequence[str],
    rows: list[list[Any]],
    runs: Path,
    tracking: "Tracking",
) -> None:
    """Log a table to W&B, in a run of its own that later passes update."""
    folder = runs / f"table-{name.replace('/', '-')}"
    with tracking.run(folder, name, {"table": name, "quick": quick}) as run:
        if run:
            run.log(lambda wandb: {"table": wandb.Table(columns=list(fields), data=[*rows])})
