"""What a check of the gate found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BoundedScore:
    """One figure against its bounds."""

    metric: str
    ours: float
    expected: float
    lowest: float
    highest: float

    @property
    def passed(self) -> bool:
        """Return whether the score is within its bounds, which NaN never is."""
        return self.lowest <= self.ours <= self.highest


@dataclass(frozen=True)
class CheckResult:
    """A check's figures against their bounds, or why it has none."""

    scores: list[BoundedScore]
    missing: str = ""

    @property
    def passed(self) -> bool:
        """Return whether the check has figures, and all are within bounds."""
        return not self.missing and all(score.passed for score in self.scores)
