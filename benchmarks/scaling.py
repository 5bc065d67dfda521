"""Times planning and reporting on about 1,000 and 10,000 records: `python benchmarks/scaling.py`.

The records are copies of one real record, relabelled as PSformer's Table 11 at many seeds.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

from tsbench.bench.cells import Selection
from tsbench.bench.grid import grid_of
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.specs import find_table
from tsbench.config.resolution import resolve
from tsbench.report.html import write_report
from tsbench.report.layout import Layout
from tsbench.report.markup import markdown
from tsbench.runs.fit import fit
from tsbench.runs.process import configure_process
from tsbench.runs.record import Record

CELLS = 32


def measure(template: Record, seeds: int, runs: Path) -> tuple[float, float]:
    """CPU seconds to plan and print the table, and to write the report."""
    table, selection = find_table("psformer/table11"), Selection(["psformer"], seeds=range(seeds))
    for run in {run for cell in Reproduction(table, selection, runs).cells for run in cell.runs}:
        config = run.config
        record = replace(template, model=config.model_name, dataset=config.dataset)
        record = replace(record, horizon=config.horizon, seed=config.seed)
        record = replace(record, run_id=config.id, config=config.as_dict())
        record.write(runs / config.name / "result.json")

    started = time.process_time()
    reproduction = Reproduction(table, selection, runs)
    assert reproduction.plan().finished == CELLS * seeds
    markdown(Layout(grid_of(reproduction.results())))
    planned = time.process_time()
    write_report(runs, runs / "report.html")
    return planned - started, time.process_time() - planned


def main() -> None:
    """Print both times at both sizes, and their ratios."""
    configure_process(quiet=True)
    with tempfile.TemporaryDirectory() as scratch:
        template = fit(resolve({"model": "naive", "data": "demo"}), Path(scratch, "template"))
        times = {seeds: measure(template, seeds, Path(scratch, str(seeds))) for seeds in (32, 320)}
    for seeds, (plan, report) in times.items():
        print(f"{CELLS * seeds:6,} records: plan and table {plan:5.1f} s, report {report:5.1f} s")
    plan, report = (many / few for few, many in zip(*times.values(), strict=True))
    print(f"ten times the records: plan and table {plan:.1f}x, report {report:.1f}x")


if __name__ == "__main__":
    main()
