"""The command line. Heavy imports wait until a command runs, so help comes at once."""

from tsbench.cli.dispatch import main

__all__ = ["main"]
