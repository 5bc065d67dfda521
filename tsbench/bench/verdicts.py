"""The rule that turns a model's gaps to its rivals into a verdict. See docs/claims.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from tsbench.bench.significance import LEVEL, Gap

Verdict = Literal["holds", "reversed", "unclear", "not run"]
VERDICTS: tuple[Verdict, ...] = ("holds", "reversed", "unclear", "not run")


@dataclass(frozen=True)
class Effect:
    """How much higher the nearest rival's error is, with its 95% interval. All are shares."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, gaps: Sequence[Gap]) -> "Effect":
        """Return the smallest of the gaps.

        Among many rivals one may look good by luck, so the upper end allows for their number.
        """
        return cls(
            min(gap.effect for gap in gaps),
            min(gap.low for gap in gaps),
            min(gap.bound(1 - LEVEL / 2 / len(gaps)) for gap in gaps),
        )

    def verdict(self, at_most: float | None = None) -> Verdict:
        """Judge the claim that the effect is above zero, or else below `at_most` per cent."""
        if at_most is None:
            return "holds" if self.low > 0 else "reversed" if self.high < 0 else "unclear"
        limit = at_most / 100
        return "holds" if self.high < limit else "reversed" if self.low > limit else "unclear"
