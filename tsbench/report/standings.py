"""The leaderboard as text, and as one row per entry."""

from collections.abc import Sequence
from typing import Any

from tsbench.bench.leaderboard import NAME, Board, Standing
from tsbench.bench.significance import LEVEL
from tsbench.report.layout import SHIPPED_MARK, format_value, shipped_note
from tsbench.report.text_table import TextTable

FIELDS = (
    *("dataset", "horizon", "model", "rank", "lookback", "seeds", "mse", "mse_deviation", "mae"),
    *("mae_deviation", "skill", "p_behind_best", "p_ahead_of_next", "parameters", "seconds"),
    *("shipped", "missing"),
)
_HEADINGS = (
    *("rank", "model", "look-back", "MSE", "MAE", "skill", "gap to best", "gap to next"),
    *("parameters", "seconds"),
)
_METHOD = (
    "Validation chose each look-back. Skill is 1 − MSE / seasonal naive's. Seconds are of one run. "
    f"A gap is real if p < {LEVEL} in a paired test over windows and seeds, corrected for the "
    "number of gaps; one that is unclear may still exist."
)


def text_table(board: Board, changed: Sequence[str] = ()) -> TextTable:
    """One dataset and horizon. `changed` are the flags that depart from the protocol."""
    by_reason: dict[str, list[str]] = {}
    for label, reason in board.missing.items():
        by_reason.setdefault(reason, []).append(label)
    notes = [f"{', '.join(labels)}: {reason}" for reason, labels in by_reason.items()]
    if changed:
        notes.append(f"Changed for every run: {', '.join(changed)}.")
    if shipped := [standing.entry.model for standing in board.standings if standing.found.shipped]:
        where = f"--datasets {board.dataset} --horizons {board.horizon}"
        models = " ".join(dict.fromkeys(shipped))
        notes.append(shipped_note(f"{NAME} {where} --models {models}"))
    if board.standings:
        notes.append(_METHOD)
    rows = [_row(standing, board) for standing in board.standings]
    return TextTable(
        f"Fair leaderboard: {board.dataset}, horizon {board.horizon}", _HEADINGS, rows, notes
    )


def _row(standing: Standing, board: Board) -> list[str]:
    return [
        str(standing.rank),
        standing.entry.label + (SHIPPED_MARK if standing.found.shipped else ""),
        str(standing.records[0].lookback),
        format_value(standing.value("mse"), "mse"),
        format_value(standing.value("mae"), "mae").split(",")[0],
        "–" if standing.skill is None else f"{standing.skill:+.1%}",
        "" if standing is board.standings[0] else gap_in_words(standing.behind_best),
        "" if standing is board.standings[-1] else gap_in_words(standing.ahead_of_next),
        f"{standing.records[0].parameters:,}",
        f"{standing.value('seconds').mean:,.1f}",
    ]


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
            rows.append(
                [
                    *(*place, standing.entry.label, standing.rank, first.lookback, mse.count),
                    *(mse.mean, mse.deviation, mae.mean, mae.deviation, standing.skill),
                    *(standing.behind_best, standing.ahead_of_next, first.parameters),
                    *(standing.value("seconds").mean, standing.found.shipped, ""),
                ]
            )
        blank = [None] * (len(FIELDS) - 4)
        rows += [[*place, label, *blank, reason] for label, reason in board.missing.items()]
    return rows
