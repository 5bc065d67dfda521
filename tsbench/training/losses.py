"""The training losses, and the penalties that a model's `forward` may return."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from jsonargparse.typing import restricted_string_type
from torch import Tensor
from torch.nn import functional
from torch.utils._pytree import tree_leaves

from tsbench.errors import TsbenchError

LossFunction = Callable[[Tensor, Tensor], Tensor]

LOSSES: dict[str, LossFunction] = {
    "mse": functional.mse_loss,
    "mae": functional.l1_loss,
    "huber": functional.huber_loss,
}

if TYPE_CHECKING:
    LossName = str
else:  # the type's name is what help texts and error messages show
    LossName = restricted_string_type(
        f"{', '.join(LOSSES)} or FILE.py:NAME", rf"^({'|'.join(LOSSES)}|.+\.py:\w+)\Z"
    )


def split_output(output: Any) -> tuple[Any, Sequence[Any]]:
    """Split what `forward` returned into the forecast and whatever follows it."""
    if isinstance(output, tuple | list) and output:
        return output[0], [leaf for leaf in tree_leaves(output[1:]) if leaf is not None]
    return output, ()


def is_penalty(output: Any) -> bool:
    """Return whether a further output of `forward` is a single number, which joins the loss."""
    return isinstance(output, Tensor) and output.ndim == 0 and output.is_floating_point()


def single_number(loss: Any, source: str) -> Tensor:
    """Return a user's loss, or say that `source` gave something else than one number."""
    if isinstance(loss, Tensor) and loss.numel() == 1:
        return loss.reshape(())
    found = f"the shape {tuple(loss.shape)}" if isinstance(loss, Tensor) else type(loss).__name__
    raise TsbenchError(
        f"{source} returned {found}. It must return one number as a tensor, such as a .mean()."
    )
