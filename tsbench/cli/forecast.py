"""`tsbench forecast`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsbench.cli import sweeps
from tsbench.cli.parsing import READING_HELP, Parser, start_engine
from tsbench.config.settings import Settings
from tsbench.console import notice, print_result, shell_words
from tsbench.errors import TsbenchError
from tsbench.files import refuse_to_replace, write_text

if TYPE_CHECKING:
    from tsbench.serving.forecast import Forecast

_PICTURES = (".png", ".svg", ".pdf")


def _parser() -> Parser:
    parser = Parser(
        "forecast",
        "Forecast the steps after a file's end, as CSV. Give FILE --horizon H to make a model, "
        "or CHECKPOINT FILE to use one.",
        READING_HELP,
    )
    parser.add_argument("paths", nargs="+", metavar="[CHECKPOINT] FILE", help="the series so far")
    parser.add_argument("--horizon", type=int, help="the steps to forecast")
    parser.horizon_flag = "--horizon"
    parser.add_argument("--out", metavar="FILE", help="write the CSV here instead of printing it")
    parser.add_argument("--plot", metavar="FILE", help="also draw it, as png, svg or pdf")
    parser.add_argument("--interval", type=int, metavar="PERCENT", help="add bounds, as in 90")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier output")
    parser.add_argument("--budget", metavar="TIME", default="5m", help="for making the model")
    parser.add_argument(
        "--model",
        action="append",
        default=[],
        help="a model to try in place of the usual network; may be repeated. With a checkpoint, "
        "your own model's file or class path, which allows its import",
    )
    parser.add_runs_argument()
    return parser


def run(arguments: list[str]) -> None:
    """Print the steps after a file's end."""
    options, flags = _parser().parse_with_settings(_paths_first(arguments))
    flags.pop("model", None)
    if len(options.paths) > 2:
        raise TsbenchError("Give one file, or a checkpoint and one file.")
    if options.plot and Path(options.plot).suffix.lower() not in _PICTURES:
        raise TsbenchError(f"--plot {options.plot} must end in {', '.join(_PICTURES)}.")
    if options.interval is not None and not 0 < options.interval < 100:
        raise TsbenchError(
            f"An interval is a whole per cent from 1 to 99, such as 90, not {options.interval}."
        )
    inputs = {Path(path).resolve() for path in options.paths}
    for output in (Path(path) for path in (options.out, options.plot) if path):
        refuse_to_replace(
            output, options.overwrite and output.resolve() not in inputs, "--overwrite"
        )

    make = _with_checkpoint if len(options.paths) == 2 else _with_new_model
    forecast, title = make(options, flags)
    from tsbench.report.tidy import frame_as_csv
    from tsbench.runs.plot import save_figure

    if options.plot:
        save_figure(forecast.figure(title), Path(options.plot))
    text = frame_as_csv(forecast.frame())
    if options.out:
        write_text(Path(options.out), text)
    else:
        print_result(text, end="")


def _paths_first(arguments: list[str]) -> list[str]:
    """Move the paths to the front, since argparse allows no flag between two of them."""
    paths: list[str] = []
    others: list[str] = []
    is_value = False
    for word in arguments:
        is_flag = word.startswith("-") and not is_value
        (others if is_flag or is_value else paths).append(word)
        is_value = is_flag and "=" not in word and not "--overwrite".startswith(word)
    return arguments if "--" in arguments else [*paths, *others]


def _with_new_model(options: Any, flags: Settings) -> tuple["Forecast", str]:
    (file,) = options.paths
    if file.endswith(".ckpt"):
        raise TsbenchError(f"Name the file to forecast too: tsbench forecast {file} FILE.")
    horizon = flags.pop("data.horizon", options.horizon)
    if horizon is None:
        raise TsbenchError("Say how many steps to forecast, as in --horizon 28.")
    seconds = sweeps.seconds_of(options.budget)

    start_engine()
    from tsbench.serving.auto.build import build_model

    model, panel, kept = build_model(
        file, horizon, flags, options.model, seconds, Path(options.runs)
    )
    forecast = model.predict(panel, options.interval)
    if options.interval:
        notice(model.intervals_note(options.interval))
    own = [word for name in options.model if "." in name for word in ("--model", name)]
    command = shell_words(["tsbench", "forecast", str(kept), "NEWER_FILE", *own])
    notice(f"The model is kept. To use it on newer data: {command}")
    return forecast, "Forecast"


def _with_checkpoint(options: Any, flags: Settings) -> tuple["Forecast", str]:
    start_engine()
    from tsbench.serving.api import forecast_with, open_model

    path, file = options.paths
    reading = {name.removeprefix("data."): value for name, value in flags.items()}
    model = open_model(Path(path), options.model)
    if options.horizon not in (None, model.horizon):
        raise TsbenchError(
            f"This model forecasts {model.horizon} steps. For {options.horizon}, leave the "
            "checkpoint out, which makes a new model."
        )
    forecast = forecast_with(model, file, options.interval, reading)
    if options.interval:
        notice(model.intervals_note(options.interval))
    return forecast, "Forecast" if model.name == "auto" else model.name
