"""A score from another test is shown, marked and explained, and never ranked."""

import csv
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import tsbench
from tests.bench.records import record_of, store
from tests.support import run, write_yaml
from tsbench.bench.cells import Selection
from tsbench.bench.grid import Grid, GridCell, Row, grid_of
from tsbench.bench.leaderboard import Leaderboard
from tsbench.bench.overall import overall
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.results import Value
from tsbench.bench.specs import find_table
from tsbench.config.resolution import resolve
from tsbench.data.catalogue import PUBLISHED
from tsbench.report import standings
from tsbench.report.layout import Layout
from tsbench.report.summary import summary
from tsbench.runs.same_test import difference

RUNS = Path("runs")
BESIDE = {"datasets": ["etth1"], "horizons": [96], "models": ["csformer", "dlinear"]}
COMMAND = [
    "benchmark",
    "ridge",
    "--datasets",
    "etth1",
    "--horizons",
    96,
    "--models",
    "csformer",
    "dlinear",
]


@pytest.fixture
def no_audit(monkeypatch):
    monkeypatch.setattr("tsbench.api.audit", lambda *_: [])
    monkeypatch.setattr("tsbench.checks.audit.audit", lambda *_: [])


def edit_the_data(monkeypatch):
    file = shutil.copy(PUBLISHED["etth1"].source.find(), Path.cwd())
    Path(file).write_text(Path(file).read_text().replace("5.827", "5.828"))
    monkeypatch.setitem(os.environ, "TSBENCH_DATA", str(Path.cwd()))


@pytest.mark.shipped
@pytest.mark.real_data("etth1")
@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({"data.mode": "many_to_one"}, "other channels (the last, not all)"),
        ({"data.mode": "univariate"}, "other channels (the last, not all)"),
        ({"trainer.limit_test_batches": 1}, "other windows (the first 64 at horizon 96, not all"),
        ({"data.eval_windows": 3}, "other windows (3 evenly spaced at horizon 96, not all"),
        ({"data.protocol": "whole_window"}, "another scaling (each window's own 192 steps, not"),
        ({}, "other data (checksum"),
    ],
)
def test_a_benchmark_on_another_test_has_no_rank_in_any_format(
    cli, monkeypatch, no_audit, settings, why
):
    if not settings:
        edit_the_data(monkeypatch)
    frame = tsbench.benchmark("ridge", settings=settings, **BESIDE)
    assert [why in text for text in frame["other_test"].fillna("")] == [True, False, False]
    assert frame.attrs["summary"].startswith(f"Ridge has no rank, since its test has {why}")
    score = f"{frame['mse'][0]:.3f}"
    latex, markdown = frame.attrs["latex"], frame.attrs["markdown"]
    assert f"96 & {score} & " in latex
    assert re.search(r"Ridge\\textsuperscript\{!?\\ddag", latex)
    assert f"| 96 | {score} |" in markdown
    assert (latex.count(r"\textbf"), markdown.count("**")) == (2, 4)  # the rivals are still ranked

    command = [*COMMAND, *(word for k, v in settings.items() for word in (f"--{k}", v)), "--show"]
    terminal = " ".join(cli(*command).out.split())
    for text in (latex, markdown, terminal):
        assert f"Ridge is not ranked, since its test has {why}" in text
        assert not re.search("ranks|wins|nearest", text)
    own = next(csv.DictReader(cli(*command, "--format", "csv").out.splitlines()))
    assert (own["status"], own["difference"]) == ("altered", "")
    assert why in own["other_test"]


@pytest.mark.shipped
@pytest.mark.real_data("etth1")
@pytest.mark.parametrize(
    ("against", "settings"),
    [
        ("csformer/table12", {"lookback": 48, "data.train_fraction": 0.5}),
        ("csformer/table12", {"data.eval_windows": 9999, "trainer.limit_test_batches": 9999}),
        ("patchtst/table8", {"data.mode": "many_to_one", "data.target": "OT"}),
    ],
)
def test_what_leaves_the_test_as_it_is_keeps_its_rank(no_audit, against, settings):
    frame = tsbench.benchmark("ridge", against, settings=settings, **BESIDE | {"models": "dlinear"})
    assert "Ridge ranks" in frame.attrs["summary"]
    assert frame["other_test"].isna().all()


def test_a_record_states_its_test_and_an_older_one_gives_the_same(tiny):
    for changes, windows in [
        ({}, "all"),
        ({"data.eval_windows": 5}, "5 evenly spaced"),
        ({"trainer.limit_test_batches": 0.5, "data.eval_batch_size": 10}, "the first 40"),
    ]:
        record = run(tiny | {"trainer.max_epochs": 1} | changes)[0]
        assert record.test == {
            "data": record.data["sha256"],
            "split": "file, fill none, repeats refuse",
            "scaling": "the training rows",
            "channels": "all",
            "windows": f"{windows} at horizon 8",
            "metric": "forecast",
        }
        assert replace(record, test=None).scored_on == record.scored_on


