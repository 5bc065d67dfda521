"""Where release 0.1 had `tsbench.config.settings`, kept for programs that import it from here."""

from tsbench.config.settings import *  # noqa: F403
