"""The files that `reproduce` and `benchmark` write on request: a figure, and all forecasts."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsbench.cli.parsing import Parser
from tsbench.console import notice, shell_words

if TYPE_CHECKING:
    from tsbench.bench.cells import FitCommand
    from tsbench.bench.specs import Table
    from tsbench.report.figures.picture import Picture


def add_output_arguments(parser: Parser) -> None:
    """Add the two flags."""
    parser.add_argument("--plot", metavar="FILE", help="draw the figure as .png, .svg or .pdf")
    add_forecasts_argument(parser)


def add_forecasts_argument(parser: Parser) -> None:
    """Add the flag that keeps all test forecasts."""
    kept = "keep every test forecast, as forecasts.npz in the run's folder"
    parser.add_argument("--save_forecasts", action="store_true", help=kept)


def check_plot(options: Any, table: "Table | None") -> None:
    """Refuse now, before any training, a figure that could not be drawn or written."""
    if options.plot is not None:
        from tsbench.bench.plots import plots_of
        from tsbench.report.figures.drawing import check_destination

        check_destination(Path(options.plot))
        if table:
            plots_of(table)


def training_command(name: str, arguments: list[str]) -> str:
    """Return the command that was typed, without what keeps it from training."""
    return shell_words(["tsbench", name, *(word for word in arguments if word != "--show")])


def save_plot(picture: "Picture", path: str) -> None:
    """Write the figure, and say what it lacks."""
    from tsbench.report.figures.drawing import save

    save(picture, Path(path))
    notice(f"The figure is in {path}. {picture.missing_note}".strip())


def save_forecasts(made: Iterable["FitCommand"], runs: Path) -> None:
    """Add all test forecasts to the folders of those runs."""
    from tsbench.runs.replay import save_forecasts_of

    save_forecasts_of((run.config for run in made), runs)
