"""The best score that anyone is known to have on a test."""

from collections.abc import Iterator

from tsbench.bench.cells import Selection, matching_cells
from tsbench.bench.specs import all_tables
from tsbench.bench.store import shipped_records
from tsbench.runs.record import Record
from tsbench.runs.same_test import Test, difference

FAR_BELOW = 0.8  # of the best known MSE


def best_known(record: Record) -> float | None:
    """Return the lowest MSE on the record's test, in the papers and in our shipped records."""
    known = _known(record.dataset, record.horizon)
    return min(
        (mse for mse, test in known if not difference([test], [record.scored_on])), default=None
    )


def too_good(record: Record) -> str | None:
    """Return a warning if the score is far below every known one."""
    best = best_known(record)
    if best is None or record.mse >= FAR_BELOW * best:
        return None
    return (
        f"An MSE of {record.mse:.3f} is {1 - record.mse / best:.0%} below the best that is known "
        f"on this test, {best:.3f}. Look for a leak before you trust it."
    )


def _known(dataset: str, horizon: int) -> Iterator[tuple[float, Test]]:
    for (_, *place), records in shipped_records().items():
        if place == [dataset, horizon]:
            yield from ((record.mse, record.scored_on) for record in records)
    for table in all_tables():
        if dataset in table.datasets and not table.rows_are_steps:
            models = [column.model for column in table.columns]
            for cell in matching_cells(table, models, [dataset], [horizon], Selection()):
                if "mse" in cell.published and len(cell.recipes) == 1:
                    yield cell.published["mse"].value, cell.published_tests[0]
