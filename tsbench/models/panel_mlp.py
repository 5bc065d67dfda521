"""The network that `tsbench forecast` trains on a panel, unless other models are named."""

from typing import Any

from torch import Tensor, nn

from tsbench.training import Forecaster


class PanelMLP(Forecaster):
    """Two hidden layers beside a linear map, from the shape of a window to its future.

    Args:
        width: The size of each hidden layer.
    """

    name = "mlp"

    def __init__(
        self, lookback: int, horizon: int, channels: int, *, width: int = 256, **training: Any
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        self.linear = nn.Linear(lookback, horizon, bias=False)
        nn.init.zeros_(self.linear.weight)
        self.hidden = nn.Sequential(
            nn.Linear(lookback, width),
            nn.ReLU(),
            nn.Linear(width, width),
            nn.ReLU(),
            nn.Linear(width, horizon),
        )

    def forward(self, history: Tensor) -> Tensor:
        x = history.mT
        size = x.abs().mean(-1, keepdim=True) + 1e-6
        forecast: Tensor = self.linear(x) + self.hidden(x / size) * size
        return forecast.mT
