from pathlib import Path

import pytest

from tests.bench.records import store
from tests.support import write_yaml
from tsbench.bench.cells import Selection
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.specs import find_table

HOSTILE = r"=1+1 <script>x</script> [red]|\input{a} 50%_$&#~^"


@pytest.fixture
def table11():
    """Table 11 with made-up scores on ETTh1: PSformer 1% above the paper, PatchTST 10%."""
    reproduction = Reproduction(find_table("psformer/table11"), Selection(), Path("runs"))
    for cell in reproduction.cells:
        made_up = cell.column.model in ("psformer", "patchtst")
        if made_up and cell.dataset == "etth1" and cell.horizon != "avg":
            ratio = 1.01 if cell.column.model == "psformer" else 1.1
            scores = (cell.published[metric].value * ratio for metric in ("mse", "mae"))
            store(Path("runs"), cell.runs[0].config, *scores)
    return reproduction.results()


@pytest.fixture
def hostile():
    """A user's table in which every text means something to some format."""
    column = {"label": HOSTILE.replace("{a}", "{{a}}"), "model": "naive"}
    spec = {
        "title": HOSTILE,
        "datasets": [f"{HOSTILE}.csv"],
        "columns": [column],
        "notes": [HOSTILE],
    }
    made = Reproduction(find_table(write_yaml("mine.yaml", spec)), Selection(), Path("runs"))
    store(Path("runs"), made.cells[0].runs[0].config)
    return made.results()
