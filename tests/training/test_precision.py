"""The true precisions, in which weights and windows have one type throughout."""

import numpy as np
import pytest
import torch

from tests.models.small import PAPERS, settings_of
from tests.own_models import Line
from tests.runs.test_resume import Stop, assert_same_state, stop
from tests.support import run, weights
from tests.training.by_hand import sam_gradient
from tsbench.config.resolution import resolve

TYPES = {"64": torch.float64, "bf16-true": torch.bfloat16, "16-true": torch.float16}


class Zero(Line):
    def forward(self, history):
        return super().forward(history) * 0


@pytest.fixture
def line(tiny):
    del tiny["model.segments"]
    return tiny | {"model": "tests.own_models.Line", "model.optimizer": "sgd"}


def test_double_precision_takes_the_steps_that_numpy_takes(line):
    settings = line | {"trainer.precision": 64, "trainer.max_epochs": 1, "model.sam_rho": 0.5}
    data, expected = resolve(settings).make_data(), np.full((16, 8), float(np.float32(0.1)))
    data.setup()
    for index in data.train_dataloader():
        expected = expected - 0.01 * sam_gradient(expected, data.batch(index), 0.5)
    record, folder = run(settings)
    assert record.precision == "64-true"
    np.testing.assert_allclose(weights(folder.best)["weight"], expected, rtol=0, atol=1e-12)


def test_half_precision_is_scored_against_the_unrounded_truth(line):
    settings = line | {"model": f"{__name__}.Zero", "trainer.precision": "bf16-true"}
    record, data = run(settings)[0], resolve(settings).make_data()
    data.setup()
    for split, mse in (("validation", record.val_mse), ("test", record.mse)):
        truth = data.batch(data.indices(split)).future.double()
        assert mse == pytest.approx(truth.square().mean().item(), rel=1e-6)


@pytest.mark.parametrize("precision", ["64", "bf16-true"])
def test_a_run_resumes_exactly(tiny, precision):
    settings = tiny | {"trainer.precision": precision}
    with pytest.raises(Stop):
        run(settings, on_epoch=stop)
    assert_same_state(run(settings, "undisturbed")[1], run(settings)[1])


@pytest.mark.parametrize(
    ("name", "variant", "precision"),
    [
        *((name, {}, precision) for name, precision in zip(PAPERS, [*TYPES] * 2, strict=False)),
        ("informer", {}, "bf16-true"),  # it takes the calendar
        ("ridge", {}, "64"),
        ("patchtst", {"task": "pretrain"}, "bf16-true"),
        ("pmdformer", {"decoupling": "san", "san_slice": 4, "san_epochs": 1}, "64"),
    ],
)
def test_a_model_trains_validates_and_tests(series, name, variant, precision):
    short = {"precision": precision, "max_epochs": 1, "limit_train_batches": 2}
    record, folder = run(settings_of(name, series, variant) | {"trainer": short})
    assert 0 < record.val_mse < 5
    assert 0 < record.mse < 5
    found = {weight.dtype for weight in weights(folder.best).values() if weight.is_floating_point()}
    assert found == {TYPES[precision]}
