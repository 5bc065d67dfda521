"""A trained model as an ONNX file, which is checked before it is written."""

import json
import logging
import warnings
from importlib.util import find_spec
from pathlib import Path

import torch

from tsbench.console import silenced
from tsbench.errors import TsbenchError
from tsbench.files import write_bytes
from tsbench.serving.predictor import InOwnUnits, Predictor

_TOLERANCE = 1e-4  # in deviations of a channel
_BATCH_SIZES = (1, 5)


def export_onnx(predictor: Predictor, path: Path) -> float:
    """Write the file, and return the largest difference between ONNX Runtime and PyTorch."""
    network, name, columns = predictor.network, predictor.name, predictor.columns
    if not all(map(find_spec, ("onnx", "onnxscript", "onnxruntime"))):
        raise TsbenchError("Exporting needs the `onnx` extra: pip install '.[onnx]'.")
    if extra := sorted(network.model.extra_inputs):
        raise TsbenchError(
            f"{name} cannot be exported: it needs each window's {' and '.join(extra)} besides the "
            "values. Use `tsbench forecast`, or another model."
        )
    shape = (max(_BATCH_SIZES), network.model.lookback, len(columns))
    noise = torch.randn(shape, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    history = network.mean + network.deviation * noise
    try:
        content = _convert(network, history, columns)
        difference = _largest_difference(network, content, history)
    except Exception as error:  # from three libraries, each with many types
        cause = (str(error.__cause__ or error).strip() or type(error).__name__).splitlines()[0]
        raise TsbenchError(f"{name} cannot be exported to ONNX ({cause[:200]}).") from error
    if not difference <= _TOLERANCE:
        raise TsbenchError(
            f"{name} cannot be exported: ONNX Runtime's forecast differs from PyTorch's by "
            f"{difference:.1e}, more than {_TOLERANCE}."
        )
    write_bytes(path, content)
    return difference


@torch.no_grad()
def _convert(network: InOwnUnits, history: torch.Tensor, columns: list[str]) -> bytes:
    with (
        warnings.catch_warnings(),
        silenced("torch", "onnxscript", "onnx_ir", level=logging.CRITICAL),
    ):
        warnings.simplefilter("ignore")
        program = torch.onnx.export(
            network,
            (history,),
            input_names=["history"],
            output_names=["forecast"],
            dynamic_shapes=({0: torch.export.Dim("batch")},),
            verbose=False,
        )
    assert program is not None
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # stack traces, with the paths of this machine
    program.model.metadata_props["columns"] = json.dumps(columns)
    program.model.metadata_props["targets"] = json.dumps(columns[-network.targets :])
    content: bytes = program.model_proto.SerializeToString()
    return content


@torch.no_grad()
def _largest_difference(network: InOwnUnits, content: bytes, history: torch.Tensor) -> float:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    differences = []
    for size in _BATCH_SIZES:
        (theirs,) = session.run(None, {"history": history[:size].numpy()})
        gap = (torch.from_numpy(theirs) - network(history[:size])).abs()
        differences.append((gap / network.deviation[-network.targets :]).max())
    return float(torch.stack(differences).max())
