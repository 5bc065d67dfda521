"""The last line of `tsbench fit`: our score beside the paper's."""

from tsbench.bench.reference import Reference
from tsbench.bench.results import verdict
from tsbench.bench.specs import paper as paper_of
from tsbench.console import printable
from tsbench.runs.record import Record
from tsbench.runs.same_test import difference


def scores_in_words(record: Record) -> str:
    """What was scored, and how well it did."""
    task = "masked reconstruction" if record.task == "pretrain" else f"horizon {record.horizon}"
    line = (
        f"{record.model} on {record.dataset}, {task}: MSE {record.mse:.4f}, MAE {record.mae:.4f} "
        f"on {record.test_windows:,} test windows"
    )
    if record.diverged:
        line += " (training diverged)"
    if record.scaled_with_future:
        line += ", scaled with their future (whole_window protocol)"
    elif record.leak:
        line += f" (warning: {record.leak})"
    return printable(line)


def score_line(record: Record, reference: Reference | None) -> str:
    """Those words, and a verdict if the run is the paper's recipe on the paper's data."""
    line = scores_in_words(record)
    if not reference:
        return f"{line} | no published score to compare with"
    printed = reference.cell.published
    paper = ", ".join(f"{m.upper()} {printed[m].value:.3f}" for m in ("mse", "mae") if m in printed)
    source = reference.table.number
    if reference.table.paper != record.model:
        source = f"{paper_of(reference.table.paper).title}'s {source}"
    return f"{line} | paper ({source}): {paper} | {_judgement(record, reference)}"


def _judgement(record: Record, reference: Reference) -> str:
    if reference.differences:
        flags = ", ".join(reference.differences[:4])
        if len(reference.differences) > 4:
            flags += ", …"
        return f"not a reproduction: the recipe has another {flags}"
    if unlike := difference([record.scored_on], reference.cell.published_tests):
        return f"not a reproduction: its test has {unlike}"
    mse, paper = reference.scores(record)["mse"], reference.cell.published["mse"].value
    judgement = f"{verdict(mse, paper)}, {mse / paper - 1:+.1%}"
    if record.partial_batch_note:
        judgement += f" ({record.partial_batch_note})"
    if reference.table.first_steps:
        return f"{judgement} (ours over the first {reference.cell.horizon} steps: {mse:.4f})"
    if reference.cell.column.last_batch == "dropped":
        return f"{judgement} (ours without the last test batch, as in the paper: {mse:.4f})"
    return judgement
