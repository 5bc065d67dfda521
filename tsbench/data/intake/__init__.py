"""Users' files, as people save them, to an evenly spaced series. docs/own-data.md has the rules."""

from tsbench.data.intake.options import ReadOptions
from tsbench.data.intake.table import UserTable, read_table

__all__ = ["ReadOptions", "UserTable", "read_table"]
