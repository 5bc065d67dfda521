"""examples/paper, from its Makefile to a PDF, on a tiny series."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.bench.records import store
from tests.report.conftest import HOSTILE
from tests.support import ROOT, write_series, write_yaml
from tsbench.bench.cells import Selection, cells_of
from tsbench.bench.specs import find_table
from tsbench.sweep.executor import InProcess

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def shrink(path):
    """The spec with all its columns, on one short row."""
    spec = yaml.safe_load(path.read_text())
    spec |= {
        "datasets": ["series.csv"],
        "horizons": [8],
        "seeds": [1, 2] if "claims" in spec else [1],
    }
    spec["set"] = spec.get("set", {}) | {"trainer.max_epochs": 1, "data.batch_size": 256}
    for sweep in (column["sweep"] for column in spec["columns"] if "sweep" in column):
        sweep["lookback"] = sweep["lookback"][:2]
    write_yaml(path, spec)


@needs_latex
def test_one_command_makes_the_paper(cli, monkeypatch):
    left_out = shutil.ignore_patterns("runs", "out")
    shutil.copytree(ROOT / "examples/paper", Path.cwd(), ignore=left_out, dirs_exist_ok=True)
    write_series(Path("series.csv"), rows=300)
    for path in Path().glob("*.yaml"):
        if path.stem != "training":
            shrink(path)
    # Each of make's commands is run in this process, which has PyTorch loaded already.
    monkeypatch.setattr("tsbench.sweep.scheduler.ProcessPool", lambda *a: InProcess(*a[:2]))
    make = ["make", "--dry-run", "--no-print-directory", "ARGS="]
    for line in subprocess.check_output(make, text=True).splitlines():
        program, *words = shlex.split(line)
        if program == "tsbench":
            cli(*words)
        else:
            subprocess.run([program, *words], check=True)

    section, log = Path("out/section.tex").read_text(), Path("out/paper.log").read_text()
    assert not re.search("missing|Not drawn|not run", section)
    assert len(re.findall(r"& (holds|reversed|unclear)\b", section)) == 2
    assert section.count(r"\begin{table") == 3
    for figure in ("lookback", "efficiency", "forecasts"):
        assert f"out/figure-{figure}.pdf" in log.replace("\n", "")
    assert not re.search("undefined|Overfull|too large", log)


@needs_latex
def test_a_section_keeps_text_as_text_and_says_what_is_missing(cli):
    column = {"label": HOSTILE.replace("{a}", "{{a}}"), "model": "naive"}
    spec = {"title": HOSTILE, "datasets": ["demo"], "horizons": [8], "columns": [column]}
    names = ["a_b%.yaml", "empty one.yaml"]
    write_yaml(names[0], spec | {"plot": "bars"})
    write_yaml(names[1], spec | {"plot": "forecasts", "horizons": [9]})
    store(Path("runs"), cells_of(find_table(names[0]), Selection())[0].runs[0].config)
    assert "tsbench reproduce 'empty one.yaml'" in cli("report", *names, "--out", "s.tex").err
    assert [path.name for path in Path().glob("*.pdf")] == ["figure-a-b-.pdf"]
    assert "tsbench reproduce 'empty one.yaml'" in Path("s.tex").read_text()
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}"
    Path("t.tex").write_text(preamble + r"\begin{document}.\input{s}\end{document}")
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"], check=True)
    assert "not a tsbench report" in cli("report", *names, "--out", "t.tex", code=1).err
