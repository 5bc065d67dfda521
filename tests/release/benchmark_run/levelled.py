"""A user's model in the convention of Time-Series-Library, which leaks across its batch."""

from torch import nn


class Model(nn.Module):
    def __init__(self, configs):
        super().__init__()
        self.linear = nn.Linear(configs.seq_len, configs.pred_len)

    def forward(self, x):
        return self.linear((x - 0.1 * x.mean(0)).mT).mT
