import pytest

from tests.support import ROOT
from tsbench.runs.record import Record
from tsbench.runs.resolution import resolve

RECORDS = sorted((ROOT / "benchmarks/results").glob("*.json"))


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.stem)
def test_a_recorded_config_still_names_its_run(path, monkeypatch):
    record = Record.read(path)
    if record.model == "ushaped":  # its name depends on which datasets were at hand
        mixture = (record.pretraining or vars(record))["data"]
        absent = {name for name, why in mixture["left_out"].items() if why == "absent"}
        monkeypatch.setattr(
            "tsbench.data.Mixture._at_hand",
            lambda self: [module for name, module in self.members.items() if name not in absent],
        )
    monkeypatch.setenv("TSBENCH_DATA", "nowhere")
    assert resolve(record.config).name == path.stem
