"""A user's own series."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsbench.data.intake import Expected, ReadOptions, Table, limits, read_table
from tsbench.data.intake.options import DateOrder, DecimalMark, Fill, Repeats
from tsbench.data.seasons import strongest_lag
from tsbench.data.series import SeriesDataModule
from tsbench.data.sources import MissingDataError, checksums
from tsbench.errors import TsbenchError, require_at_least


class UserFile(SeriesDataModule):
    """A CSV, Parquet, xlsx, JSON or .tsf file, wide or long. What is left unset is detected.

    Args:
        path: The file.
        time_column: The column of time stamps, or `none` to take the rows as even steps.
        series_columns: In a long file, the columns that say to which series a row belongs.
        columns: The columns of values, by default all that hold numbers.
        fill: `previous` carries the last value into empty cells and missing steps. Those are
            never scored, and the steps before every channel has begun are left out. `zero`
            takes them as zero.
        repeats: What to keep where a time stamp is repeated.
        time_zone: The zone of local times, such as Europe/Berlin, for changes of the clock.
        date_order: The order of day, month and year in dates such as 01/02/03.
        decimal: The decimal mark.
        separator: The character between cells, or `tab`.
        encoding: The encoding of text without a byte-order mark, such as cp1250.
        header_row: The row that names the columns, counted from 1; 0 if there is none.
        sheet: The sheet of a workbook.
        season: The steps in a cycle, for seasonal naive and the other models with a period.
        step: Gather uneven times into steps, such as 15min, 1h, 1d, week or month. `repeats` says
            how the rows of one step are merged.
        missing: Cells that mean "no value", such as -9999; or `none`.
    """

    name = "file"

    def __init__(
        self,
        *,
        path: str,
        time_column: str | None = None,
        series_columns: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        fill: Fill = "none",
        repeats: Repeats = "refuse",
        time_zone: str | None = None,
        date_order: DateOrder | None = None,
        decimal: DecimalMark | None = None,
        separator: str | None = None,
        encoding: str | None = None,
        header_row: int | None = None,
        sheet: str | None = None,
        season: int | None = None,
        step: int | str | None = None,
        missing: Sequence[float | str] | float | str | None = None,
        **protocol: Any,
    ) -> None:
        super().__init__(**protocol)
        require_at_least(1, "data", season=season)
        self.path, self._season = Path(path).expanduser(), season
        self._expected = Expected()
        self.options = ReadOptions(
            time_column,
            None if series_columns is None else tuple(series_columns),
            tuple(columns) if columns else None,
            fill,
            repeats,
            time_zone,
            date_order,
            decimal,
            separator,
            encoding,
            header_row,
            sheet,
            None if step is None else str(step),
            None if missing is None else tuple(map(str, np.atleast_1d(np.array(missing, object)))),
        )

    @property
    def title(self) -> str:
        return str(self.path)

    def unavailable_reason(self) -> str | None:
        return None if self.path.is_file() else f"There is no file {self.path}. Check its path."

    def digest(self) -> str:
        if self.unavailable_reason():
            return ""
        try:
            limits.FILE_SIZE.check(self.path.stat().st_size)
        except TsbenchError as error:
            raise TsbenchError(f"{self.path}: {error}") from error
        return checksums(self.path)[1]

    def revision(self) -> int:
        with suppress(TsbenchError):
            return self.table().revision
        return 1

    def files(self) -> dict[str, Path]:
        return {self.digest(): self.path}

    def table(self) -> Table:
        """Return the file's series on one time axis, with notes on how it was read."""
        if reason := self.unavailable_reason():
            raise MissingDataError(reason)
        return _read_once(self.path, self.options, self._expected, self.digest())

    def keep_to(self, channels: Sequence[str]) -> None:
        """Read the channels that a checkpoint was trained on, even if we would now find others."""
        self._expected = Expected(channels=tuple(channels))
        try:
            self.table()
        except TsbenchError:
            self._expected = Expected(channels=tuple(channels), finds_rare_forms=False)

    def read(self) -> pd.DataFrame:
        return self.table().frame

    def season(self) -> int:
        """Return the steps in a cycle, from the calendar or else from the training rows."""
        table = self.table()
        if known := self._season or table.spacing.season:
            return known
        train = table.frame.iloc[: self.borders(len(table.frame))[0], :64].ffill().to_numpy()
        return strongest_lag(train)


@lru_cache(maxsize=1)
def _read_once(path: Path, options: ReadOptions, expected: Expected, digest: str) -> Table:
    return read_table(path, options, expected)
