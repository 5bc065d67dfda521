"""A table as one row per figure, for spreadsheets and for W&B."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tsbench.bench.reproduction import Results
from tsbench.report.layout import difference
from tsbench.runs.tracking import Tracking

FIELDS = (
    *("table", "column", "model", "dataset", "horizon", "metric", "status", "ours", "deviation"),
    *("seeds", "ours_without_last_batch", "paper", "difference", "reason", "paper_note", "shipped"),
)


def tidy_rows(results: Results) -> list[list[Any]]:
    """The values of `FIELDS`, unrounded."""
    rows = []
    for outcome in results.outcomes:
        cell = outcome.cell
        for metric in results.table.metrics:
            ours, dropped = outcome.ours.get(metric), outcome.without_last_batch.get(metric)
            printed = cell.published.get(metric)
            place = [results.table.name, cell.column.label, cell.column.model, cell.dataset]
            rows.append(
                [
                    *(*place, cell.horizon, metric, outcome.status),
                    *((ours.mean, ours.deviation, ours.count) if ours else (None, None, None)),
                    dropped.mean if dropped else None,
                    printed.value if printed else None,
                    difference(outcome, metric),
                    outcome.reason,
                    printed.note if printed else "",
                    outcome.shipped,
                ]
            )
    return rows


def as_csv(fields: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Comma-separated, with no text that a spreadsheet would take for a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in (fields, *rows))
    return text.getvalue()


def _inert(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def log_table(
    name: str,
    quick: bool,
    fields: Sequence[str],
    rows: list[list[Any]],
    runs: Path,
    tracking: Tracking,
) -> None:
    """Log a table to W&B, in a run of its own that later passes update."""
    folder = runs / f"table-{name.replace('/', '-')}"
    with tracking.run(folder, name, {"table": name, "quick": quick}) as run:
        if run:
            import wandb

            run.log({"table": wandb.Table(columns=list(fields), data=[*rows])})
