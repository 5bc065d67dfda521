"""A user's own series."""

from pathlib import Path
from typing import Any

import pandas as pd

from tsbench.data.reading import read_series
from tsbench.data.series import SeriesDataModule
from tsbench.data.sources import MissingDataError, checksums


class UserFile(SeriesDataModule):
    """A CSV file with a header, an optional time column first, and one row per step, oldest first.

    Args:
        path: The file.
    """

    name = "file"

    def __init__(self, *, path: str, **protocol: Any) -> None:
        super().__init__(**protocol)
        self.path = Path(path).expanduser()

    def obstacle(self) -> str | None:
        return None if self.path.is_file() else f"There is no file {self.path}. Check --data."

    def digest(self) -> str:
        return "" if self.obstacle() else checksums(self.path)[1]

    def files(self) -> dict[str, Path]:
        return {self.digest(): self.path}

    def read(self) -> pd.DataFrame:
        if obstacle := self.obstacle():
            raise MissingDataError(obstacle)
        return read_series(self.path, check_order=True)
