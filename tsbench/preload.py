"""Importing this module loads Lightning more quickly. Only tsbench's own processes import it.

The libraries make a million lasting objects, which the garbage collector need never visit.
"""

import gc
from importlib import import_module

gc.disable()
import_module("lightning")
gc.freeze()
gc.enable()
