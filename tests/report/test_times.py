"""Times from several devices are never set side by side without a word."""

from pathlib import Path

import pytest

from tests.bench.records import store
from tests.support import write_yaml
from tsbench.bench.cells import Selection
from tsbench.bench.grid import grid_of
from tsbench.bench.leaderboard import Leaderboard
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.specs import find_table
from tsbench.report.figures.overview import error_against_cost
from tsbench.report.standings import FIELDS, text_table, tidy_rows

RUNS = Path("runs")
CPU, GPU = {"accelerator": "cpu", "device": "Z80"}, {"accelerator": "cuda", "device": "T4"}


def make(configs, on_gpu):
    for config in configs:
        hardware = GPU if config.model_name in on_gpu else CPU
        store(RUNS, config, 0.5, seconds=7.0, hardware=hardware, parameters=1)


def device_notes(notes):
    return [note for note in notes if "devices" in note]


@pytest.mark.parametrize(
    ("metrics", "on_gpu", "parts"),
    [
        (["mse", "seconds"], ["ridge"], "Z80 for dlinear and naive; T4 for ridge"),
        (["s_per_iter"], ["dlinear"], "T4 for dlinear; Z80 for ridge and naive"),
        (["mse", "seconds"], ["dlinear", "ridge", "naive"], None),
        (["mse"], ["ridge"], None),
    ],
)
def test_a_table_of_times_names_its_devices(metrics, on_gpu, parts):
    columns = [{"label": model, "model": model} for model in ("dlinear", "ridge", "naive")]
    spec = {"datasets": ["demo"], "horizons": [24], "metrics": metrics, "columns": columns}
    made = Reproduction(find_table(write_yaml("mine.yaml", spec)), Selection(), RUNS)
    make((run.config for cell in made.cells for run in cell.runs), on_gpu)
    expected = [f"Times on different devices do not compare: {parts}."] if parts else []
    assert device_notes(grid_of(made.results()).notes) == expected


def test_a_board_marks_the_seconds_of_a_gpu():
    leaderboard = Leaderboard(Selection(["ridge"], ["ili"], [24], seeds=[1]), RUNS)
    make((run.config for entry in leaderboard.entries for run in entry.trials), ["ridge"])
    (board,) = leaderboard.boards()
    table = text_table(board)
    assert {row[1]: row[-1] for row in table.rows} == {
        "Ridge": "7.0 (GPU)",
        "Seasonal naive": "7.0",
    }
    assert "T4 for Ridge" in device_notes(table.notes)[0]
    rows = [dict(zip(FIELDS, row, strict=True)) for row in tidy_rows([board])]
    assert {row["model"]: row["device"] for row in rows} == {"ridge": "T4", "seasonal_naive": "Z80"}
    labels = {text.get_text() for text in error_against_cost(board).axes[0].texts}
    assert labels == {"Ridge (GPU)", "Seasonal naive"}
