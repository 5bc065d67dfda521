"""A comparison on a user's file, in words."""

from collections.abc import Mapping, Sequence

import pandas as pd

from tsbench.bench.comparison import ALWAYS, Finisher
from tsbench.bench.leaderboard import YARDSTICK
from tsbench.bench.significance import LEVEL, p_value
from tsbench.report.sheet import Sheet
from tsbench.report.standings import gap_in_words

_MOST_COLUMNS = 12


def ranking(
    finishers: Sequence[Finisher], errors: Mapping[str, pd.DataFrame], missing: Mapping[str, str]
) -> Sheet:
    """The models by validation MSE. `errors` has each one's errors in the file's units."""
    rows = [_row(finisher, errors[finisher.record.model]) for finisher in finishers]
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
    notes.append(
        "MSE and MAE are on standardised values. Own units are averaged over the channels."
    )
    return Sheet("Models, best on validation first", headings, rows, notes)


def _row(finisher: Finisher, errors: pd.DataFrame) -> list[str]:
    record = finisher.record
    scores = (f"{score:.4f}" for score in (record.validation, record.mse, record.mae))
    own_units = _figure(errors["mae"].mean())
    return [record.model, *scores, own_units, f"{record.seconds:.0f}", finisher.remark]


def by_column(winner: str, errors: Mapping[str, pd.DataFrame]) -> Sheet:
    """The winner's test errors in each channel's own units, beside seasonal naive's."""
    own, yardstick = errors[winner], errors[YARDSTICK]["mae"]
    rows = [
        [str(name), _figure(row["mae"]), _figure(row["rmse"]), _figure(theirs)]
        for (name, row), theirs in zip(own.iterrows(), yardstick, strict=True)
    ]
    more = [f"And {len(rows) - _MOST_COLUMNS:,} more channels."] * (len(rows) > _MOST_COLUMNS)
    headings = ["channel", "MAE", "RMSE", "seasonal naive's MAE"]
    return Sheet(
        f"Test errors of {winner}, in the file's units", headings, rows[:_MOST_COLUMNS], more
    )


def conclusion(finishers: Sequence[Finisher]) -> str:
    """Who won, and whether that is better than repeating the last season."""
    winner = finishers[0].record
    yardstick = next(
        finisher.record for finisher in finishers if finisher.record.model == YARDSTICK
    )
    if winner.model in ALWAYS:
        beaten = any(r.record.validation < yardstick.validation for r in finishers[1:])
        rival = "repeating the last value" if beaten else "seasonal naive"
        return f"No trained model beats {rival} on validation, so the winner is {winner.model}."
    if winner.mse >= yardstick.mse:
        return (
            f"The winner on validation is {winner.model}, but on the test rows it does not beat "
            "seasonal naive. Treat its forecast with care."
        )
    p = p_value([winner], [yardstick])
    doubt = "" if p is not None and p < LEVEL else " So it does not clearly beat it."
    return (
        f"The winner is {winner.model}. Its test MSE is {1 - winner.mse / yardstick.mse:.1%} below "
        f"seasonal naive's (gap: {gap_in_words(p)}).{doubt}"
    )


def _figure(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
