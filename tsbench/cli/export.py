"""`tsbench export`."""

from pathlib import Path

from tsbench.cli.parsing import Parser, start_engine
from tsbench.console import print_result
from tsbench.files import refuse_to_replace


def run(arguments: list[str]) -> None:
    """Write a checkpoint's model as ONNX."""
    parser = Parser("export", "Write a model as ONNX, with its scaling inside.")
    parser.add_checkpoint_arguments()
    parser.add_argument("--out", metavar="FILE", help="by default beside the checkpoint")
    options = parser.parse_args(arguments)
    checkpoint = Path(options.checkpoint)
    out = Path(options.out or checkpoint.with_suffix(".onnx"))
    refuse_to_replace(
        out, options.overwrite and out.resolve() != checkpoint.resolve(), "--overwrite"
    )

    start_engine()
    from tsbench.console import notice
    from tsbench.serving.export import export_onnx
    from tsbench.serving.predictor import Predictor

    model = Predictor(checkpoint, options.model)
    difference = export_onnx(model, out)
    notice(
        f"`history` is float64 (batch, {model.lookback}, {len(model.columns)}) and `forecast` "
        f"(batch, {model.horizon}, {len(model.targets)}), in the data's own units. "
        f"ONNX Runtime is within {difference:.0e} deviations of PyTorch."
    )
    print_result(out)
