"""Where release 0.1 had `tsbench.config.config`, kept for programs that import it from here."""

from tsbench.config.config import *  # noqa: F403
