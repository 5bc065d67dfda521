"""The last sentence of `tsbench compare`."""

import re

import pandas as pd
import pytest

from tests.bench.records import record_of
from tsbench.config.resolution import resolve
from tsbench.report.comparison import conclusion, ranking
from tsbench.serving.comparison import ModelResult


def result(model, mse, **flags):
    config = resolve({"model": model, "data": "demo"} | flags)
    return ModelResult(record_of(config, mse, val_mse=mse), None, "", None)


@pytest.mark.parametrize(
    ("others", "said"),
    [([], "No model was trained.*raise --budget"), (["ridge"], "No trained model beats seasonal")],
)
def test_a_model_that_was_never_trained_has_not_lost(others, said):
    results = [result(model, 1 + n) for n, model in enumerate(["seasonal_naive", "naive", *others])]
    assert re.match(said, conclusion(results))


def test_a_winner_on_other_windows_gets_no_gap():
    cut = result("ridge", 0.1, **{"trainer.limit_test_batches": 1})
    results = [cut, result("seasonal_naive", 1), result("naive", 2)]
    assert "does not compare with seasonal naive's, since its test has other windows" in conclusion(
        results
    )
    errors = {one.record.model: pd.DataFrame({"mae": [1.0]}) for one in results}
    assert ranking(results, errors, {}).notes[0].startswith("ridge: Its scores do not compare")
