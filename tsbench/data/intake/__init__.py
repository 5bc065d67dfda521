"""Users' files, as people save them, to an evenly spaced series. docs/files.md has the rules."""

from tsbench.data.intake.options import ReadOptions
from tsbench.data.intake.panel import Panel, read_panel
from tsbench.data.intake.table import UserTable, read_table

__all__ = ["Panel", "ReadOptions", "UserTable", "read_panel", "read_table"]
