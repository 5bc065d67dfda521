"""The plain baseline: the same models from stock PyTorch parts, and a dataset of single windows."""

import copy

from torch import Tensor, nn
from torch.utils.data import Dataset

from tsbench.data import WindowDataModule
from tsbench.data.base import Split
from tsbench.layers.attention import DotProductAttention, SelfAttention
from tsbench.layers.dropout import Dropout
from tsbench.layers.transformer import FeedForward


class PlainDotProduct(nn.Module):
    """softmax(QKᵀ/√d)·V as it is written."""

    def __init__(self, fast: DotProductAttention) -> None:
        super().__init__()
        self.dropout = nn.Dropout(fast.dropout.rate)

    def forward(self, query: Tensor, key: Tensor, value: Tensor) -> Tensor:
        return self.with_scores(query, key, value, None)[0]

    def with_scores(
        self, query: Tensor, key: Tensor, value: Tensor, earlier: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        scores = query @ key.mT / query.shape[-1] ** 0.5
        if earlier is not None:
            scores = scores + earlier
        return self.dropout(scores.softmax(-1)) @ value, scores


class PlainAttention(nn.Module):
    """Multi-head attention with a linear layer each for Q, K, V and the output."""

    def __init__(self, fast: SelfAttention) -> None:
        super().__init__()
        self.heads, width = fast.heads, fast.output.in_features
        self.projections = nn.ModuleList(nn.Linear(width, width) for _ in range(3))
        for place, projection in enumerate(self.projections):
            fused = fast.query_key_value.state_dict()
            projection.load_state_dict({name: w.chunk(3)[place] for name, w in fused.items()})
        self.attend, self.output = PlainDotProduct(fast.attend), fast.output

    def forward(self, tokens: Tensor, value_shift: Tensor | None = None) -> Tensor:
        return self.residual(tokens, None, value_shift)[0]

    def of_multiples(self, values: Tensor, vector: Tensor) -> Tensor:
        return self.forward(values * vector)

    def residual(
        self, tokens: Tensor, earlier: Tensor | None, value_shift: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        query, key, value = (projection(tokens) for projection in self.projections)
        if value_shift is not None:
            value = value + value_shift
        query, key, value = (
            x.unflatten(-1, (self.heads, -1)).transpose(-2, -3) for x in (query, key, value)
        )
        mixed, scores = self.attend.with_scores(query, key, value, earlier)
        return self.output(mixed.transpose(-2, -3).flatten(-2)), scores


class PlainDropout(nn.Dropout):
    """`nn.Dropout`, and then a sum."""

    @property
    def rate_now(self) -> float:
        return self.p if self.training else 0.0

    def forward(self, input: Tensor, base: Tensor | None = None) -> Tensor:
        dropped = super().forward(input)
        return dropped if base is None else base + dropped


class PlainFeedForward(nn.Sequential):
    """The layers one after another, and then a sum."""

    def forward(self, input: Tensor, base: Tensor | None = None) -> Tensor:
        out: Tensor = super().forward(input)  # type: ignore[no-untyped-call]
        return out if base is None else base + out


def textbook(model: nn.Module) -> nn.Module:
    """A copy with the same weights, in which every fast path is replaced by the plain one."""
    twins: dict[nn.Module, nn.Module] = {}  # a shared module stays shared

    def plain(module: nn.Module) -> nn.Module:
        if isinstance(module, SelfAttention):
            return PlainAttention(module)
        if isinstance(module, DotProductAttention):
            return PlainDotProduct(module)
        if isinstance(module, Dropout):
            return PlainDropout(module.rate)
        if isinstance(module, FeedForward):
            return PlainFeedForward(*map(plain, module))
        for name, child in module.named_children():
            if child not in twins:
                twins[child] = plain(child)
            setattr(module, name, twins[child])
        return module

    return plain(copy.deepcopy(model)).train(model.training)


class Windows(Dataset[tuple[Tensor, Tensor]]):
    """One window per call, cut from a (rows, channels) array."""

    def __init__(self, data: WindowDataModule, split: Split) -> None:
        self.values, self.rows = data.series.T.contiguous(), data.indices(split).tolist()
        if split != "train":
            self.rows = self.rows[: data.eval_windows]
        self.lookback, self.horizon = data.lookback, data.horizon

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> tuple[Tensor, Tensor]:
        row = self.rows[index]
        return self.values[row - self.lookback : row], self.values[row : row + self.horizon]
