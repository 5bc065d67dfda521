"""A table as one row per figure, for spreadsheets and for W&B."""

import csv
import io
from typing import Any

from tsbench.bench.reproduction import Results
from tsbench.report.layout import difference
from tsbench.runs.tracking import Tracking

FIELDS = (
    *("table", "column", "model", "dataset", "horizon", "metric", "status", "ours", "deviation"),
    *("seeds", "ours_without_last_batch", "paper", "difference", "reason", "paper_note"),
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
                ]
            )
    return rows


def as_csv(results: Results) -> str:
    """Comma-separated, with no text that a spreadsheet would take for a formula."""
    text = io.StringIO()
    rows = [FIELDS, *([_inert(value) for value in row] for row in tidy_rows(results))]
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _inert(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def log_table(results: Results, tracking: Tracking) -> None:
    """Log the table to W&B, in a run of its own that later passes update."""
    table = results.table
    folder = results.runs / f"table-{table.paper}-{table.key}"
    with tracking.run(folder, table.name, {"table": table.name, "quick": results.quick}) as run:
        if run:
            import wandb

            run.log({"table": wandb.Table(columns=list(FIELDS), data=[*tidy_rows(results)])})
