"""A user's file of published figures, which a spec names under `published:`."""

import math
from pathlib import Path

from tsbench.bench.published import Number
from tsbench.data.intake import ReadOptions
from tsbench.data.intake.cells import read_cells
from tsbench.data.intake.numbers import read_numbers
from tsbench.errors import TsbenchError

_KEYS = ("model", "dataset", "horizon")


def read_quoted(path: Path, table: str, metrics: list[str]) -> list[Number]:
    """Return the figures of a file with a row for each model, dataset and horizon."""
    try:
        return _numbers(path, table, metrics)
    except (TsbenchError, FileNotFoundError) as error:
        cause = "There is no such file." if isinstance(error, OSError) else error
        raise TsbenchError(f"The published figures in {path} cannot be read. {cause}") from error


def _numbers(path: Path, table: str, metrics: list[str]) -> list[Number]:
    cells = read_cells(path, ReadOptions())
    frame = cells.frame.rename(columns=str.lower)
    given = [metric for metric in metrics if metric in frame]
    if not (given and all(key in frame for key in _KEYS)):
        raise TsbenchError(
            f"Its columns must be {', '.join(_KEYS)} and one or more of {', '.join(metrics)}."
        )
    numeric = [*given, "lookback"] if "lookback" in frame else given
    values = read_numbers(frame[numeric], None, cells.point_is_decimal)[0]
    numbers: dict[tuple[str, ...], Number] = {}
    for row in frame.index:
        model, dataset, horizon = (str(frame.loc[row, key]) for key in _KEYS)
        horizon = horizon.lower().removesuffix(".0")
        if not (model and dataset and (horizon.isdecimal() or horizon == "avg")):
            raise TsbenchError(f"Row {row} needs a model, a dataset, and a horizon such as 96.")
        figures = values.loc[row].dropna().to_dict()
        lookback = int(figures.pop("lookback")) if "lookback" in figures else None
        for metric, value in figures.items():
            key = (model.lower(), dataset.lower(), horizon, metric)
            if key in numbers:
                raise TsbenchError(f"Row {row} repeats {model} on {dataset} at {horizon}.")
            if not 0 < value < math.inf:
                raise TsbenchError(f"The {metric} in row {row} must be above 0, not {value:g}.")
            numbers[key] = Number(table, model, "", dataset, lookback, horizon, metric, value, "")
    return list(numbers.values())
