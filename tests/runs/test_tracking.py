from pathlib import Path

import pandas as pd
import pytest

from tests.support import flags, read_wandb, run
from tsbench.runs.tracking import Tracking


def test_two_runs_from_one_folder_each_log_config_curves_scores_and_a_plot(tiny):
    ids = set()
    for rate in (0.01, 0.02):
        record, folder = run(tiny | {"model.learning_rate": rate}, tracking=Tracking("offline"))
        (file,) = folder.path.glob("wandb/offline-run-*/*.wandb")
        logged = read_wandb(file)
        ids.add(logged["id"])
        assert {key: logged["config"][key] for key in record.config} == record.config
        *epochs, final = logged["history"]
        curve = pd.read_csv(folder.metrics)["val_mse"]
        assert [epoch["val_mse"] for epoch in epochs] == pytest.approx(list(curve))
        assert (final["test_mse"], final["test_mae"]) == (record.mse, record.mae)
        (plot,) = file.parent.glob("files/media/images/forecast*.png")
        assert plot.read_bytes() == folder.plot.read_bytes()
    assert len(ids) == 2


def test_online_without_a_login_logs_offline_instead_of_asking(cli, tiny, tmp_path, monkeypatch):
    for name in ("TSBENCH_OFFLINE", "WANDB_API_KEY", "WANDB_IDENTITY_TOKEN_FILE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NETRC", str(tmp_path / "no-netrc"))
    assert "not logged in" in cli("fit", *flags(tiny), "--wandb", "online", "--out", "run").err
    assert list(Path("run").glob("wandb/offline-run-*/*.wandb"))


def test_nothing_is_logged_unless_asked(tiny):
    assert not list(run(tiny)[1].path.glob("wandb*"))
