"""`tsbench compare`."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

from tsbench.cli import sweeps
from tsbench.cli.parsing import READING_HELP, Parser, start_engine
from tsbench.console import notice, print_result, shell_words
from tsbench.errors import TsbenchError

if TYPE_CHECKING:
    from tsbench.serving.comparison import Comparison, ModelResult
    from tsbench.sweep.executor import Executor

_INTERVAL = 90


def run(arguments: list[str]) -> int:
    """Rank models on a user's file. The exit code is 1 if a run failed."""
    parser = Parser("compare", "Try models on your file, and say which to use.", READING_HELP)
    parser.add_argument("file", help="CSV, TSV, gzip, Parquet or xlsx; wide or long")
    parser.add_argument("--horizon", type=int, required=True, help="the steps to forecast")
    parser.horizon_flag = "--horizon"
    parser.add_argument("--models", nargs="+", help="names or class paths, for the usual set")
    parser.add_runs_argument(also_out=True)
    sweeps.add_sweep_arguments(parser, budget="5m")
    options, flags = parser.parse_with_settings(arguments)
    if options.horizon < 1:
        raise TsbenchError(f"--horizon must be at least 1, not {options.horizon}.")
    deadline, budget = sweeps.deadline_of(options), sweeps.seconds_of(options.budget)

    start_engine()
    from tsbench.console import printable
    from tsbench.serving.comparison import Comparison

    flags = {"data": "file"} | flags | {"data.path": options.file, "data.horizon": options.horizon}
    runs, execution = Path(options.runs), sweeps.executor_options_of(options, "compare")
    models = sweeps.split_list(options.models)
    comparison = Comparison(flags, models)
    lines = [f"Read {options.file}:", *(f"  {note}" for note in comparison.notes), ""]
    print_result(*map(printable, lines))

    with execution.executor(runs) as executor:
        failures = _make_runs(comparison, runs, executor, budget, deadline)
    _announce(*comparison.results(runs, failures), options.file)
    return int(bool(failures))


def _make_runs(
    comparison: "Comparison", runs: Path, executor: "Executor", budget: float, deadline: float
) -> dict[str, str]:
    from tsbench.sweep.plan import make_plan
    from tsbench.sweep.scheduler import sweep

    # The naive runs take none of the trainer's settings, so they may be on another device.
    hardware = executor.hardware([*comparison.wanted, *comparison.naive][0].config)
    comparison.plan(budget, hardware.slots, hardware.gpus)
    failures: dict[str, str] = {}
    everyone = [planned.run for planned in comparison.planned_runs]
    # The naive forecasts are made whatever the time, since all else is judged by them.
    for wanted, end in ((comparison.naive, math.inf), (everyone, deadline)):
        plan = make_plan((run.config for run in wanted if run.config.id not in failures), runs)
        failures |= plan.blocked
        if plan.jobs and time.monotonic() < end:
            notice(plan.describe(*hardware))
            failures |= sweep(plan.jobs, runs, executor, end)
    return failures


def _announce(results: list["ModelResult"], missing: dict[str, str], file: str) -> None:
    """Print the ranking, the winner's forecast, and the command that makes it again."""
    from tsbench.console import printable
    from tsbench.report import comparison as words
    from tsbench.report.terminal import print_text_table
    from tsbench.runs.plot import save_figure
    from tsbench.serving.predictor import Predictor

    trained = {f.record.model: Predictor(f.folder.best, f.own_class) for f in results}
    errors = {name: model.errors() for name, model in trained.items()}
    winner, name = results[0], results[0].record.model
    print_text_table(words.ranking(results, errors, missing))
    print_text_table(words.by_column(name, errors))
    print_result(printable(words.conclusion(results)))

    forecast = trained[name].predict(trained[name].read(file, {}), _INTERVAL)
    save_figure(forecast.figure(name), winner.folder.future_plot)
    print_result(printable(f"Its forecast is plotted in {winner.folder.future_plot}"))
    paths = [f"./{p}" if p.startswith("-") else p for p in (str(winner.folder.best), file)]
    named = ["--model", winner.own_class] if winner.own_class else []
    command = shell_words(["tsbench", "forecast", *paths, *named])
    print_result(f"To forecast with it:\n  {printable(command)}")
