"""`tsbench demo`."""

import sys
from pathlib import Path

from tsbench.cli.parsing import Parser, start_engine
from tsbench.console import print_result


def run(arguments: list[str]) -> None:
    """Train PSformer on a generated series and set it beside the naive forecast."""
    parser = Parser("demo", "Train PSformer on a built-in generated series, with no network.")
    parser.add_runs_argument()
    runs = Path(parser.parse_args(arguments).runs)

    start_engine()
    from tsbench.config.resolution import resolve
    from tsbench.config.settings import read_settings
    from tsbench.console import notice
    from tsbench.report.terminal import print_rows
    from tsbench.runs.fit import fit
    from tsbench.runs.folder import RunIndex

    recipe = read_settings("psformer_demo")
    psformer, naive = resolve(recipe), resolve({"model": "naive", "data": recipe["data"]})
    notice("Training PSformer on a generated series.")
    records = [fit(config, runs) for config in (psformer, naive)]
    print_result(
        "\nThe series is generated, so these scores show that tsbench works and nothing more.\n"
    )
    rows = [[record.model, f"{record.mse:.4f}", f"{record.mae:.4f}"] for record in records]
    print_rows(["model", "test MSE", "test MAE"], rows)
    print_result(f"\nA forecast is plotted in {RunIndex(runs).folder(psformer).plot}")
    activate = r".venv\Scripts\activate" if sys.platform == "win32" else "source .venv/bin/activate"
    print_result(f"Next, the paper's result on real data (after `{activate}`):")
    print_result("  tsbench fit --model psformer --data etth1")
