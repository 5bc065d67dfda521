"""`tsbench reproduce`."""

from pathlib import Path
from typing import TYPE_CHECKING

from tsbench.cli import sweeps
from tsbench.cli.parsing import Parser, start_engine
from tsbench.errors import TsbenchError

if TYPE_CHECKING:
    from tsbench.bench.plan import Plan
    from tsbench.bench.reproduction import Results


def _parser() -> Parser:
    parser = Parser(
        "reproduce",
        "Run a table's missing cells and print it, with our numbers beside the paper's.",
        "Settings such as --trainer.precision bf16-mixed apply to every run. "
        "A cell whose recipe they change gets no verdict.",
    )
    parser.add_argument("table", nargs="?", help="a name such as psformer/table2, or a spec file")
    parser.add_argument("--list", action="store_true", help="show every table and stop")
    parser.add_argument("--out", metavar="DIR", default="runs", help="the folder of run folders")
    for name in ("models", "datasets", "horizons"):
        parser.add_argument(f"--{name}", nargs="+", help=f"only these {name}")
    parser.add_argument("--seeds", nargs="+", help="repeat each run at these seeds, as in 1 2 3")
    parser.add_argument("--quick", action="store_true", help="a shortened pass of a few minutes")
    parser.add_argument("--dry_run", action="store_true", help="only plan")
    parser.add_argument("--shard", metavar="I/N", default="1/1", help="make this share of the runs")
    formats = ("terminal", "markdown", "csv", "latex")
    parser.add_argument("--format", choices=formats, default="terminal", help="of the table")
    sweeps.add_sweep_arguments(parser)
    return parser


def run(arguments: list[str]) -> int:
    """Plan, run and print one table. The exit code is 1 if a run failed."""
    options, flags = _parser().parse_with_settings(arguments)
    if not (options.table or options.list):
        raise TsbenchError("Name a table, as in psformer/table2. --list shows them all.")
    deadline, shard = sweeps.deadline_of(options), sweeps.parse_shard(options.shard)
    horizons = sweeps.split_numbers("horizons", options.horizons)
    seeds = sweeps.split_numbers("seeds", options.seeds)

    start_engine()
    from tsbench.bench.cells import Selection
    from tsbench.bench.reproduction import Reproduction
    from tsbench.bench.specs import all_tables, find_table
    from tsbench.report.terminal import print_rows
    from tsbench.report.tidy import log_table
    from tsbench.runs.process import cores

    if options.list:
        print_rows(["table", "title"], [[table.name, table.title] for table in all_tables()])
        return 0
    table = find_table(options.table)
    models, datasets = sweeps.split_list(options.models), sweeps.split_list(options.datasets)
    selection = Selection(models, datasets, horizons, seeds, flags)
    workforce = sweeps.workforce_of(options, table.name + " (quick)" * options.quick)
    reproduction = Reproduction(table, selection, Path(options.out), options.quick)
    plan = reproduction.plan(shard)
    if options.dry_run:
        _print_plan(plan, options.jobs or cores())
        return 0
    failures = sweeps.carry_out(plan, reproduction.runs, workforce, deadline)
    results = reproduction.results(failures)
    _print_results(results, options.format)
    log_table(results, workforce.tracking)
    return int(bool(failures))


def _print_plan(plan: "Plan", slots: int) -> None:
    from collections import Counter

    from tsbench.report.terminal import print_rows, printable

    if plan.jobs:
        rows = [[job.config.name, sweeps.in_words(job.seconds)] for job in plan.jobs]
        print_rows(["run", "on one core, roughly"], rows)
    for reason, count in Counter(plan.blocked.values()).items():
        print(f"{count} impossible: {printable(reason)}")
    print(sweeps.describe(plan, slots))


def _print_results(results: "Results", form: str) -> None:
    from tsbench.report.layout import Layout
    from tsbench.report.markup import latex, markdown
    from tsbench.report.terminal import print_table
    from tsbench.report.tidy import as_csv

    if form == "terminal":
        print_table(Layout(results))
    elif form == "csv":
        print(as_csv(results), end="")
    else:
        print({"markdown": markdown, "latex": latex}[form](Layout(results)), end="")
