import csv
import re
import sys
from pathlib import Path
from statistics import fmean, stdev
from types import SimpleNamespace

import pytest

from tests.support import ROOT, write_series
from tsbench.bench.cells import Selection
from tsbench.bench.leaderboard import Board, Entry, Leaderboard, Standing, protocol
from tsbench.bench.overall import overall
from tsbench.bench.report_data import ReportData
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.specs import all_tables, find_table
from tsbench.bench.store import RecordSet
from tsbench.config import registry
from tsbench.models import MODELS
from tsbench.report.standings import overall_table, text_table
from tsbench.runs.folder import RunFolder
from tsbench.runs.record import Record

FAIR = ["reproduce", "fair", "--datasets", "ili", "--horizons", 24, "--trainer.max_epochs", 1]


@pytest.fixture(autouse=True)
def stand_in(tmp_path, monkeypatch):
    monkeypatch.setenv("TSBENCH_DATA", str(tmp_path))
    write_series(tmp_path / "illness/national_illness.csv", rows=966, channels=7)


def records(model):
    return [Record.read(path) for path in sorted(Path("runs").glob(f"{model}-*/result.json"))]


def test_validation_picks_the_lookback_and_the_other_seeds_follow(cli):
    out = cli(*FAIR, "--models", "nlinear", "--format", "csv", "--jobs", 1).out
    rows = {row["model"]: row for row in csv.DictReader(out.splitlines())}
    trials = [record for record in records("nlinear") if record.seed == 1]
    assert sorted(record.lookback for record in trials) == [36, 60, 104]
    best = min(trials, key=lambda record: record.val_mse).lookback
    finals = [record.mse for record in records("nlinear") if record.lookback == best]
    assert len(records("nlinear")) == 5
    assert len(records("seasonal_naive")) == 3
    own = rows["nlinear"]
    assert (int(own["lookback"]), int(own["seeds"]), int(own["parameters"])) == (
        best,
        3,
        24 * (best + 1),
    )
    assert (float(own["mse"]), float(own["mse_deviation"])) == pytest.approx(
        (fmean(finals), stdev(finals))
    )
    assert float(own["skill"]) == pytest.approx(
        1 - fmean(finals) / float(rows["seasonal_naive"]["mse"])
    )
    assert [row["rank"] for row in rows.values()] == ["1", "2"]
    assert [float(row["mse"]) for row in rows.values()] == sorted(
        float(row["mse"]) for row in rows.values()
    )

    again = cli(*FAIR, "--models", "nlinear", "--format", "markdown")
    assert "0 to make" in again.err
    assert f"{fmean(finals):.3f}±{stdev(finals):.3f}" in again.out
    assert "Changed for every run: trainer.max" in again.out
    assert r"\toprule" in cli(*FAIR, "--models", "nlinear", "--format", "latex", "--show").out


def test_every_model_gets_the_same_windows_loss_and_lookbacks():
    entries = Leaderboard(
        Selection(datasets=["etth1", "exchange"], horizons=[96]), Path("runs")
    ).entries
    left_out = {"gpt4ts", "moment", "chronos", "timellm", "micn", "ts2vec", "tnc", "tstcc"}
    assert {entry.model for entry in entries} == MODELS.keys() - left_out
    for entry in entries:
        configs = [run.config for run in entry.trials]
        assert [config.data_args["lookback"] for config in configs] == [96, 336, 512, 720]
        assert {
            (c.model_args["loss"], c.data_args["protocol"], c.seed, c.pretrain) for c in configs
        } == {("mse", "standard", 1, None)}
    plan = Leaderboard(Selection(datasets=["ili"], horizons=[24]), Path("runs")).plan()
    assert (len(plan.jobs), plan.blocked) == (3 * len({entry.model for entry in entries}), {})


def test_sam_enters_each_trained_model_twice():
    selection = Selection(["psformer", "dlinear", "ridge"], ["etth1"], [96])
    entries = Leaderboard(selection, Path("runs"), sam=0.3).entries
    assert {e.name: e.trials[0].config.model_args["sam_rho"] for e in entries} == {
        "seasonal_naive": 0,
        "psformer without SAM": 0,
        "psformer with SAM 0.3": 0.3,
        "ridge": 0,
        "dlinear without SAM": 0,
        "dlinear with SAM 0.3": 0.3,
    }


def test_shards_keep_an_entrys_runs_together():
    selection = Selection(["nlinear", "dlinear", "ridge"], ["ili"], [24])
    shards = [Leaderboard(selection, Path("runs")).plan((i, 2)).jobs for i in (1, 2)]
    first, second = ({job.config.model_name for job in jobs} for jobs in shards)
    assert (len(shards[0]), len(shards[1]), len(first | second)) == (6, 6, 4)


def test_a_guest_joins_every_table_of_forecasts():
    for table in (table for table in all_tables() if table.datasets != ["mixture"]):
        selection = Selection(["tests.own_models.Line"], table.datasets[:1])
        cells = Reproduction(table, selection, Path("runs")).cells
        assert {run.config.model_name for cell in cells for run in cell.runs} == {"Line"}, (
            table.name
        )


