"""`tsbench contribute`."""

import signal
from pathlib import Path

from tsbench.cli import sweeps
from tsbench.cli.parsing import Parser, start_engine
from tsbench.console import notice, print_result
from tsbench.errors import TsbenchError


def run(arguments: list[str]) -> int:
    """Run the cheapest empty cells, and add their records to the clone."""
    parser = Parser(
        "contribute",
        "Run the cheapest empty cells of the five main tables, or of the leaderboard, and add "
        "their records to this clone for a pull request.",
    )
    parser.add_argument("--list", action="store_true", help="show those runs and stop")
    parser.add_argument("--count", type=int, default=10, help="how many runs to make")
    parser.add_argument(
        "--leaderboard", action="store_true", help="fill it instead; seeds come on top of --count"
    )
    for name in ("models", "datasets", "horizons"):
        parser.add_argument(f"--{name}", nargs="+", help=f"only these {name}")
    parser.horizon_flag = "--horizons"
    parser.add_runs_argument()
    sweeps.add_sweep_arguments(parser)
    options, flags = parser.parse_with_settings(arguments)
    deadline, runs = sweeps.deadline_of(options), Path(options.runs)
    if options.count < 1:
        raise TsbenchError(f"--count must be at least 1, not {options.count}.")
    models, datasets = map(sweeps.split_list, (options.models, options.datasets))
    horizons = sweeps.split_numbers("horizons", options.horizons)

    start_engine()
    from tsbench.bench import contribution, store
    from tsbench.bench.cells import FitCommand, Selection
    from tsbench.bench.leaderboard import Leaderboard
    from tsbench.cli.tables import print_plan
    from tsbench.config.config import Config
    from tsbench.files import SHIPPED
    from tsbench.runs.provenance import commit
    from tsbench.sweep.plan import Job, make_plan
    from tsbench.sweep.scheduler import run_plan

    if not (options.list or ((SHIPPED / ".git").exists() and "dirty" not in (commit() or "dirty"))):
        raise TsbenchError("A record must name its commit. Use a git clone without local changes.")
    if options.leaderboard:
        entries = Leaderboard(Selection(models, datasets, horizons), runs).entries
        empty = contribution.empty_entries(entries, runs)
    else:
        entries, empty = [], contribution.empty_cells(models, datasets, horizons)
    wanted: dict[str, FitCommand] = {}

    def want(recipe: FitCommand) -> Config:
        as_asked = FitCommand(recipe.configs, recipe.flags | flags) if flags else recipe
        return wanted.setdefault(recipe.config.id, as_asked).config

    if changed := empty and want(first := empty[0][0]).departures(first.config):
        raise TsbenchError(f"--{changed[0]} would change the recipe, so the record could not ship.")
    cells = [[want(recipe) for recipe in cell] for cell in empty]
    notice(f"{len(wanted):,} runs are missing. Estimating their times.")
    plan = contribution.cheapest_cells(cells, runs, options.count)
    if options.leaderboard and plan.jobs:
        notice("A model's further seeds follow once its look-back is chosen.")
    if options.list:
        print_plan(plan, options.jobs)
        return 0

    def follow_up(finished: Config) -> list[Job]:
        return make_plan(map(want, contribution.seeds_after(finished, entries, runs)), runs).jobs

    def add_finished() -> int:
        added, refused = contribution.add_records(wanted.values(), runs)
        print_result(f"Added {added} record(s) to {store.RESULTS}.")
        if added:
            print_result(
                "Next: run `make docs`, commit benchmarks/results, README.md and docs, and push."
            )
        return refused

    execution = sweeps.executor_options_of(options, "contribute")
    contribution.set_aside_unfit(plan, runs)
    # A queue's time limit ends the command as Ctrl-C does.
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        failures = run_plan(plan, runs, execution, deadline, follow_up)
    except KeyboardInterrupt:
        add_finished()
        raise
    finally:
        signal.signal(signal.SIGTERM, on_terminate)
    refused = add_finished()
    return int(bool(failures or refused))
