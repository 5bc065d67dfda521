"""The last line of `tsbench fit`: our score beside the paper's."""

from tsbench.bench.reference import Reference
from tsbench.bench.results import how_to_get_steps, verdict
from tsbench.bench.specs import paper as paper_of
from tsbench.console import printable
from tsbench.metrics import ALL_STEPS, METRICS
from tsbench.runs.record import Record
from tsbench.runs.same_test import difference


def scores_in_words(record: Record) -> str:
    """What was scored, and how well it did."""
    task = "masked reconstruction" if record.task == "pretrain" else f"horizon {record.horizon}"
    scores = [
        f"{m.heading} {record.scores[n]:.4f}" for n, m in METRICS.items() if n in record.scores
    ]
    line = (
        f"{record.model} on {record.dataset}, {task}: {', '.join(scores)} "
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
    steps = reference.cell.steps[0]
    if unlike := difference([record.scored_on.over(steps)], reference.cell.published_tests):
        return f"not a reproduction: its test has {unlike}"
    mse, paper = reference.scores(record).get("mse"), reference.cell.published["mse"].value
    if mse is None:
        return f"not judged: its runs have no MSE {steps}; {how_to_get_steps(reference.cell)}"
    judgement = f"{verdict(mse, paper)}, {mse / paper - 1:+.1%}"
    if record.partial_batch_note:
        judgement += f" ({record.partial_batch_note})"
    if steps != ALL_STEPS:
        return f"{judgement} (ours {steps}: {mse:.4f})"
    if reference.cell.column.last_batch == "dropped":
        return f"{judgement} (ours without the last test batch, as in the paper: {mse:.4f})"
    return judgement
