"""`tsbench report`."""

import gc
from pathlib import Path

from tsbench.cli import sweeps
from tsbench.cli.parsing import Parser, prepare_output, start_engine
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

    prepare_output()
    gc.set_threshold(100_000)  # the tables make a great many objects, and keep them all
    # What ships with us is drawn without PyTorch.
    if options.specs or options.add or options.sam is not None or any(runs.glob("*/")):
        start_engine()
    from tsbench.bench.plots import plots_of
    from tsbench.bench.specs import find_table
    from tsbench.report.html import write_report
    from tsbench.report.section import write_section

    specs = [find_table(name) for name in dict.fromkeys(options.specs or ())]
    for table in specs:
        plots_of(table)
    out, added = Path(options.out or runs / "report.html"), sweeps.split_list(options.add)
    if out.suffix.lower() == ".tex":
        write_section(runs, out, specs, added)
    else:
        with registry.from_index():
            write_report(runs, out, added, options.sam, specs)
    print_result(out)
