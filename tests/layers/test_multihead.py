import pytest
import torch
from torch import nn

from tsbench import Forecaster


class Encoder(Forecaster):
    def __init__(self, batch_first):
        super().__init__(lookback=8, horizon=8, channels=3)
        self.layer = nn.TransformerEncoderLayer(8, 2, 16, batch_first=batch_first)

    def forward(self, history):
        tokens = history.mT if self.layer.self_attn.batch_first else history.permute(2, 0, 1)
        return self.layer(tokens)


@pytest.mark.parametrize("batch_first", [True, False])
def test_attention_maps_include_pytorchs_own_attention(batch_first):
    model, history = Encoder(batch_first), torch.randn(5, 8, 3)
    attention = model.layer.self_attn
    projected = history.mT @ attention.in_proj_weight.T + attention.in_proj_bias
    query, key, _ = projected.view(5, 3, 3, 2, 4).permute(2, 0, 3, 1, 4)
    (weights,) = model.attention_maps(history)["layer.self_attn"]
    torch.testing.assert_close(weights, (query @ key.mT / 2).softmax(-1))
    assert not attention._forward_hooks
