"""The audit of our own models, for docs/audit.md: `python -m benchmarks.audit`.

Each trains for a few steps on ETTh1, which is enough for the checks of how it is built. Those of
its score need whole trainings, and the fair leaderboard makes them.
"""

import tempfile
from pathlib import Path

from tsbench.bench.cells import FitCommand
from tsbench.bench.names import model_title
from tsbench.checks import audit
from tsbench.checks.reloading import reload_gaps
from tsbench.console import notice
from tsbench.models import MODELS
from tsbench.report.markup import markdown_grid
from tsbench.runs.fit import fit
from tsbench.runs.folder import RunIndex
from tsbench.runs.process import configure_process

_FEW_STEPS = {
    "data": "etth1",
    "data.batch_size": 2,
    "data.eval_batch_size": 4,
    "data.eval_windows": 4,
    "trainer.max_epochs": 1,
    "trainer.limit_train_batches": 3,
    "trainer.enable_progress_bar": False,
}


def main() -> None:
    """Print a row for each model that can run here."""
    configure_process()
    with tempfile.TemporaryDirectory() as scratch:
        runs, findings = [], []
        for name in MODELS:
            configs = ["ushaped_file"] if name == "ushaped" else []  # without its pre-training
            config = FitCommand(configs, {"model": name} | _FEW_STEPS).config
            if reason := config.unavailable_reason():
                notice(f"{name} is left out: {reason}")
                continue
            fit(config, Path(scratch))
            runs.append((config, RunIndex(Path(scratch)).folder(config)))
            findings.append((audit.moves_of(*runs[-1]), audit.idle_finding(*runs[-1])))
        gaps = reload_gaps(runs)
    rows = []
    for (config, _), (moves, idle), gap in zip(runs, findings, gaps, strict=True):
        figures = (f"{figure:.1g}" for figure in (max(moves.values()), gap))
        rows.append([model_title(config.model_name), *figures, f"{idle.figure:.1%}"])
        if not idle.passed:
            notice(f"{config.model_name}: {idle.sentence}")
    print(markdown_grid(["model", "largest move", "reload", "idle parameters"], rows))


if __name__ == "__main__":
    main()
