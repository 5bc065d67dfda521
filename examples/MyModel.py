"""A small model in the convention of Time-Series-Library: a start for your own."""

from typing import Any

from torch import Tensor, nn


class Model(nn.Module):
    def __init__(self, configs: Any) -> None:
        super().__init__()
        self.net = nn.Sequential(
            nn.Linear(configs.seq_len, configs.d_model),
            nn.GELU(),
            nn.Linear(configs.d_model, configs.pred_len),
        )

    def forward(self, x_enc: Tensor, x_mark_enc: Any, x_dec: Any, x_mark_dec: Any) -> Tensor:
        level = x_enc.mean(1, keepdim=True)  # x_enc is (batch, look-back, channels)
        return self.net((x_enc - level).mT).mT + level
