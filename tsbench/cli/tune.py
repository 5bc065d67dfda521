"""`tsbench tune`."""

import json
from pathlib import Path

from tsbench.cli import sweeps
from tsbench.cli.parsing import SETTINGS_HELP, Parser, start_engine
from tsbench.console import print_result, shell_words
from tsbench.errors import TsbenchError


def run(arguments: list[str]) -> None:
    """Search settings on validation and write the best config."""
    parser = Parser(
        "tune",
        "Search settings on the validation split. Repeat the command to continue after a stop.",
        SETTINGS_HELP,
    )
    parser.add_config_arguments()
    parser.add_argument(
        "--search",
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="as in model.sam_rho=0,0.1,0.2 or model.learning_rate=1e-5..1e-2:log; may be repeated",
    )
    parser.add_argument("--trials", type=int, help="by default every combination of lists, or 20")
    parser.add_runs_argument(also_out=True)
    sweeps.add_sweep_arguments(parser)
    options, flags = parser.parse_with_settings(arguments)
    deadline = sweeps.deadline_of(options)
    if options.trials is not None and options.trials < 1:
        raise TsbenchError(f"--trials must be at least 1, not {options.trials}.")

    start_engine()
    from tsbench.config.resolution import resolve_with_recipe
    from tsbench.config.settings import read_settings
    from tsbench.report.terminal import print_rows

    try:
        from tsbench.sweep.search import Search, parse_space
    except ImportError as error:
        raise TsbenchError(
            "`tsbench tune` needs the `tune` extra: pip install '.[tune]'."
        ) from error

    files, space = [read_settings(file) for file in options.config], parse_space(options.search)
    search = Search(
        lambda trial: resolve_with_recipe(files, flags | trial), space, Path(options.runs)
    )
    trials = search.run(
        options.trials, sweeps.executor_options_of(options, search.folder.name), deadline
    )
    rows = [
        [
            *(json.dumps(trial.settings[name]) for name in space),
            trial.reason or "unfinished" if trial.val_mse is None else f"{trial.val_mse:.6f}",
        ]
        for trial in trials
    ]
    print_rows([*space, "validation MSE"], rows)
    if not trials or trials[0].val_mse is None:
        raise TsbenchError("No trial has finished, so there is no config to write.")
    command = ["tsbench", "fit", "--config", str(search.best_config), "--runs", options.runs]
    print_result(f"\nThe best config, and its test score:\n  {shell_words(command)}")
