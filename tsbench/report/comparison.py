"""A comparison on a user's file, in words."""

from collections.abc import Mapping, Sequence

import pandas as pd

from tsbench.bench.leaderboard import BASELINE
from tsbench.bench.significance import LEVEL, period_gap
from tsbench.report.text_table import TextTable
from tsbench.runs.same_test import difference, most_common
from tsbench.serving.comparison import ALWAYS, ModelResult

_MOST_COLUMNS = 12


def ranking(
    results: Sequence[ModelResult], errors: Mapping[str, pd.DataFrame], missing: Mapping[str, str]
) -> TextTable:
    """The models by validation MSE. `errors` has each one's errors in the file's units."""
    rows = [_row(result, errors[result.record.model]) for result in results]
    headings = [
        "model",
        "validation MSE",
        "test MSE",
        "test MAE",
        "test MAE, own units",
        "seconds",
        "",
    ]
    notes = [f"{model} is left out: {reason}" for model, reason in missing.items()]
    for record in (result.record for result in results):
        leak = [f"The score may be too good, since {record.leak}."] if record.leak else []
        notes += [f"{record.model}: {warning}" for warning in (*leak, *record.warnings)]
    usual = most_common([result.record.scored_on] for result in results)
    for record in (result.record for result in results):
        if unlike := difference([record.scored_on], usual):
            notes.append(f"{record.model}: Its scores do not compare, since its test has {unlike}.")
    notes.append(
        "MSE and MAE are on standardised values. Own units are averaged over the channels."
    )
    return TextTable("Models, best on validation first", headings, rows, notes)


def _row(result: ModelResult, errors: pd.DataFrame) -> list[str]:
    record = result.record
    scores = (f"{score:.4f}" for score in (record.validation, record.mse, record.mae))
    own_units = _figure(errors["mae"].mean())
    return [record.model, *scores, own_units, f"{record.seconds:.0f}", result.remark]


def by_column(winner: str, errors: Mapping[str, pd.DataFrame]) -> TextTable:
    """The winner's test errors in each channel's own units, beside seasonal naive's."""
    own, baseline = errors[winner], errors[BASELINE]["mae"]
    rows = [
        [str(name), _figure(row["mae"]), _figure(row["rmse"]), _figure(theirs)]
        for (name, row), theirs in zip(own.iterrows(), baseline, strict=True)
    ]
    hidden = len(rows) - _MOST_COLUMNS
    more = [f"And {hidden:,} more channels."] if hidden > 0 else []
    headings = ["channel", "MAE", "RMSE", "seasonal naive's MAE"]
    return TextTable(
        f"Test errors of {winner}, in the file's units", headings, rows[:_MOST_COLUMNS], more
    )


def conclusion(results: Sequence[ModelResult]) -> str:
    """Who won, and whether that is better than repeating the last season."""
    winner = results[0].record
    baseline = next(result.record for result in results if result.record.model == BASELINE)
    if all(result.record.model in ALWAYS for result in results):
        return (
            f"No model was trained, so the winner is {winner.model}. "
            "If models were left out for lack of time, raise --budget."
        )
    if winner.model in ALWAYS:
        beaten = any(r.record.validation < baseline.validation for r in results[1:])
        rival = "repeating the last value" if beaten else "seasonal naive"
        return f"No trained model beats {rival} on validation, so the winner is {winner.model}."
    if unlike := difference([winner.scored_on], [baseline.scored_on]):
        return (
            f"The winner on validation is {winner.model}. Its test score does not compare with "
            f"seasonal naive's, since its test has {unlike}."
        )
    if winner.mse >= baseline.mse:
        return (
            f"The winner on validation is {winner.model}, but on the test rows it does not beat "
            "seasonal naive. Treat its forecast with care."
        )
    gap = period_gap([[winner]], [[baseline]])
    p = gap.p_value if gap else None
    warning = "" if p is not None and p < LEVEL else " So it does not clearly beat it."
    return (
        f"The winner is {winner.model}. Its test MSE is {1 - winner.mse / baseline.mse:.1%} below "
        f"seasonal naive's (gap: {_p_in_words(p)}).{warning}"
    )


def _p_in_words(p: float | None) -> str:
    if p is None:
        return "too few windows"
    return ("real" if p < LEVEL else "unclear") + (", p < 0.001" if p < 0.001 else f", p = {p:.3f}")


def _figure(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
