import csv
import io
import runpy
import sys
import time
from pathlib import Path
from unittest.mock import MagicMock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.scripts.conftest import own_packages
from tsbench.bench.cells import Selection, cells_of
from tsbench.bench.specs import find_table
from tsbench.config.scripts import shell, worker
from tsbench.config.scripts.spec import Run, as_yaml, spec_of
from tsbench.config.settings import parse_yaml, read_yaml, select
from tsbench.runs.fit import fit

SCRIPT = """\
mkdir -p logs && touch started
widths=(4 6); horizons=(8 12)
for ((i = 0; i < 2; i++)); do
  for seed in 3 4; do
    CUDA_VISIBLE_DEVICES=0 python3 -u run.py --pred_len ${horizons[$i]} --width ${widths[$i]} \\
      --seed $seed --dropout 0.5 --lradj TST > "logs/$i.log" &
  done
  sleep 600
done
eval "python run.py --data_path exchange_rate.csv --features MS --seed 3 --patience 4"
python run.py --data_path exchange_rate.csv --features MS --seed 4 --patience 4
python run.py --data_path private.csv
"""
LOSS = "loss = l1_loss(forecast, y) + 0.25 * size"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def configs(spec="spec.yaml"):
    cells = cells_of(find_table(spec), Selection())
    return {(c.dataset, int(c.horizon)): [run.config for run in c.runs] for c in cells}


def test_a_script_becomes_a_spec_and_the_repository_stays_as_it_was(cli, repository):
    script = repository(SCRIPT.replace("\n", "\r\n"))
    before = contents("a paper")
    out = cli("import", script, "--out", "spec.yaml").out
    assert contents("a paper") == before
    assert "Not carried over" not in out
    assert "Left out: 1 command(s) of scripts/long/all.sh, since it needs private.csv" in out
    found = configs()
    assert set(found) == {("ili", 8), ("ili", 12), ("exchange", 8)}
    assert all(sorted(config.seed for config in runs) == [3, 4] for runs in found.values())
    names = "hidden dropout schedule rise patience loss penalty_scale d_ff".split()
    values = {cell: [runs[0].model_args[name] for name in names] for cell, runs in found.items()}
    assert values["ili", 12] == [12, 0.5, "one_cycle", 0.4, 2, "mae", 0.25, 2048]
    assert values["exchange", 8] == [8, 0.0, "decay", 0.3, 4, "mae", 0.25, 2048]
    assert found["exchange", 8][0].data_args["mode"] == "many_to_one"
    assert "exists" in cli("import", script, "--out", "spec.yaml", code=1).err


@pytest.mark.parametrize("schedule", ["thirds", "odd", "TST"])
def test_the_spec_gives_the_repositorys_own_score(
    cli, repository, in_process, illness, monkeypatch, capsys, schedule
):
    # With one batch in an epoch, the order of the windows does not matter.
    words = ["--batch_size", "700", "--learning_rate", "0.05", "--lradj", schedule]
    cli("import", repository(f"python run.py {' '.join(words)}"), "--out", "specs/tern.yaml")
    with own_packages(), monkeypatch.context() as patch:
        patch.setattr(sys, "argv", ["run.py", *words])
        patch.setitem(sys.modules, "absent_plotter.colours", MagicMock())
        patch.syspath_prepend("a paper")
        runpy.run_path("a paper/run.py")
    theirs = float(capsys.readouterr().out.removeprefix("mse:"))
    monkeypatch.chdir("specs")
    fit(configs("tern.yaml")["ili", 8][0], Path("runs"))
    table = cli("reproduce", "tern.yaml", "--format", "csv", "--show").out
    ours = next(row["ours"] for row in csv.DictReader(io.StringIO(table)) if row["metric"] == "mse")
    assert float(ours) == pytest.approx(theirs, rel=2e-4)


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("0.25 * size", "0.25 * size + 0.001 * mse_loss(forecast, y)", "Look at exp/loop.py:35"),
        ("validation, args, mse_loss", "validation, args, l1_loss", "its choice of an epoch"),
        ("score(model, validation", "score(model, test", "tested the weights of epoch 6"),
        ("waited == args.patience", "False", "ran 6 epochs and tested the weights of epoch 1"),
        ("int(rows * 0.2)", "int(rows * 0.1)", "its splits"),
        ("known = values[: ends[1]]", "known = values[:50]", "Look at data_provider/windows.py:14"),
        ("size = model(x)", "size = model(2 * x)", "its way of calling the model"),
        ("mse:{score", "mse:{9 * score", "its score"),
        ("optimizer.zero_grad()", "optimizer.param_groups[0]['lr'] *= 0.9", "within an epoch"),
        ("optimizer.step()", "optimizer.step(); optimizer.step()", "number of optimiser steps"),
        ("shuffle=split == 0", "shuffle=False", "fixed order"),
        ("torch.manual_seed(args.seed + 10 * repeat)", "pass", "without a seed of their own"),
    ],
)  # fmt: skip
def test_what_is_not_carried_over_is_found_by_trial(cli, repository, in_process, old, new, note):
    out = cli("import", repository("python run.py", (old, new)), "--out", "spec.yaml").out
    (said,) = read_yaml(Path("spec.yaml"))["notes"]
    assert note in said
    assert said in out


def test_a_loss_of_its_own_is_named_under_the_table_until_it_is_given(cli, repository, in_process):
    script = repository("python run.py", (LOSS, "loss = (forecast - y).pow(4).mean()"))
    cli("import", script, "--out", "spec.yaml")
    table = cli("reproduce", "spec.yaml", "--show", "--format", "markdown").out
    assert "Not carried over for Tern: its loss." in table
    Path("mine.py").write_text(
        "def right(a, b):\n    return (a - b).pow(4).mean()\n"
        "def wrong(a, b):\n    return (a - b).pow(4).sum()\n"
    )
    again = ["import", script, "--out", "spec.yaml", "--overwrite", "--loss"]
    assert "the function in --loss" in cli(*again, "mine.py:wrong").out
    assert "No difference" in cli(*again, "mine.py:right").out
    assert configs()["ili", 8][0].own_loss.name == "right"


