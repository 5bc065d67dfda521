"""The identity of a user's code, which the names of its runs cover."""

from tsbench.config.code.identity import Identity, command_token, identify, one_version

__all__ = ["Identity", "command_token", "identify", "one_version"]
