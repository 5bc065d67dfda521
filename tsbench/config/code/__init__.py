"""The identity of a user's code, which the names of its runs cover."""

from tsbench.config.code.identity import Identity, command_token, identify, notice_once, one_version
from tsbench.config.code.reads import Reads, watching_reads

__all__ = [
    "Identity",
    "Reads",
    "command_token",
    "identify",
    "notice_once",
    "one_version",
    "watching_reads",
]