def test_repeats_a_dropped_batch_and_other_ways_to_run_a_cell(cli, repository, in_process):
    script = "for n in 16 24; do python run.py --itr 2 --seq_len $n --width $n; done"
    edit = ("drop_last=False", "drop_last=True")
    assert "No difference" in cli("import", repository(script, edit), "--out", "spec.yaml").out
    table = find_table("spec.yaml")
    assert [column.label for column in table.columns] == ["Tern, lookback 16", "Tern, lookback 24"]
    assert (table.seeds, table.columns[1].last_batch) == ([7, 17], "dropped")
    assert table.columns[1].set == {"data.lookback": 24, "model.hidden": 48}
    assert table.set["data.drop_last"] is True


def test_a_class_with_named_arguments_and_a_fixed_device(cli, repository, in_process):
    edits = [
        ("Model(args)", "Swift(args.seq_len, args.pred_len, args.hidden)"),
        ("import Model", "import Swift"),
        ("class Model", "class Swift"),
        ("self, configs", "self, seq_len, out_len, hidden=1, dropout=0.2"),
        ("configs.pred_len", "out_len"),
        ("configs.", ""),
        ("x.mT).mT", "x.mT.to('cuda:1')).mT"),
    ]
    assert (
        "No difference" in cli("import", repository("python run.py", *edits), "--out", "a.yaml").out
    )
    model = configs("a.yaml")["ili", 8][0].make_model(7)
    assert (model.network.net[0].out_features, model.network.net[1].p) == (8, 0.2)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("python run.py; cat gone.txt", "failed with status 1: cat: gone.txt"),
        ("for x in; python run.py", "failed with status 2"),
        ("while true; do python run.py; done", "did not end within 0.5 seconds"),
        ("echo run.py; python -m venv here", "starts no training"),
        ("python run.py --wdith 3", "unrecognized arguments: --wdith 3"),
        ("python run.py --itr 0", "it starts no training"),
        ("python run.py --dropout 7", "ValueError at models/Tern.py:9"),
        ("python gone.py", "it needs gone.py"),
    ],
)
def test_a_script_that_cannot_be_imported(
    cli, repository, in_process, monkeypatch, script, message
):
    if "while" in script:
        monkeypatch.setattr(shell, "SCRIPT_SECONDS", 0.5)
    assert message in cli("import", repository(script), "--out", "spec.yaml", code=1).err
    assert not Path("spec.yaml").exists()


def test_what_a_script_names_by_its_full_path_is_left_alone(
    cli, repository, in_process, tmp_path, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("run.log").write_text("real")
    Path("kept.pth").write_text("real")
    script = repository(
        f"export PATH={Path(sys.executable).parent}:$PATH; cd '{tmp_path}/a paper'\n"
        f"touch started; python run.py --save '{tmp_path}/kept.pth' > ~/run.log \\",
        ('"best.pth"', "args.save"),
        ("args = parser.parse_args()", "parser.add_argument('--save'); args = parser.parse_args()"),
        ("args.hidden =", "os.makedirs(os.path.dirname(args.save), exist_ok=True); args.hidden ="),
        ("import argparse", "import argparse, os"),
    )
    before = contents(tmp_path)
    assert "No difference" in cli("import", script, "--out", "spec.yaml").out
    Path("spec.yaml").unlink()
    assert contents(tmp_path) == before


def test_a_command_that_never_ends_is_stopped(cli, repository, monkeypatch):
    monkeypatch.setattr(worker, "COMMAND_SECONDS", 0.3)
    script = repository(
        "python run.py; python run.py", ("args.hidden = 2", "while True: args.hidden = 2")
    )
    assert "did not end within 0.3" in cli("import", script, "--out", "spec.yaml", code=1).err


def test_nothing_that_a_script_started_is_left_running(cli, repository, tmp_path, monkeypatch):
    monkeypatch.setattr(shell, "SCRIPT_SECONDS", 0.3)
    script = repository(f"while true; do echo run.py >> '{tmp_path}/beat'; /bin/sleep 0.01; done &")
    cli("import", script, "--out", "spec.yaml", code=1)
    time.sleep(0.05)
    size = Path("beat").stat().st_size
    time.sleep(0.1)
    assert Path("beat").stat().st_size == size


VALUES = st.sampled_from([0, 1, 1e-4, "1e-4", "no", None, [1, 2], {"betas": [0.9, 0.5]}, {}])
CELLS = st.tuples(st.sampled_from(["etth1", "ili", "weather"]), st.sampled_from([24, 96, 720]))


@given(st.lists(st.tuples(CELLS, VALUES, VALUES), min_size=1, max_size=12, unique_by=str))
def test_a_spec_gives_every_run_its_own_settings_back(drawn):
    defaults = {"model.a": 0, "model.b": 1}
    runs = [
        Run("M.py", "M", *cell, {"model.a": a, "model.b": b}, defaults, False, [1])
        for cell, a, b in drawn
    ]
    spec = parse_yaml(as_yaml(spec_of("M", runs, []), Path("M"), []))
    for run in runs:
        assert run.horizon in select(spec["horizons"], run.dataset, None)
        assert run.settings in [
            defaults | select(spec.get("set", {}) | column["set"], run.dataset, run.horizon)
            for column in spec["columns"]
            if run.dataset in column.get("datasets", spec["datasets"])
        ]
