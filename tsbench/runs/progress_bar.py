"""Training progress on standard error: a bar in a terminal, a line per epoch in a log."""

from typing import Any

from lightning import Callback, LightningModule, Trainer
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from tsbench.console import stderr
from tsbench.runs.best_checkpoint import BestCheckpoint, EpochRow


class ProgressBar(Callback):
    """Shows the epoch, its batches, and the latest and the best validation MSE."""

    def __init__(self, checkpoint: BestCheckpoint) -> None:
        self.checkpoint = checkpoint
        self.bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TimeElapsedColumn(),
            TextColumn("{task.fields[scores]}"),
            console=stderr,
            disable=stderr.quiet or not stderr.is_terminal,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        self.task = self.bar.add_task("", scores="")
        checkpoint.listeners.append(self.show)

    def show(self, row: EpochRow) -> None:
        """Report a finished epoch."""
        scores = f"loss {row['train_loss']:.4f}"
        if "val_mse" in row:
            scores += f"  val {row['val_mse']:.4f}  best {self.checkpoint.progress.best_mse:.4f}"
        self.bar.update(self.task, scores=scores)
        if self.bar.disable:
            stderr.print(f"{row['stage']} epoch {row['epoch']}  {scores}  {row['seconds']:.1f} s")

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.bar.start()

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        title = (
            f"{self.checkpoint.model.stage.name} {trainer.current_epoch + 1}/{trainer.max_epochs}"
        )
        # One more than the batches: a full bar would stop the clock.
        batches = trainer.num_training_batches + 1
        self.bar.update(self.task, description=title, completed=0, total=batches)

    def on_train_batch_end(self, *_: Any) -> None:
        if not self.bar.disable:
            self.bar.advance(self.task)

    def on_train_end(self, *_: Any) -> None:
        if not self.bar.disable:
            self.bar.stop()

    def on_exception(self, *_: Any) -> None:
        self.on_train_end()
