"""`tsbench report`."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tsbench.cli import sweeps, tables
from tsbench.cli.parsing import Parser
from tsbench.config import registry
from tsbench.console import print_result
from tsbench.errors import TsbenchError


def run(arguments: list[str]) -> None:
    """Write the HTML report, or the LaTeX of the user's specs."""
    parser = Parser("report", "Write one self-contained HTML file about a folder of runs.")
    parser.add_argument("specs", nargs="*", metavar="SPEC", help="your own tables and figures")
    parser.add_argument("--runs", metavar="DIR", help="the folder of run folders; by default runs")
    where = "by default report.html in that folder; a .tex file gets the specs alone, for a paper"
    parser.add_argument("--out", metavar="FILE", help=where)
    sweeps.add_entry_arguments(parser)
    options = parser.parse_args(arguments)
    runs = Path(options.runs or "runs")
    if options.runs and not runs.is_dir():
        raise TsbenchError(f"There is no folder {runs}. Check --runs.")
    names = list(dict.fromkeys(options.specs or ()))
    has_runs = any(runs.glob("*/"))  # drawing one loads its checkpoint
    with tables.engine_or_index(options, names, {}, only_views=not has_runs), _rare_collections():
        print_result(_write(options, names, runs))


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Spare the garbage collector, since the tables make a great many objects and keep them all."""
    thresholds = gc.get_threshold()
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)  # or it would walk through them all once more at the end
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _write(options: Any, names: list[str], runs: Path) -> Path:
    from tsbench.bench.plots import plots_of
    from tsbench.bench.specs import find_table
    from tsbench.report.html import write_report
    from tsbench.report.section import write_section

    specs = [find_table(name) for name in names]
    for table in specs:
        plots_of(table)
    out, added = Path(options.out or runs / "report.html"), sweeps.split_list(options.add)
    if out.suffix.lower() == ".tex":
        write_section(runs, out, specs, added)
    else:
        with registry.from_index():  # the quick way to name thousands of runs, engine or not
            write_report(runs, out, added, options.sam, specs)
    return out
