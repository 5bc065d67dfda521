"""Sets the limits on the size of a user's file."""

import os
from dataclasses import dataclass

from tsbench.errors import TsbenchError


@dataclass(frozen=True)
class Limit:
    """A bound that an environment variable can move."""

    what: str
    variable: str
    default: int
    unit: int = 1

    @property
    def most(self) -> int:
        """Return the bound, in bytes or columns."""
        setting = os.environ.get(self.variable, str(self.default))
        if not setting.isdecimal():
            raise TsbenchError(f"{self.variable} must be a whole number, not {setting!r}.")
        return int(setting) * self.unit

    def check(self, amount: int) -> None:
        """Refuse an amount above the bound."""
        if amount > self.most:
            raise TsbenchError(
                f"It has more than {self.most // self.unit:,} {self.what}. "
                f"If you have the memory, raise that limit with {self.variable}."
            )


FILE_SIZE = Limit("MB", "TSBENCH_MAX_FILE_MB", 1000, 10**6)
UNPACKED_SIZE = Limit("MB once unpacked", "TSBENCH_MAX_UNPACKED_MB", 2000, 10**6)
COLUMNS = Limit("columns or series", "TSBENCH_MAX_COLUMNS", 100_000)


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that would be too large as numbers, however small its file is."""
    COLUMNS.check(columns)
    UNPACKED_SIZE.check(8 * rows * columns)
