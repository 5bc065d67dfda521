import csv
import io
from pathlib import Path

import pytest

from tests.bench.records import store
from tests.support import write_yaml
from tsbench.bench.cells import Selection, cells_of
from tsbench.bench.specs import find_table

FIGURES = "model,dataset,horizon,mse,mae\nRidge,ETTh1,96,0.370,0.395\nCrème,ETTh1,96,0.382,0.403\n"


def spec(content=FIGURES, **keys):
    Path("paper").mkdir(exist_ok=True)
    Path("paper/figures.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    columns = [{"label": "Ridge", "model": "ridge", "lookback": 336}]
    own = {"datasets": ["etth1"], "horizons": [96], "published": "figures.csv", "columns": columns}
    return write_yaml("paper/mine.yaml", own | keys)


@pytest.mark.parametrize(
    "content",
    [
        FIGURES,
        FIGURES.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        FIGURES.replace(",", "\t").replace("mse", "MSE").encode("utf-16"),
        FIGURES + "Ridge,Weather,96,0.2,\n",
    ],
)
def test_a_row_is_judged_against_its_paper_and_a_rival_is_quoted(cli, content):
    ridge, rival = cells_of(find_table(spec(content)), Selection())
    assert rival.runs == []
    store(Path("runs"), ridge.runs[0].config, 0.385)
    out = cli("reproduce", "paper/mine.yaml", "--show", "--format", "csv").out
    rows = [row for row in csv.DictReader(io.StringIO(out)) if row["metric"] == "mse"]
    assert [(row["column"], row["status"], row["paper"]) for row in rows] == [
        ("Ridge (look-back 336)", "close", "0.37"),
        ("Crème", "quoted", "0.382"),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FIGURES.replace("horizon", "steps"), "Its columns must be model, dataset, horizon"),
        (FIGURES + "ridge,etth1,96,0.3,0.3\n", "Row 4 repeats ridge"),
        (FIGURES + "X,,96,0.3,0.3\n", "Row 4 needs a model, a dataset"),
        (FIGURES + "X,ETTh1,96,best,0.3\n", "Row 4 of column 'mse'"),
        (FIGURES + "X,ETTh1,96,-1,0.3\n", "must be above 0"),
        (FIGURES.replace("ETTh1", "ETT"), "has no figure for etth1"),
    ],
)
def test_faulty_figures_are_refused(cli, content, message):
    assert message in cli("reproduce", spec(content), code=1).err


def test_a_missing_file_and_a_claim_about_a_quoted_rival_are_refused(cli):
    assert "no such file" in cli("reproduce", spec(published="other.csv"), code=1).err
    claims = [{"text": "It wins", "better": "Ridge", "than": "Crème"}]
    assert "Crème is only quoted" in cli("claims", spec(claims=claims), code=1).err
