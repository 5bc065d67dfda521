"""The leaderboard as text, and as one row per entry."""

from collections.abc import Sequence
from typing import Any

from tsbench.bench.leaderboard import NAME, Board, Standing
from tsbench.bench.names import dataset_title
from tsbench.bench.overall import Estimate, Overall
from tsbench.bench.significance import LEVEL
from tsbench.report.details import shipped_note
from tsbench.report.layout import (
    LEAK_MARK,
    OTHER_TEST_MARK,
    SHIPPED_MARK,
    SHIPPED_NOTE,
    format_value,
    leak_note,
    other_test_note,
)
from tsbench.report.text_table import TextTable

FIELDS = (
    *("dataset", "horizon", "model", "rank", "lookback", "seeds", "mse", "mse_deviation", "mae"),
    *("mae_deviation", "skill", "p_behind_best", "p_ahead_of_next", "parameters", "seconds"),
    *("shipped", "missing", "other_test", "warnings"),
)
_HEADINGS = (
    *("rank", "model", "look-back", "MSE", "MAE", "skill", "gap to best", "gap to next"),
    *("parameters", "seconds"),
)
_METHOD = (
    "Validation chose each look-back. Skill is 1 − MSE / seasonal naive's. ± is the deviation over "
    "seeds. Seconds are of one run. "
    f"A gap is real if p < {LEVEL} in a paired test over windows and seeds, corrected for the "
    "number of gaps; one that is unclear may still exist."
)


def text_table(board: Board, changed: Sequence[str] = (), details: bool = False) -> TextTable:
    """One dataset and horizon. `changed` are the flags that depart from the protocol."""
    by_reason: dict[str, list[str]] = {}
    for entry, reason in board.missing.items():
        is_shown = details or reason.startswith("failed")
        by_reason.setdefault(reason if is_shown else "no figure yet", []).append(entry.label)
    notes = [f"{', '.join(labels)}: {reason}" for reason, labels in by_reason.items()]
    if changed:
        notes.append(f"Changed for every run: {', '.join(changed)}.")
    if shipped := [standing.entry.model for standing in board.standings if standing.found.shipped]:
        where = ["--datasets", board.dataset, "--horizons", str(board.horizon), "--models"]
        again = shipped_note([NAME, *where, *dict.fromkeys(shipped)])
        notes.append(again if details else SHIPPED_NOTE)
    leaks = (standing.leak for standing in board.standings)
    notes += [leak_note(leak) for leak in dict.fromkeys(leaks) if leak]
    for standing in board.standings:
        label = standing.entry.label
        notes += [other_test_note(label, standing.other_test)] if standing.other_test else []
        notes += [f"{label}: {warning}" for warning in standing.warnings]
    if board.standings:
        notes.append(_METHOD)
    rows = [_row(standing, board) for standing in board.standings]
    title = f"Fair leaderboard: {dataset_title(board.dataset)}, horizon {board.horizon}"
    return TextTable(title, _HEADINGS, rows, notes)


def _row(standing: Standing, board: Board) -> list[str]:
    marks = SHIPPED_MARK if standing.found.shipped else ""
    if standing.leak:
        marks += LEAK_MARK
    gaps = ["", ""]
    if standing.other_test:
        marks += OTHER_TEST_MARK
    else:
        gaps[0] = "" if standing is board.ranked[0] else gap_in_words(standing.behind_best)
        gaps[1] = "" if standing is board.ranked[-1] else gap_in_words(standing.ahead_of_next)
    return [
        str(standing.rank or "–"),
        standing.entry.label + marks,
        str(standing.records[0].lookback),
        format_value(standing.value("mse"), "mse"),
        format_value(standing.value("mae"), "mae"),
        "–" if standing.skill is None else f"{standing.skill:+.1%}",
        *gaps,
        f"{standing.records[0].parameters:,}",
        f"{standing.value('seconds').mean:,.1f}",
    ]


def overall_table(overall: Overall) -> TextTable:
    """The one rank across datasets and horizons."""

    def in_words(estimate: Estimate) -> list[str]:
        return [f"{estimate.value:.1%}", f"{estimate.low:.0%} to {estimate.high:.0%}"]

    rows = [
        [
            str(place),
            rank.label + (LEAK_MARK if rank.leaks else ""),
            *in_words(rank.win_rate),
            *in_words(rank.skill),
        ]
        for place, rank in enumerate(overall.ranks, 1)
    ]
    cells = ", ".join(f"{dataset_title(name)} at {horizon}" for name, horizon in overall.cells)
    notes = [
        f"On the {len(overall.cells)} cells that these models share: {cells}.",
        "Win rate is the share of meetings with another model that it wins. Skill is 1 − the "
        "geometric mean of its MSE over seasonal naive's. The intervals resample the cells, so "
        "with few cells they are rough.",
    ]
    if overall.left_out:
        notes.append(f"Left out, for lack of some of those cells: {', '.join(overall.left_out)}.")
    if any(rank.leaks for rank in overall.ranks):
        notes.append(leak_note("the model may have seen its targets"))
    headings = ["rank", "model", "win rate", "95% interval", "skill", "95% interval"]
    return TextTable("Fair leaderboard: overall", headings, rows, notes)


def gap_in_words(p: float | None) -> str:
    """What a p-value says of a gap."""
    if p is None:
        return "too few windows"
    return ("real" if p < LEVEL else "unclear") + (", p < 0.001" if p < 0.001 else f", p = {p:.3f}")


def tidy_rows(boards: Sequence[Board]) -> list[list[Any]]:
    """The values of `FIELDS` for every entry, finished or not."""
    rows: list[list[Any]] = []
    for board in boards:
        place = [board.dataset, board.horizon]
        for standing in board.standings:
            first, mse, mae = standing.records[0], standing.value("mse"), standing.value("mae")
            remark = leak_note(standing.leak) if standing.leak else ""
            rows.append(
                [
                    *(*place, standing.entry.name, standing.rank, first.lookback, mse.count),
                    *(mse.mean, mse.deviation, mae.mean, mae.deviation, standing.skill),
                    *(standing.behind_best, standing.ahead_of_next, first.parameters),
                    *(standing.value("seconds").mean, standing.found.shipped, remark),
                    *(standing.other_test, " ".join(standing.warnings)),
                ]
            )
        for entry, reason in board.missing.items():
            known = dict(zip(FIELDS, [*place, entry.name], strict=False)) | {"missing": reason}
            rows.append([known.get(field) for field in FIELDS])
    return rows
