"""`tsbench reproduce`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsbench.cli import outputs, sweeps, tables
from tsbench.cli.parsing import Parser, prepare_output
from tsbench.console import notice, print_result
from tsbench.errors import TsbenchError

if TYPE_CHECKING:
    from tsbench.bench.cells import Selection


def _parser() -> Parser:
    parser = Parser(
        "reproduce",
        "Run a table's missing cells and print it, marking where we agree with the paper.",
        "Settings such as --trainer.precision bf16-mixed apply to every run. "
        "A cell whose recipe they change gets no verdict.",
    )
    parser.add_argument("table", nargs="?", help="as in psformer/table2; `fair`; or a spec file")
    parser.add_argument("--list", action="store_true", help="show every table and stop")
    sweeps.add_entry_arguments(parser)
    tables.add_table_arguments(parser)
    outputs.add_output_arguments(parser)
    return parser


def run(arguments: list[str]) -> int:
    """Plan, run and print one table. The exit code is 1 if a run failed."""
    options, flags = _parser().parse_with_settings(arguments)
    if not (options.table or options.list):
        raise TsbenchError("Name a table, as in psformer/table2. --list shows them all.")
    deadline, shard = sweeps.deadline_of(options), sweeps.parse_shard(options.shard)
    selection = tables.selection_of(options, flags)
    options.command = outputs.training_command("reproduce", arguments)

    from tsbench.bench.specs import FAIR, all_tables
    from tsbench.report.terminal import print_rows

    if options.list:
        prepare_output()
        fair = [FAIR, "Every model under one protocol"]
        print_rows(["table", "title"], [fair, *([t.name, t.title] for t in all_tables())])
        return 0
    show = _leaderboard if options.table.lower() == FAIR else _table
    writes = options.plot or options.save_forecasts
    only_views = options.show and not (writes or options.quick or options.dry_run)
    with tables.engine_or_index(options, [options.table], flags, only_views):
        return int(bool(show(options, selection, shard, deadline)))


def _table(
    options: Any, selection: "Selection", shard: tuple[int, int], deadline: float
) -> dict[str, str]:
    from tsbench.bench.grid import grid_of, tally
    from tsbench.bench.reproduction import Reproduction
    from tsbench.bench.specs import find_table
    from tsbench.report import tidy
    from tsbench.report.details import details
    from tsbench.report.layout import Layout, counts_in_words

    if options.sam is not None:
        raise TsbenchError("--sam belongs to `reproduce fair`. Here, use --model.sam_rho.")
    reproduction = Reproduction(
        find_table(options.table), selection, Path(options.runs), options.quick
    )
    table, runs = reproduction.table, reproduction.runs
    outputs.check_plot(options, table)
    if options.dry_run:
        tables.print_plan(tables.announced(reproduction.plan(shard)), options.jobs)
        return {}
    group = f"{table.name} (quick)" if options.quick else table.name
    execution, failures = tables.execution_of(options, group), {}
    if execution and not options.show:
        from tsbench.sweep.scheduler import run_plan

        failures = run_plan(tables.announced(reproduction.plan(shard)), runs, execution, deadline)
    results = reproduction.results(failures)
    rows = tidy.tidy_rows(results)
    if options.format == "csv":
        print_result(tidy.as_csv(tidy.FIELDS, rows), end="")
    else:
        tables.print_layout(Layout(grid_of(results)), options.format)
        if options.details:
            tables.print_text_table(details(results), options.format)
        if options.format == "terminal":
            hint = "" if options.details else " --details adds the paper's figures and the reasons."
            print_result(f"Cells: {counts_in_words(tally(results))}.{hint}")
    if execution:
        tidy.log_table(table.name, results.quick, tidy.FIELDS, rows, runs, execution.tracking)
    if options.save_forecasts:
        outputs.save_forecasts((run for result in results.cells for run in result.records), runs)
    if options.plot:
        from tsbench.report.figures import picture_of

        outputs.save_plot(picture_of(results, options.command), options.plot)
    return failures


def _leaderboard(
    options: Any, selection: "Selection", shard: tuple[int, int], deadline: float
) -> dict[str, str]:
    from tsbench.bench.leaderboard import NAME, Leaderboard
    from tsbench.bench.overall import overall
    from tsbench.report import standings, tidy

    if options.quick:
        raise TsbenchError("A shortened ranking would mislead. Use --budget or --models instead.")
    outputs.check_plot(options, None)
    runs, execution = Path(options.runs), tables.execution_of(options, NAME)
    leaderboard, failures = Leaderboard(selection, runs, options.sam), {}
    if execution and not options.show:
        from tsbench.sweep.scheduler import run_plan

        plan = tables.announced(leaderboard.plan(shard))
        if plan.jobs:
            notice("A model's further seeds follow once its look-back is chosen.")
        if options.dry_run:
            tables.print_plan(plan, options.jobs)
            return {}
        failures = run_plan(plan, runs, execution, deadline, leaderboard.follow_up)
    boards = leaderboard.boards(failures)
    rows = standings.tidy_rows(boards)
    if options.format == "csv":
        print_result(tidy.as_csv(standings.FIELDS, rows), end="")
    else:
        shown = [board for board in boards if board.standings] or boards
        for board in shown:
            text_table = standings.text_table(board, leaderboard.changed, options.details)
            tables.print_text_table(text_table, options.format)
        if ranking := overall(boards):
            tables.print_text_table(standings.overall_table(ranking), options.format)
        if left := len(boards) - len(shown):
            notice(f"{left} more pairs of dataset and horizon have no finished model.")
    if execution:
        tidy.log_table(NAME, False, standings.FIELDS, rows, runs, execution.tracking)
    if options.save_forecasts:
        made = (run for board in boards for s in board.standings for run in s.found.records)
        outputs.save_forecasts(made, runs)
    if options.plot:
        from tsbench.report.figures.efficiency import picture_of_boards

        outputs.save_plot(picture_of_boards(boards, options.command), options.plot)
    return failures
