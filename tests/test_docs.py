import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from benchmarks import publish
from tests.support import ROOT


@pytest.mark.shipped
def test_the_tables_and_the_pictures_are_those_of_the_shipped_records():
    generated = publish.blocks()
    texts = [page.read_text() for page in publish.PAGES]
    assert texts == [publish.rewritten(text, generated) for text in texts], "run `make docs`"
    assert all(block in "".join(texts) for block in generated.values())
    for path, label in publish.picture_labels().items():
        assert f">{label}<" in path.read_text()
    assert publish.COUNTS.read_text() == publish.counts_text()


@pytest.mark.shipped
def test_each_board_has_its_lowest_error_in_bold():
    for row in publish.horizons_block().splitlines()[2:]:
        lowest = min(re.findall(r"\d\.\d{3}", row))
        assert set(re.findall(r"\*\*(.+?)\*\*", row)) == {lowest}


def test_every_link_between_the_pages_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text()) if anchor else []
            slugs = [
                re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
            assert not anchor or anchor in slugs, (page.name, anchor)


def test_the_python_example():
    days = pd.date_range("2023-01-01", periods=700, name="day")
    pd.DataFrame({"sold": days.day_of_week + 10.0}, days).to_csv("sales.csv")
    example, names = (
        re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[1],
        {},
    )
    exec(example, names)
    future = names["future"]
    assert future["sold"].tolist() == pytest.approx(list(future.index.day_of_week + 10), abs=0.01)
    assert len(future) == 28


@pytest.mark.real_data("etth1", "etth2")
def test_the_tutorial_notebook():
    command = [sys.executable, "-m", "IPython", "--HistoryManager.enabled=False"]
    done = subprocess.run(
        [*command, ROOT / "examples/tutorial.ipynb"],
        env=os.environ | {"MPLBACKEND": "agg", "IPYTHONDIR": "ipython"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert r"\multicolumn{2}{c}{TinyMLP}" in done.stdout
    assert "TinyMLP ranks" in done.stderr
    assert len(list(Path("runs").glob("TinyMLP-*/result.json"))) == 2
