"""Users' files, as people save them, to evenly spaced series. docs/files.md has the rules.

Every command takes the same path: cells.py, layout.py, values.py and panel.py. For `fit` and
`compare`, table.py then lines the panel's series up.
"""

from tsbench.data.intake.options import Expected, ReadOptions
from tsbench.data.intake.panel import Panel, read_panel
from tsbench.data.intake.table import Table, read_table

__all__ = ["Expected", "Panel", "ReadOptions", "Table", "read_panel", "read_table"]
