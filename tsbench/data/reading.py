"""Reads the published datasets' files, strictly. Users' files go through `intake`."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsbench.data.intake.numbers import as_numbers
from tsbench.errors import TsbenchError

_TIME_COLUMNS = {"date", "dt", "ds", "time", "datetime", "timestamp"}


def read_csv(path: Path, **options: Any) -> pd.DataFrame:
    """Return the file's cells, or an error that says why it cannot be parsed."""
    try:
        with warnings.catch_warnings():
            # Surplus cells would be dropped with a mere warning.
            warnings.simplefilter("error", pd.errors.ParserWarning)
            frame: pd.DataFrame = pd.read_csv(path, index_col=False, low_memory=False, **options)
    except (ValueError, EOFError, pd.errors.ParserWarning) as error:
        raise TsbenchError(
            f"{path} is not a comma-separated UTF-8 table ({str(error).strip()}). "
            "Save it as one, or fetch it again."
        ) from error
    return frame


def read_series(path: Path, *, header: bool = True) -> pd.DataFrame:
    """Return one float64 column per channel. A leading time column becomes the index, as text."""
    frame = read_csv(path, header=0 if header else None).rename(columns=lambda c: str(c).strip())
    if frame.columns[0] == "Unnamed: 0" and frame.iloc[:, 0].dtype.kind == "i":
        frame = frame.iloc[:, 1:]  # as DataFrame.to_csv writes it
    first = frame.iloc[:, 0] if frame.shape[1] else pd.Series()
    if str(first.name).lower() in _TIME_COLUMNS or as_numbers(first).isna().all():
        frame = frame.iloc[:, 1:].set_axis(pd.Index(first))
    if frame.empty:
        raise TsbenchError(
            f"{path} holds no column of numbers. Separate columns by commas, one row per step."
        )
    values = frame.apply(as_numbers)
    bad = np.argwhere(~np.isfinite(values.to_numpy()))
    if len(bad):
        row, column = (int(i) for i in bad[0])
        cell = frame.iat[row, column]
        fault = "is empty" if pd.isna(cell) else f"holds {str(cell)!r}, not a finite number"
        raise TsbenchError(
            f"{path}: row {row + 1 + header} of column {frame.columns[column]!r} {fault}. "
            "Correct the cell, or fetch the file again if it is damaged."
        )
    return values
