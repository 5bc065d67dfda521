"""Where release 0.1 had `tsbench.config.schema`, kept for programs that import it from here."""

from tsbench.config.schema import *  # noqa: F403
