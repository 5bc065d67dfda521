from math import inf

import pytest

from tests.support import DeadlineWhen, write_yaml
from tests.sweep import pretend


@pytest.fixture
def table(series):
    """The spec of four cheap cells, one for each horizon."""
    column = {"label": "Small", "model": "tests.own_models.Small"}
    settings = {"data.lookback": 16, "trainer.max_epochs": 3, "model.learning_rate": 0.01}
    spec = {
        "datasets": [series.name],
        "horizons": [2, 4, 6, 8],
        "set": settings,
        "columns": [column],
    }
    write_yaml("table.yaml", spec)
    return spec


@pytest.fixture
def budget_ends_at_a_hang(mishaps, monkeypatch):
    """With any --budget, the time is up once a run has begun to hang."""
    deadline = DeadlineWhen((mishaps / "pid").exists)
    monkeypatch.setattr("tsbench.cli.sweeps.deadline_of", lambda o: deadline if o.budget else inf)


@pytest.fixture
def mishaps(tmp_path, monkeypatch):
    """The folder in which tests.own_models.Small takes orders and notes its epochs."""
    (folder := tmp_path / "mishaps").mkdir()
    monkeypatch.setenv("MISHAPS", str(folder))
    return folder


@pytest.fixture
def pretended_gpu(monkeypatch):
    """The pool sees three cores and a GPU of 24 GB."""
    monkeypatch.setenv("PRETENDED_BYTES", "24e9")
    monkeypatch.setattr("tsbench.sweep.pool.cores", lambda: 3)
    monkeypatch.setattr("tsbench.sweep.pool.usable_gpus", lambda: 1)
    monkeypatch.setattr("tsbench.sweep.pool.inspect_gpu", pretend.inspect_gpu)
