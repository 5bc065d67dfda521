"""Users' files, as people save them, to an evenly spaced series. docs/own-data.md has the rules."""

from tsbench.data.intake.options import ReadOptions
from tsbench.data.intake.table import Table, read_table

__all__ = ["ReadOptions", "Table", "read_table"]
