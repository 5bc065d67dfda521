"""`tsbench forecast`."""

from pathlib import Path

from tsbench.cli.parsing import READING_HELP, Parser, start_engine
from tsbench.errors import TsbenchError
from tsbench.files import refuse_to_replace, write_text

_PICTURES = (".png", ".svg", ".pdf")


def run(arguments: list[str]) -> None:
    """Print the steps after a file's end."""
    parser = Parser("forecast", "Forecast the steps after a file's end, as CSV.", READING_HELP)
    parser.add_checkpoint_arguments()
    parser.add_argument("file", help="the series so far; its columns are matched by name")
    parser.add_argument("--out", metavar="FILE", help="write the CSV here instead of printing it")
    parser.add_argument("--plot", metavar="FILE", help="also draw it, as png, svg or pdf")
    parser.add_argument("--interval", type=int, metavar="PERCENT", help="add bounds, as in 90")
    options, flags = parser.parse_with_settings(arguments)
    if options.plot and Path(options.plot).suffix.lower() not in _PICTURES:
        raise TsbenchError(f"--plot {options.plot} must end in {', '.join(_PICTURES)}.")
    inputs = {Path(path).resolve() for path in (options.file, options.checkpoint)}
    for output in (Path(path) for path in (options.out, options.plot) if path):
        refuse_to_replace(
            output, options.overwrite and output.resolve() not in inputs, "--overwrite"
        )

    start_engine()
    from tsbench.console import notice
    from tsbench.report.tidy import frame_as_csv
    from tsbench.runs.plot import save_figure
    from tsbench.serving.predictor import Predictor

    model = Predictor(Path(options.checkpoint), options.model)
    reading = {
        name.removeprefix("data."): value for name, value in flags.items() if name != "model"
    }
    forecast = model.forecast(options.file, options.interval, reading)
    notice(f"Read {options.file}: {'; '.join(forecast.table.notes)}.")
    if options.interval:
        notice(
            f"The {options.interval}% intervals come from the validation errors. "
            f"They held {forecast.coverage:.1%} of the test values."
        )
    if options.plot:
        save_figure(forecast.figure(model.name), Path(options.plot))
    text = frame_as_csv(forecast.frame())
    if options.out:
        write_text(Path(options.out), text)
    else:
        print(text, end="")
