"""`tsbench contribute`."""

from pathlib import Path

from tsbench.cli import sweeps
from tsbench.cli.parsing import Parser, start_engine
from tsbench.console import notice, print_result
from tsbench.errors import TsbenchError


def run(arguments: list[str]) -> int:
    """Run the cheapest empty cells, and add their records to the clone."""
    parser = Parser(
        "contribute",
        "Run the cheapest empty cells of the five main tables, and add their records to this "
        "clone for a pull request.",
        "--trainer.accumulate_grad_batches N helps a run that is too large for your memory.",
    )
    parser.add_argument("--list", action="store_true", help="show those runs and stop")
    parser.add_argument("--count", type=int, default=10, help="how many runs to make")
    for name in ("models", "datasets"):
        parser.add_argument(f"--{name}", nargs="+", help=f"only these {name}")
    parser.add_runs_argument()
    sweeps.add_sweep_arguments(parser)
    options, flags = parser.parse_with_settings(arguments)
    deadline, runs = sweeps.deadline_of(options), Path(options.runs)
    if options.count < 1:
        raise TsbenchError(f"--count must be at least 1, not {options.count}.")

    start_engine()
    from tsbench.bench import store
    from tsbench.bench.cells import FitCommand
    from tsbench.bench.contribution import add_records, cheapest_cells, empty_cells
    from tsbench.cli.tables import print_plan
    from tsbench.files import SHIPPED
    from tsbench.runs.provenance import commit
    from tsbench.sweep.scheduler import run_plan

    if not (options.list or ((SHIPPED / ".git").exists() and "dirty" not in (commit() or "dirty"))):
        raise TsbenchError("A record must name its commit. Use a git clone without local changes.")
    empty = empty_cells(*map(sweeps.split_list, (options.models, options.datasets)))
    recipes = {run.config.id: run for cell in empty for run in cell}
    wanted = {
        run_id: FitCommand(run.configs, run.flags | flags) if flags else run
        for run_id, run in recipes.items()
    }
    first = empty[0][0].config if empty else None
    if changed := first and wanted[first.id].config.departures(first):
        raise TsbenchError(f"--{changed[0]} would change the recipe, so the record could not ship.")
    notice(f"{len(wanted):,} runs are missing. Estimating their times.")
    cells = [[wanted[run.config.id].config for run in cell] for cell in empty]
    plan = cheapest_cells(cells, runs, options.count)
    if options.list:
        print_plan(plan, options.jobs)
        return 0

    def add_finished() -> None:
        added = add_records(wanted.values(), runs)
        print_result(f"Added {added} record(s) to {store.RESULTS}.")
        if added:
            print_result(
                "Next: run `make docs`, commit benchmarks/results, README.md and docs, and push."
            )

    try:
        failures = run_plan(plan, runs, sweeps.executor_options_of(options, "contribute"), deadline)
    except KeyboardInterrupt:
        add_finished()
        raise
    add_finished()
    return int(bool(failures))
