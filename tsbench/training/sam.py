"""Sharpness-aware minimisation (Foret et al., ICLR 2021; adaptive form: Kwon et al., ICML 2021)."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import torch
from lightning import Callback, LightningModule, Trainer
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm


class SharpnessAware(Callback):
    """Makes a step's gradient the one at the worst nearby weights, θ + ρ·g/‖g‖.

    `loss` moves the weights there, and they move back once Lightning has run `backward`. The
    optimiser never learns of it, so any will do, and loss scaling, accumulation, clipping and
    DDP stay Lightning's work. Each device and each accumulated batch finds its own worst point.

    Args:
        rho: The radius of "nearby".
        adaptive: Measure that radius relative to the size of each weight.
    """

    def __init__(self, rho: float, adaptive: bool = False) -> None:
        self.rho, self.adaptive = rho, adaptive
        self._moved: tuple[list[Tensor], list[Tensor]] | None = None

    def loss(self, model: LightningModule, compute_loss: Callable[[], Tensor]) -> Tensor:
        """Return the loss at the worst nearby weights, where the model stays until `restore`."""
        batch_norms = [module for module in model.modules() if isinstance(module, _BatchNorm)]
        with _in_single_precision(batch_norms, model.device):
            norm = self._ascend(*_gradients(model, compute_loss()))
            # Autocast would otherwise reuse its low-precision copies of the unmoved weights.
            torch.clear_autocast_cache()
            with _statistics_frozen(batch_norms):
                loss = compute_loss()
        # Passing on an overflow of the first pass makes the loss scaler skip the step.
        return loss * torch.where(norm.isfinite(), 1.0, torch.nan)

    @torch.no_grad()
    def restore(self) -> None:
        """Copy the weights back. Subtracting the move instead would leave rounding errors."""
        if self._moved:
            torch._foreach_copy_(*self._moved)
            self._moved = None

    def on_after_backward(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.restore()

    def on_exception(
        self, trainer: Trainer, pl_module: LightningModule, exception: BaseException
    ) -> None:
        self.restore()

    @torch.no_grad()
    def _ascend(self, weights: list[Tensor], gradients: list[Tensor]) -> Tensor:
        if self.adaptive:
            gradients = [g * w.abs() for g, w in zip(gradients, weights, strict=True)]
        norm: Tensor = nn.utils.get_total_norm(gradients)
        moves = torch._foreach_mul(gradients, self.rho / (norm + 1e-12))
        if self.adaptive:
            torch._foreach_mul_(moves, torch._foreach_abs(weights))
        self._moved = weights, [weight.clone() for weight in weights]
        torch._foreach_add_(weights, moves)
        return norm


def _gradients(model: LightningModule, loss: Tensor) -> tuple[list[Tensor], list[Tensor]]:
    """Return the weights that the loss uses, and its gradient. `.grad` and DDP are left alone."""
    trained = [weight for weight in model.parameters() if weight.requires_grad]
    scaler = getattr(model.trainer.precision_plugin, "scaler", None)
    scale = scaler.scale(loss.new_ones((), dtype=torch.float32)) if scaler else None
    with torch.autocast(loss.device.type, enabled=False):
        found = torch.autograd.grad(
            loss if scale is None else loss * scale, trained, allow_unused=True
        )
    weights: list[Tensor] = [w for w, g in zip(trained, found, strict=True) if g is not None]
    return weights, [g if scale is None else g / scale for g in found if g is not None]


@contextmanager
def _in_single_precision(norms: list[_BatchNorm], device: torch.device) -> Iterator[None]:
    """Feed batch norms fp32, since a synchronised one without running statistics refuses half."""
    with ExitStack() as hooks:
        if torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type):
            for norm in norms:
                hooks.enter_context(norm.register_forward_pre_hook(lambda _, x: x[0].float()))
        yield


@contextmanager
def _statistics_frozen(norms: list[_BatchNorm]) -> Iterator[None]:
    """Let batch norms use the batch's statistics without updating their running ones."""
    norms = [norm for norm in norms if norm.track_running_stats]
    for norm in norms:
        norm.track_running_stats = False
    try:
        yield
    finally:
        for norm in norms:
            norm.track_running_stats = True
