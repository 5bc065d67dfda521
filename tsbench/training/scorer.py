"""The test pass, which belongs to the benchmark and not to the model."""

from collections.abc import Sequence

from tsbench.data import Batch
from tsbench.training.forecaster import Forecaster, add_errors
from tsbench.training.lean import LeanModule
from tsbench.training.metrics import WindowErrors


class Scorer(LeanModule):
    """Tests a model in its place, so that no step or hook of the model is handed a test target.

    Args:
        model: The model.
        metrics: Those to score besides the model's own.
    """

    def __init__(self, model: Forecaster, metrics: Sequence[str] = ()) -> None:
        super().__init__()
        self.model = model
        asked = model.window_errors
        self.errors = WindowErrors([*asked.measures, *metrics], asked.first_steps)

    def test_step(self, batch: Batch, batch_idx: int) -> None:
        add_errors(self.errors, self.model, batch)

    def on_test_start(self) -> None:
        self.model.on_test_start()

    def on_test_epoch_start(self) -> None:
        self.model.on_test_epoch_start()

    def on_test_epoch_end(self) -> None:
        self.model.scores = self.errors.collect()

    def on_test_end(self) -> None:
        self.model.on_test_end()