def test_the_documented_model_joins_a_table_and_the_leaderboard_until_its_file_changes(
    cli, monkeypatch
):
    page = (ROOT / "docs/own-model.md").read_text()
    example = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert len(example.splitlines()) < 30
    Path("mine.py").write_text(example)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setitem(protocol(), "lookbacks", [104])
    monkeypatch.setitem(protocol(), "seeds", [1])
    table = [
        "reproduce",
        "patchtst/table3",
        "--datasets",
        "ili",
        "--horizons",
        24,
        "--models",
        "mine.MLP",
    ]
    try:
        assert "1 to make" in cli(*table).err
        assert " MLP " in cli(*FAIR[:-2], "--models", "mine.MLP").out
        assert [record.lookback for record in records("MLP")] == [104]  # one run serves both
        page = Path(cli("report", "--add", "mine.MLP").out.strip()).read_text()
        assert re.search(
            r"Fair leaderboard: ILI.*<td>MLP</td>.*Error against cost", page, re.DOTALL
        )
        assert "0 to make" in cli(*table, "--dry_run").out
        Path("mine.py").write_text(example.replace("GELU", "Sigmoid"))
        del sys.modules["mine"]  # as in a new command; until then the old code is what would run
        assert "1 to make" in cli(*table, "--dry_run").out
    finally:
        sys.modules.pop("mine", None)


def test_a_models_flag_does_not_reach_seasonal_naive():
    selection = Selection(["itransformer"], ["etth1"], [96], flags={"model.width": 64})
    baseline, model = (e.trials[0].config for e in Leaderboard(selection, Path("runs")).entries)
    assert (baseline.model_name, model.model_args["width"]) == ("seasonal_naive", 64)


def test_the_overall_rank_on_the_shared_cells():
    errors = {"seasonal_naive": (1, 1, 1), "a": (0.5, 0.5, 0.5), "b": (0.2, 0.8, 0.5), "c": (0.1,)}
    boards = [
        Board("data", place, [standing_of(m, e[place]) for m, e in errors.items() if e[place:]], {})
        for place in range(3)
    ]
    found = overall(boards)
    ranks = {rank.label: rank for rank in found.ranks}
    assert (list(ranks), found.left_out) == (["b", "a", "seasonal_naive"], ["c"])
    assert ranks["b"].win_rate == 0.75
    assert ranks["b"].skill == pytest.approx(1 - 0.08 ** (1 / 3))
    assert ranks["a"].comparison.behind == pytest.approx(0.5 / 0.08 ** (1 / 3) - 1)
    assert overall(boards[:1]) is None

    for board in boards:
        board.standings[1].records[0].model_inputs["backbone"] = "a checksum"
    names = [row[1] for row in overall_table(overall(boards)).rows]
    assert names == ["b", "a (pre-trained)", "seasonal_naive"]


@pytest.mark.shipped
def test_models_that_make_the_same_forecast_share_a_rank():
    # Exchange has no season, so both repeat the last value. Only rounding tells them apart.
    selection = Selection(models=["naive", "ridge"], datasets=["exchange"])
    boards = Leaderboard(selection, Path("no runs")).boards()
    tied = {"Last value": "1", "Seasonal naive": "1", "Ridge": "3"}
    assert len(boards) == 4
    for board in boards:
        assert {s.entry.label: str(s.rank) for s in board.ranked} == tied
    rows = overall_table(overall(boards)).rows
    assert {row[1]: row[0] for row in rows} == tied
    assert [row[2:6] for row in rows[:2]] == [["", "", "yes", "75%"]] * 2


@pytest.mark.shipped
def test_the_report_names_each_absent_model_and_a_failure_that_left_no_record(tmp_path):
    place = ("exchange", 720)
    leaderboard = Leaderboard(Selection(datasets=["exchange"], horizons=[720]), tmp_path)
    entry = next(entry for entry in leaderboard.entries if entry.model == "crossformer")
    folder = RunFolder(tmp_path / entry.trials[0].config.name)
    folder.error.parent.mkdir()
    folder.error.write_text("out of memory")
    board = next(b for b in ReportData(tmp_path).boards if (b.dataset, b.horizon) == place)
    notes = text_table(board).notes
    assert "Crossformer: failed: out of memory" in notes
    assert notes == text_table(leaderboard.boards()[0]).notes


@pytest.mark.shipped
def test_the_report_skips_no_board_entry_or_cell_that_has_records(tmp_path):
    def ranked(boards):
        return {(b.dataset, b.horizon, s.entry.label) for b in boards for s in b.standings}

    def filled(results):
        return [sorted(record.run_id for record in cell.records.values()) for cell in results.cells]

    with registry.from_index():
        data = ReportData(tmp_path)
        whole = Leaderboard(Selection(datasets=["etth2", "exchange"], horizons=[96]), tmp_path)
        assert set() < ranked(whole.boards()) <= ranked(data.boards)
        for name in ("psformer/table10", "ushaped/table2"):  # many runs to a cell, and no horizon
            table = find_table(name)
            quickly = data._results(table, tmp_path, quick=False)
            assert filled(quickly) == filled(Reproduction(table, Selection(), tmp_path).results())


def standing_of(model, mse):
    fields = {"leak": None, "epochs": 0, "dataset": "data", "mse_by_span": [], "model_inputs": {}}
    record = SimpleNamespace(mse=mse, **fields)
    return Standing(Entry(model, model, "data", 0, {}, [1]), RecordSet({0: record}))
