"""`tsbench compare`."""

import math
import shlex
import time
from pathlib import Path

from tsbench.cli import sweeps
from tsbench.cli.parsing import READING_HELP, Parser, start_engine
from tsbench.errors import TsbenchError

_INTERVAL = 90


def run(arguments: list[str]) -> int:
    """Rank models on a user's file. The exit code is 1 if a run failed."""
    parser = Parser("compare", "Try models on your file, and say which to use.", READING_HELP)
    parser.add_argument("file", help="CSV, TSV, gzip, Parquet or xlsx; wide or long")
    parser.add_argument("--horizon", type=int, required=True, help="the steps to forecast")
    parser.add_argument("--models", nargs="+", help="names or class paths, for the usual set")
    parser.add_runs_argument(also_out=True)
    sweeps.add_sweep_arguments(parser, budget="5m")
    options, flags = parser.parse_with_settings(arguments)
    if options.horizon < 1:
        raise TsbenchError(f"--horizon must be at least 1, not {options.horizon}.")
    deadline, budget = sweeps.deadline_of(options), sweeps.seconds_of(options.budget)

    start_engine()
    from tsbench.bench.comparison import Comparison
    from tsbench.bench.plan import make_plan
    from tsbench.console import printable
    from tsbench.files import atomic
    from tsbench.report import comparison as words
    from tsbench.report.terminal import print_sheet
    from tsbench.runs.folder import RunFolder
    from tsbench.runs.process import cores
    from tsbench.runs.schema import class_path, is_ours
    from tsbench.serving.predictor import Predictor

    flags = {"data": "file"} | flags | {"data.path": options.file, "data.horizon": options.horizon}
    runs, workforce = Path(options.runs), sweeps.workforce_of(options, "compare")
    comparison = Comparison(
        flags, sweeps.split_list(options.models), budget * (options.jobs or cores())
    )
    season = comparison.data.season()
    told = [*comparison.data.table().notes, f"look-back {comparison.lookback}, season {season}"]
    print(
        printable(f"Read {options.file}:"),
        *(f"  {printable(n)}" for n in told),
        "",
        sep="\n",
        flush=True,
    )

    failures: dict[str, str] = {}
    configs = [contestant.run.config for contestant in comparison.contestants]
    # The naive forecasts are made whatever the time, since all else is judged by them.
    for wanted, end in ((configs[: len(comparison.naive)], math.inf), (configs, deadline)):
        plan = make_plan((config for config in wanted if config.id not in failures), runs)
        failures |= plan.blocked
        if plan.jobs and time.monotonic() < end:
            failures |= sweeps.carry_out(plan, runs, workforce, end)
    results, missing = comparison.results(runs, failures)
    if reason := missing.get(comparison.naive[-1].config.model_name):
        raise TsbenchError(f"Seasonal naive has no result: {reason}")

    own = {c.model_name: class_path(c.model) for c in configs if not is_ours(c.model)}
    trained = {
        r.record.model: Predictor(RunFolder(r.folder).best, own.get(r.record.model))
        for r in results
    }
    errors = {name: model.errors() for name, model in trained.items()}
    winner, folder = results[0].record.model, RunFolder(results[0].folder)
    print_sheet(words.ranking(results, errors, missing))
    print_sheet(words.by_column(winner, errors))
    print(printable(words.conclusion(results)))

    outlook = trained[winner].outlook(options.file, _INTERVAL, {})
    with atomic(folder.future_plot) as scratch:
        outlook.figure(f"{winner}: the next {options.horizon} steps").savefig(scratch, dpi=120)
    print(printable(f"Its forecast is plotted in {folder.future_plot}"))
    paths = [
        f"./{path}" if str(path).startswith("-") else str(path)
        for path in (folder.best, options.file)
    ]
    named = ["--model", own[winner]] if winner in own else []
    print(
        "To forecast with it:\n  " + printable(shlex.join(["tsbench", "forecast", *paths, *named]))
    )
    return int(bool(failures))
