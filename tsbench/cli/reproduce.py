"""`tsbench reproduce`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsbench.cli import sweeps
from tsbench.cli.parsing import Parser, prepare_output, start_engine
from tsbench.errors import TsbenchError

if TYPE_CHECKING:
    from tsbench.bench.cells import Selection
    from tsbench.sweep.plan import Plan


def _parser() -> Parser:
    parser = Parser(
        "reproduce",
        "Run a table's missing cells and print it, with our numbers beside the paper's.",
        "Settings such as --trainer.precision bf16-mixed apply to every run. "
        "A cell whose recipe they change gets no verdict.",
    )
    parser.add_argument("table", nargs="?", help="as in psformer/table2; `fair`; or a spec file")
    parser.add_argument("--list", action="store_true", help="show every table and stop")
    parser.add_runs_argument(also_out=True)
    for name in ("models", "datasets", "horizons"):
        parser.add_argument(f"--{name}", nargs="+", help=f"only these {name}")
    sweeps.add_entry_arguments(parser)
    parser.add_argument("--seeds", nargs="+", help="repeat each run at these seeds, as in 1 2 3")
    parser.add_argument("--quick", action="store_true", help="a shortened pass of a few minutes")
    parser.add_argument("--dry_run", action="store_true", help="only plan")
    parser.add_argument("--show", action="store_true", help="only print what has been measured")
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

    from tsbench.bench.cells import Selection
    from tsbench.bench.specs import FAIR, all_tables
    from tsbench.config import registry
    from tsbench.config.index import NotIndexedError
    from tsbench.report.terminal import print_rows

    prepare_output()
    if options.list:
        fair = [FAIR, "Every model under one protocol"]
        print_rows(["table", "title"], [fair, *([t.name, t.title] for t in all_tables())])
        return 0
    models, datasets, added = map(
        sweeps.split_list, (options.models, options.datasets, options.add)
    )
    selection = Selection(models, datasets, horizons, seeds, flags, added)
    is_fair = options.table.lower() == FAIR
    # The index knows only what is shipped, and nothing of training.
    is_own = flags or added or Path(options.table).suffix
    if options.show and not (is_fair or is_own or options.quick or options.dry_run):
        with suppress(NotIndexedError), registry.from_index():
            return int(bool(_table(options, selection, shard, deadline)))
    start_engine()
    return int(bool((_leaderboard if is_fair else _table)(options, selection, shard, deadline)))


def _table(
    options: Any, selection: "Selection", shard: tuple[int, int], deadline: float
) -> dict[str, str]:
    from tsbench.bench.reproduction import Reproduction
    from tsbench.bench.specs import find_table
    from tsbench.report import markup, terminal, tidy
    from tsbench.report.layout import Layout

    if options.sam is not None:
        raise TsbenchError("--sam belongs to `reproduce fair`. Here, use --model.sam_rho.")
    reproduction = Reproduction(
        find_table(options.table), selection, Path(options.runs), options.quick
    )
    table, runs = reproduction.table, reproduction.runs
    group = f"{table.name} (quick)" if options.quick else table.name
    if options.dry_run:
        return _print_plan(reproduction.plan(shard), options.jobs)
    failures = {}
    if not options.show:
        execution = sweeps.executor_options_of(options, group)
        failures = sweeps.run_plan(reproduction.plan(shard), runs, execution, deadline)
    results = reproduction.results(failures)
    rows = tidy.tidy_rows(results)
    if options.format == "terminal":
        terminal.print_table(Layout(results))
    elif options.format == "csv":
        print(tidy.as_csv(tidy.FIELDS, rows), end="")
    else:
        render = {"markdown": markup.markdown, "latex": markup.latex}[options.format]
        print(render(Layout(results)), end="")
    if options.wandb != "off":
        tracking = sweeps.executor_options_of(options, group).tracking
        tidy.log_table(table.name, results.quick, tidy.FIELDS, rows, runs, tracking)
    return failures


def _leaderboard(
    options: Any, selection: "Selection", shard: tuple[int, int], deadline: float
) -> dict[str, str]:
    from tsbench.bench.leaderboard import NAME, Leaderboard
    from tsbench.console import notice
    from tsbench.report import markup, standings, terminal, tidy

    if options.quick:
        raise TsbenchError("A shortened ranking would mislead. Use --budget or --models instead.")
    runs, execution = Path(options.runs), sweeps.executor_options_of(options, NAME)
    leaderboard, failures = Leaderboard(selection, runs, options.sam), {}
    if not options.show:
        plan = leaderboard.plan(shard)
        if plan.jobs:
            notice("A model's further seeds follow once its look-back is chosen.")
        if options.dry_run:
            return _print_plan(plan, options.jobs)
        failures = sweeps.run_plan(plan, runs, execution, deadline, leaderboard.follow_up)
    boards = leaderboard.boards(failures)
    rows = standings.tidy_rows(boards)
    if options.format == "csv":
        print(tidy.as_csv(standings.FIELDS, rows), end="")
    else:
        shown = [board for board in boards if board.standings] or boards
        for text_table in (standings.text_table(board, leaderboard.changed) for board in shown):
            if options.format == "terminal":
                terminal.print_text_table(text_table)
            else:
                render = {"markdown": markup.markdown_text_table, "latex": markup.latex_text_table}
                print(render[options.format](text_table))
        if left := len(boards) - len(shown):
            notice(f"{left} more pairs of dataset and horizon have no finished model.")
    tidy.log_table(NAME, False, standings.FIELDS, rows, runs, execution.tracking)
    return failures


def _print_plan(plan: "Plan", jobs: int | None) -> dict[str, str]:
    from collections import Counter

    from tsbench.console import printable
    from tsbench.report.terminal import print_rows
    from tsbench.runs.process import cores

    if plan.jobs:
        rows = [[job.config.name, sweeps.in_words(job.seconds)] for job in plan.jobs]
        print_rows(["run", "on one core, roughly"], rows)
    for reason, count in Counter(plan.blocked.values()).items():
        print(f"{count} impossible: {printable(reason)}")
    print(sweeps.describe(plan, jobs or cores()))
    return {}
