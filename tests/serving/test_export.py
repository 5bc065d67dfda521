import json
from pathlib import Path

import numpy as np
import onnxruntime
import pytest

import tsbench
from tests.models.small import PAPERS
from tests.own_models import Branching, Fickle

BRIEF = {"trainer.max_epochs": 1, "trainer.limit_train_batches": 3}
LINEAR = ["ridge", "dlinear", "nlinear", "rlinear", "fits", "sparsetsf", "timebase"]


@pytest.mark.parametrize("name", [*PAPERS, *LINEAR])
def test_onnx_runtime_gives_the_forecast_in_the_datas_units(cli, sales, name):
    sales["large"] += 1e12
    shallow = (
        {"model.layers": 1}
        if name == "patchtst"
        else {"model.levels": 1}
        if name == "ushaped"
        else {}
    )
    model = tsbench.fit(sales, 7, name, lookback=24, settings=BRIEF | shallow)
    model.save("model.ckpt")
    assert cli("export", "model.ckpt").out == "model.onnx\n"
    session = onnxruntime.InferenceSession("model.onnx")
    assert json.loads(session.get_modelmeta().custom_metadata_map["columns"]) == list(sales)
    for ends in ([400], [100, 200, 300, 350, 400]):
        (found,) = session.run(None, {"history": np.stack([sales[end - 24 : end] for end in ends])})
        expected = np.stack([model.forecast(sales[:end]) for end in ends])
        assert (abs(found - expected) / sales.std().to_numpy()).max() < 1e-4
    assert str(Path(tsbench.__file__).parent).encode() not in Path("model.onnx").read_bytes()
    assert "exists" in cli("export", "model.ckpt", code=1).err


@pytest.mark.parametrize("model", ["itransformer", "tqnet", Fickle, Branching])
def test_what_does_not_export_is_refused_by_name(sales, model):
    trained = tsbench.fit(sales, 7, model, lookback=24, settings=BRIEF)
    with pytest.raises(tsbench.TsbenchError, match=f"^{trained.name} cannot be exported"):
        trained.export("model.onnx")
    assert not Path("model.onnx").exists()
