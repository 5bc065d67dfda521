"""No model is handed the test rows, or supplies the target that it is scored on."""

import pytest
import torch

from tests.own_models import Line
from tests.support import run
from tsbench import TsbenchError
from tsbench.data import Mixture

SEEN = {}


class OwnTarget(Line):
    def predict_and_target(self, batch):
        forecast, truth = super().predict_and_target(batch)
        return (forecast, truth) if self.training else (forecast, forecast)


class OwnTestStep(Line):
    def test_step(self, batch, batch_idx):
        self.window_errors.update(batch.future, batch.future, batch.row)


class Curious(Line):
    def solve(self, data):
        SEEN["solve"] = data.series.untyped_storage().nbytes()

    def on_train_start(self):
        SEEN["train"] = self.trainer.datamodule.series.untyped_storage().nbytes()

    def inputs(self, batch):
        if not self.training:
            SEEN["future"] = SEEN.get("future", False) or bool(batch.future.isfinite().any())
            SEEN["stored"] = batch.history.untyped_storage().nbytes() / batch.history.nbytes
        return {}


class SolvedOnTest(Line):
    def solve(self, data):
        data.batch(data.indices("test"))


def record_of(model, series):
    settings = {"model": f"{model.__module__}.{model.__name__}", "data": str(series)}
    return run(settings | {"data.lookback": 16, "data.horizon": 8, "trainer.max_epochs": 1})[0]


@pytest.mark.parametrize("model", [OwnTarget, OwnTestStep])
def test_a_model_cannot_supply_its_score(model, series):
    honest, other = record_of(Line, series), record_of(model, series)
    assert (other.mse, other.val_mse) == (honest.mse, honest.val_mse)


def test_training_ends_before_the_test_rows_and_scoring_hides_the_future(series):
    record_of(Curious, series)
    before_test = 320 * 3 * 4  # rows, channels, bytes
    assert {"solve": before_test, "train": before_test, "future": False, "stored": 1} == SEEN


def test_asking_for_the_test_rows_is_refused(series):
    with pytest.raises(TsbenchError, match="not given the test rows"):
        record_of(SolvedOnTest, series)


def test_a_mixture_hides_the_test_rows_of_every_member():
    data = Mixture(datasets=["sine", "demo"], lookback=32, horizon=32)
    training = data.without_test_rows()
    assert training.batch(data.indices("test")).future.isnan().all()
    for split in ("train", "validation"):
        ours, whole = (module.batch(data.indices(split)).future for module in (training, data))
        torch.testing.assert_close(ours, whole, rtol=0, atol=0)
