import math

import pandas as pd
import pytest
import torch

from tests.support import run
from tsbench.config.settings import read_settings
from tsbench.training.range_test import rate_at, valley


def recipe(name, *keys):
    return {f"model.{key}": read_settings(name)["model"][key] for key in keys}


def rates(settings):
    _, folder = run(settings | {"trainer.max_epochs": 6, "model.learning_rate": 1e-3})
    last = torch.load(folder.last, weights_only=True)["optimizer_states"][0]["param_groups"][0]
    return list(pd.read_csv(folder.metrics)["learning_rate"] / 1e-3), last


def test_patchtst_has_its_authors_slow_first_epoch_and_betas(tiny):
    found, group = rates(
        tiny | recipe("patchtst_etth1", "schedule", "first_epoch_scale", "optimizer_args")
    )
    assert found == pytest.approx([1 / 25, 1, 1, 1, 0.9, 0.81])
    assert tuple(group["betas"]) == (0.95, 0.999)


def test_pmdformer_halves_from_the_third_epoch(tiny):
    found, _ = rates(tiny | recipe("pmdformer_etth2", "schedule", "decay_rate", "decay_after"))
    assert found == pytest.approx([1, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16])


def test_cosine(tiny):
    found, _ = rates(tiny | {"model.schedule": "cosine"})
    assert found == pytest.approx([(1 + math.cos(math.pi * epoch / 6)) / 2 for epoch in range(6)])


def test_one_cycle_peaks_after_its_rise(tiny):
    found, group = rates(tiny | {"model.schedule": "one_cycle", "model.rise": 0.5})
    assert found[0] == pytest.approx(1 / 25)
    assert max(found) == found[3] == pytest.approx(1, abs=0.01)
    assert group["lr"] < 1e-5


def test_the_range_test_picks_the_middle_of_the_longest_descent():
    losses = [5] * 10 + list(range(40, 10, -1)) + [50, 90]
    assert valley(losses) == 39 - 30 + 10 + 5
    assert (rate_at(0), rate_at(97)) == pytest.approx((1.45083e-7, 10), rel=1e-5)


def test_the_range_test_leaves_no_trace_but_the_rate(tiny):
    found, _ = run(tiny | {"model.learning_rate": "auto"})
    assert 1e-6 < found.learning_rate < 1
    assert run(tiny | {"model.learning_rate": found.learning_rate})[0].mse == found.mse
