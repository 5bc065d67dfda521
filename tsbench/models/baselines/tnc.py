"""TNC: stretches that are near in time told from distant ones (Tonekaboni et al., ICLR 2021).

The authors' code draws its views from a whole series, and sizes each neighbourhood by a statistical
test. We draw them from the look-back, at a fixed size.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear
from tsbench.models.baselines.contrastive import Contrastive, crop

_DISTANT = 5  # a stretch is distant from this many of the neighbourhood's deviations on


class Encoder(nn.Module):
    """Gives (..., steps, channels) one vector: a two-way GRU's output at the last step."""

    def __init__(self, channels: int, hidden: int, width: int) -> None:
        super().__init__()
        self.forwards, self.backwards = nn.GRUCell(channels, hidden), nn.GRUCell(channels, hidden)
        self.output = Linear(2 * hidden, width)

    def forward(self, stretches: Tensor) -> Tensor:
        steps = stretches.flatten(0, -3).unbind(1)
        state = self.forwards(steps[0])
        for step in steps[1:]:
            state = self.forwards(step, state)
        # At the last step, the backward direction has read nothing else.
        both = torch.cat([state, self.backwards(steps[-1])], dim=-1)
        out: Tensor = self.output(both).view(*stretches.shape[:-2], -1)
        return out


class TNC(Contrastive):
    """Forecasts from the vector of the newest stretch. The rest of the look-back only trains it.

    Args:
        stretch: The steps that the encoder reads, or the look-back if that is shorter.
        neighbourhood: The deviation of a neighbour's place, in stretches. Its authors choose 1
            to 3 for each anchor by a test of stationarity, which on ETTh1 mostly gives 1.
        samples: How many neighbours, and how many distant stretches, each anchor gets.
        alike_share: The share of distant stretches that is taken to be like the anchor even so.
        width: The size of a stretch's vector.
        hidden: The size of the GRU's state.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        stretch: int = 50,
        neighbourhood: int = 1,
        samples: int = 20,
        alike_share: float = 0.05,
        width: int = 320,
        hidden: int = 100,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", stretch=stretch, neighbourhood=neighbourhood, samples=samples)
        require_at_least(1, "model", width=width, hidden=hidden)
        if not 0 <= alike_share <= 1:
            raise TsbenchError(f"--model.alike_share must be from 0 to 1, not {alike_share}.")
        self.stretch, self.samples, self.alike_share = min(stretch, lookback), samples, alike_share
        self.deviation = neighbourhood * self.stretch
        self.encoder = Encoder(channels, hidden, width)
        self.pretext = nn.Sequential(
            Linear(2 * width, 4 * width), nn.ReLU(), Dropout(0.5), Linear(4 * width, 1)
        )
        for layer in (self.pretext[0], self.pretext[-1]):
            nn.init.xavier_uniform_(layer.get_parameter("weight"))
        self.head = Linear(width, horizon * channels)

    def starts(self, windows: int, device: torch.device) -> Tensor:
        """Draw where each window's anchor starts, then its neighbours, then distant stretches."""
        last, gap = self.lookback - self.stretch, _DISTANT * self.deviation
        anchor = torch.randint(last + 1, (windows, 1), device=device)
        near = anchor + self.deviation * torch.randn(windows, self.samples, device=device)
        # Distant ones come from the longer side, and from its very end if that is too short.
        room = (torch.maximum(anchor, last - anchor) - gap).clamp(min=0)
        inwards = (torch.rand_like(near) * (room + 1)).long()
        distant = torch.where(2 * anchor > last, inwards, last - inwards)
        return torch.cat([anchor, near.round().long(), distant], dim=1).clamp(0, last)

    def neighbour_loss(self, stretches: Tensor) -> Tensor:
        """Return the loss of telling near from distant, for stretches in the order of `starts`."""
        vectors = self.encoder(stretches)
        others = vectors[:, 1:]
        pairs = torch.cat([vectors[:, :1].expand_as(others), others], dim=-1)
        scores = self.pretext(pairs)[..., 0]
        labels = torch.ones_like(scores)
        labels[:, self.samples :] = self.alike_share
        return functional.binary_cross_entropy_with_logits(scores, labels)

    def contrastive_loss(self, history: Tensor, calendar: Tensor) -> Tensor:
        starts = self.starts(len(history), history.device)
        return self.neighbour_loss(crop(history, starts, self.stretch))

    def represent(self, history: Tensor, calendar: Tensor) -> Tensor:
        vectors: Tensor = self.encoder(history[:, -self.stretch :])
        return vectors
