import numpy as np
import pytest
import torch

from tests.support import write_series
from tsbench.data import Mixture

SINE_VALUES, ROWS = 8 * 20_000, 20_000


@pytest.fixture
def mixture(tmp_path, monkeypatch):
    monkeypatch.setenv("TSBENCH_DATA", str(tmp_path))
    write_series(tmp_path / "national_illness.csv", rows=200)
    data = Mixture(datasets=["sine", "traffic", "ili", "log"], lookback=64, horizon=128, stride=10)
    data.setup()
    return data


def test_the_record_says_which_datasets_were_used(mixture):
    described = mixture.describe()
    assert list(described["datasets"]) == ["sine", "log"]
    assert described["left_out"] == {"traffic": "absent", "ili": "too short"}


def test_datasets_of_unequal_size_are_drawn_equally_often(mixture):
    drawn = mixture.draw(np.random.default_rng(0))
    assert (drawn < SINE_VALUES).float().mean() == pytest.approx(0.5, abs=0.02)


def test_windows_are_shifted_by_up_to_half_the_stride(mixture):
    shifts = (mixture.draw(np.random.default_rng(0)) % ROWS - 64) % 10
    assert set(shifts.tolist()) == {0, 1, 2, 3, 4, 5}


def test_no_window_leaves_its_split(mixture):
    for split, (start, end) in {"train": (64, 14_000), "validation": (14_000, 16_000)}.items():
        rows = mixture.indices(split) % ROWS
        assert start <= rows.min()
        assert rows.max() + 128 <= end


def test_a_window_is_one_standardised_channel(mixture):
    history, future, *_ = mixture.batch(torch.tensor([SINE_VALUES + 100]))
    window = np.log1p(np.arange(36, 228))
    expected = (window - window.mean()) / window.std()
    np.testing.assert_allclose(torch.cat([history, future], 1).flatten(), expected, atol=1e-4)


def test_a_dataset_that_arrives_later_makes_another_pretraining(mixture, tmp_path):
    before = mixture.digest()
    write_series(tmp_path / "traffic.csv")
    assert mixture.digest() != before