SETTINGS = st.fixed_dictionaries(
    {
        "data": st.sampled_from(["demo", "sine"]),
        "data.horizon": st.sampled_from([4, 8]),
        "data.lookback": st.sampled_from([8, 12]),
        "data.mode": st.sampled_from(["multivariate", "many_to_one", "univariate"]),
        "data.protocol": st.sampled_from(["standard", "whole_window"]),
        "data.train_fraction": st.sampled_from([0.5, 1.0]),
    }
)


@given(SETTINGS, SETTINGS, st.sampled_from([None, "data.mode", "data.lookback", "data.protocol"]))
def test_two_tests_are_the_same_exactly_if_their_targets_are(first, other, changed):
    second = first | {changed: other[changed]} if changed else other
    configs = [resolve({"model": "naive"} | settings) for settings in (first, second)]
    tests = [[record_of(config).scored_on] for config in configs]
    targets = []
    for data in (config.make_data() for config in configs):
        data.setup()
        targets.append(data.batch(data.indices("test")).future)
    same = targets[0].shape == targets[1].shape and targets[0].allclose(targets[1], atol=1e-5)
    assert (not difference(*tests), not difference(*tests[::-1])) == (same, same)


def spec_with(*columns, **keys):
    spec = {"datasets": ["demo"], "horizons": [4, 8], "columns": list(columns)} | keys
    return Reproduction(find_table(write_yaml("mine.yaml", spec)), Selection(), RUNS)


def test_a_column_on_another_test_neither_wins_nor_stops_the_others_from_winning():
    table = spec_with(
        {"label": "One", "model": "naive", "set": {"data.mode": "univariate"}},
        {"label": "A", "model": "naive"},
        {"label": "B", "model": "ridge"},
    )
    for cell in table.cells:
        store(RUNS, cell.runs[0].config, {"One": 0.1, "A": 0.2, "B": 0.3}[cell.column.label])
    *rows, wins = Layout(grid_of(table.results())).lines
    assert [line.horizon for line in rows] == ["4", "8", "Avg"]
    assert all([own[0].place for own in line.figures.values()] == [0, 1, 0] for line in rows)
    assert [own[0].text for own in wins.figures.values()] == ["–", "2", "0"]


def test_validation_does_not_choose_between_tests():
    modes = {"data.mode": ["multivariate", "univariate"]}
    table = spec_with({"label": "A", "model": "naive", "choose": modes})
    for command in table.cells[0].runs:
        store(RUNS, command.config, val_mse=0.1)
    result = table.results().cells[0]
    assert (result.status, "other channels" in result.reason) == ("missing", True)


def test_the_leaderboard_gives_another_test_no_rank_gap_or_skill():
    board = Leaderboard(Selection(["naive", "ridge"], ["etth1"], [96, 192]), RUNS)
    for entry in board.entries:
        data = {"data": {"name": "etth1", "sha256": "edited"}} if entry.model == "ridge" else {}
        mse = {"seasonal_naive": 0.5, "naive": 0.6, "ridge": 0.2}[entry.model]
        for trial in entry.trials:
            store(RUNS, trial.config, mse, epochs=0, mse_by_span=[mse] * 96, **data)
    boards = board.boards()
    *ranked, ridge = boards[0].standings
    assert [standing.rank for standing in ranked] == [1, 2]
    assert (ridge.rank, ridge.skill, ridge.comparison) == (None, None, None)
    text = standings.text_table(boards[0])
    assert text.rows[-1][:2] == ["–", "Ridge‡"]
    assert any("Ridge is not ranked, since its test has other data" in n for n in text.notes)
    assert [rank.label for rank in overall(boards).ranks] == ["Seasonal naive", "Last value"]


def test_the_last_sentences_count_the_wins_of_the_tables_last_row():
    scores = [(1, 2, 3), (2, 1, 3), (1, 2, None), (1, 2, None)]
    rows = [
        Row(
            "etth1",
            str(horizon),
            {
                label: GridCell({"mse": Value(mse)}, "own")
                for label, mse in zip("ABC", row, strict=True)
                if mse
            },
        )
        for horizon, row in enumerate(scores)
    ]
    grid = Grid("", ["mse"], list("ABC"), rows)
    assert Layout(grid).lines[-1].figures["A"][0].text == "1"
    assert "It wins 1 of the 2 cells in which every model has a figure on MSE." in summary(grid)
