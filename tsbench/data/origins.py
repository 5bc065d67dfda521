"""The identity of the datasets that have no file of their own. It needs no PyTorch."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol


class Origin(Protocol):
    """Where a dataset's values come from."""

    def digest(self) -> str:
        """Return a checksum of the values."""

    def unavailable_reason(self) -> str | None:
        """Return why they cannot be had on this machine, or None."""


@dataclass(frozen=True)
class Formula(Origin):
    """A generated series, which its name determines."""

    name: str

    def digest(self) -> str:
        return hashlib.sha256(self.name.encode()).hexdigest()

    def unavailable_reason(self) -> None:
        return None


@dataclass(frozen=True)
class Blend(Origin):
    """Those of several datasets that are at hand."""

    members: Sequence[Origin]

    def digest(self) -> str:
        at_hand = [member.digest() for member in self.members if not member.unavailable_reason()]
        return hashlib.sha256(" ".join(at_hand).encode()).hexdigest()

    def unavailable_reason(self) -> None:
        return None
