"""The old place of `tsbench.config.schema`, from which both releases' programs import."""

from tsbench.config.schema import *  # noqa: F403
