"""The leaderboard as text, and as one row per entry."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from tsbench.bench.grid import device_notes
from tsbench.bench.leaderboard import NAME, Board, Standing
from tsbench.bench.names import dataset_title, places_in_words
from tsbench.bench.overall import Overall
from tsbench.bench.significance import Comparison, ranks_of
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
from tsbench.report.text_table import TextTable, format_interval
from tsbench.runs.record import devices_among

FIELDS = (
    *("dataset", "horizon", "model", "rank", "lookback", "seeds", "mse", "mse_deviation", "mae"),
    *("mae_deviation", "skill", "p_behind_best", "p_ahead_of_next", "parameters", "seconds"),
    *("shipped", "missing", "other_test", "warnings"),
    *("gap", "gap_low", "gap_high", "could_be_best", "device"),
)
_GAP_HEADINGS = ("behind the leader", "95% interval", "could be best")
_HEADINGS = (
    *("rank", "model", "look-back", "MSE", "MAE", *_GAP_HEADINGS),
    *("skill", "parameters", "seconds"),
)
_GAP_METHOD = (
    "An interval allows for other seeds and another test period, but not for the number of models. "
    "A model could be best unless another is clearly better, and that test does allow for it."
)
_METHOD = (
    "Validation chose each look-back. Skill is 1 − MSE / seasonal naive's. ± is the deviation over "
    f"seeds. Seconds are of one run. {_GAP_METHOD}"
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
    notes += device_notes({s.entry.label: s.records for s in board.standings})
    if board.standings:
        notes.append(_METHOD)
    rows = [_row(standing) for standing in board.standings]
    title = f"Fair leaderboard: {dataset_title(board.dataset)}, horizon {board.horizon}"
    return TextTable(title, _HEADINGS, rows, notes)


def _row(standing: Standing) -> list[str]:
    marks = SHIPPED_MARK if standing.found.shipped else ""
    if standing.leak:
        marks += LEAK_MARK
    if standing.other_test:
        marks += OTHER_TEST_MARK
    return [
        str(standing.rank or "–"),
        _name(standing.entry.label, standing.is_pretrained) + marks,
        str(standing.records[0].lookback),
        format_value(standing.value("mse"), "mse"),
        format_value(standing.value("mae"), "mae"),
        *_gap_in_words(standing.rank, standing.comparison),
        "–" if standing.skill is None else f"{standing.skill:+z.1%}",
        f"{standing.records[0].parameters:,}",
        f"{standing.value('seconds').mean:,.1f}{standing.gpu_mark}",
    ]


def _name(label: str, is_pretrained: bool) -> str:
    return f"{label} (pre-trained)" if is_pretrained else label


def _gap_in_words(rank: int | None, comparison: Comparison | None) -> list[str]:
    if not comparison:
        return ["", "", ""]
    gap = comparison.gaps[0]
    interval = format_interval(gap.low, gap.high) if gap else "too few windows"
    figures = ["", ""] if rank == 1 else [f"{comparison.behind:+.1%}", interval]
    return [*figures, "yes" if comparison.could_be_best else "no"]


def overall_table(overall: Overall) -> TextTable:
    """Return the one rank across datasets and horizons."""
    places = ranks_of([1 + rank.comparison.behind for rank in overall.ranks])
    rows = [
        [
            str(place),
            _name(rank.label, rank.is_pretrained) + (LEAK_MARK if rank.leaks else ""),
            *_gap_in_words(place, rank.comparison),
            f"{rank.win_rate:.0%}",
            f"{rank.skill:+z.1%}",
        ]
        for place, rank in zip(places, overall.ranks, strict=True)
    ]
    cells = places_in_words(overall.cells)
    notes = [
        f"On the {len(overall.cells)} cells that these models share: {cells}.",
        "The rank, the gap and the skill are of the geometric mean of the MSE. Win rate is the "
        f"share of meetings with another model that it wins. {_GAP_METHOD}",
    ]
    if overall.left_out:
        notes.append(f"Left out, for lack of some of those cells: {', '.join(overall.left_out)}.")
    if any(rank.leaks for rank in overall.ranks):
        notes.append(leak_note("the model may have seen its targets"))
    headings = ["rank", "model", *_GAP_HEADINGS, "win rate", "skill"]
    return TextTable("Fair leaderboard: overall", headings, rows, notes)


def tidy_rows(boards: Sequence[Board]) -> list[list[Any]]:
    """Return the values of `FIELDS` for every entry, finished or not."""
    rows: list[dict[str, Any]] = []
    for board in boards:
        place = {"dataset": board.dataset, "horizon": board.horizon, "could_be_best": "false"}
        p_values = _corrected_p_values(board)
        for number, standing in enumerate(board.standings):
            p_behind, p_ahead = p_values.get((0, number)), p_values.get((number, number + 1))
            figures = _figures(standing)
            if standing.comparison:
                figures |= _gap(standing.comparison)
            rows.append(place | figures | {"p_behind_best": p_behind, "p_ahead_of_next": p_ahead})
        rows += [place | {"model": e.name, "missing": why} for e, why in board.missing.items()]
    return [[row.get(field) for field in FIELDS] for row in rows]


def _figures(standing: Standing) -> dict[str, Any]:
    first, mse, mae = standing.records[0], standing.value("mse"), standing.value("mae")
    return {
        "model": standing.entry.name,
        "rank": standing.rank,
        "lookback": first.lookback,
        "seeds": mse.count,
        "mse": mse.mean,
        "mse_deviation": mse.deviation,
        "mae": mae.mean,
        "mae_deviation": mae.deviation,
        "skill": standing.skill,
        "parameters": first.parameters,
        "seconds": standing.value("seconds").mean,
        "shipped": standing.found.shipped,
        "missing": leak_note(standing.leak) if standing.leak else "",
        "other_test": standing.other_test,
        "warnings": " ".join(standing.warnings),
        "device": devices_among(standing.records),
    }


def _gap(comparison: Comparison) -> dict[str, Any]:
    """Return the gap to the leader, in per cent."""
    gap = comparison.gaps[0]
    return {
        "gap": 100 * comparison.behind,
        "gap_low": gap and 100 * gap.low,
        "gap_high": gap and 100 * gap.high,
        "could_be_best": "true" if comparison.could_be_best else "false",
    }


def _corrected_p_values(board: Board) -> dict[tuple[int, int], float]:
    """Return the p-value of each pair of places, with Holm's correction over all the pairs."""
    from statsmodels.stats.multitest import multipletests

    gaps = [standing.comparison.gaps for standing in board.standings if standing.comparison]
    pairs = combinations(range(len(gaps)), 2)
    p_values = {(a, b): gap.p_value for a, b in pairs if (gap := gaps[b][a])}
    if not p_values:
        return {}
    corrected = multipletests(list(p_values.values()), method="holm")[1]
    return dict(zip(p_values, corrected.tolist(), strict=True))
