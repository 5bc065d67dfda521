"""Where release 0.1 had `tsbench.config.resolution`, kept for programs that import it from here."""

from tsbench.config.resolution import *  # noqa: F403
