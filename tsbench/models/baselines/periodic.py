"""What the models that fold a series by its period share.

If the period does not divide the look-back, the oldest period is completed. TimeBase's authors
complete the newest, which shifts the forecast's phase.
"""

import math
from typing import Any

from tsbench import lookback_rules
from tsbench.errors import TsbenchError
from tsbench.training import Forecaster


class Periodic(Forecaster):
    """A model whose look-back must hold its period at least once.

    Args:
        period: The steps in a period.
    """

    adapt_settings = staticmethod(lookback_rules.periodic)

    def __init__(
        self, lookback: int, horizon: int, channels: int, *, period: int = 24, **training: Any
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        if not 1 <= period <= lookback:
            raise TsbenchError(f"--model.period must be from 1 to the look-back, {lookback}.")
        self.period = period

    def periods_in(self, steps: int) -> int:
        """How many periods cover so many steps."""
        return math.ceil(steps / self.period)
