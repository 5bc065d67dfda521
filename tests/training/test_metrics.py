import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tsbench.training.metrics import WindowErrors


@given(st.integers(1, 60), st.integers(1, 20), st.integers(0, 99))
def test_scores_are_means_over_all_elements_in_any_batches_and_order(count, batch_size, seed):
    rng = np.random.default_rng(seed)
    forecast, truth = rng.normal(size=(2, count, 5, 3))
    order = np.append(rng.permutation(count), 0)  # one window comes twice, as on two devices
    metric = WindowErrors(["mse", "mae", "mape"], first_steps=[2])
    for index in torch.tensor(order).split(batch_size):
        metric.update(torch.tensor(forecast)[index], torch.tensor(truth)[index], index)
    scores = metric.collect()
    error = forecast - truth
    expected = {"mse": error**2, "mae": abs(error), "mape": abs(error / truth)}
    assert scores.indices.tolist() == list(range(count))
    for name, errors in expected.items():
        assert scores.means()[name] == pytest.approx(errors.mean(), rel=1e-4)
        assert scores.means()[f"{name}_first_2"] == pytest.approx(errors[:, :2].mean(), rel=1e-4)
        assert scores.means()[f"{name}_at_2"] == pytest.approx(errors[:, 1].mean(), rel=1e-4)


def test_a_large_error_in_a_short_last_batch_is_not_overweighted():
    metric = WindowErrors(["mse"])
    metric.update(torch.zeros(99, 1, 1), torch.zeros(99, 1, 1), torch.arange(99))
    metric.update(torch.full((1, 1, 1), 10.0), torch.zeros(1, 1, 1), torch.tensor([99]))
    assert metric.collect().means() == {"mse": 1.0}
