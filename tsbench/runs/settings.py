"""The old place of `tsbench.config.settings`, from which both releases' programs import."""

from tsbench.config.settings import *  # noqa: F403
