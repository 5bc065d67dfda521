"""The Python API for benchmarks: `tsbench.benchmark`, `tsbench.claims` and `tsbench.results`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from tsbench.bench.benchmark import DEFAULT_TABLE, Benchmark
from tsbench.bench.cells import Selection
from tsbench.bench.claims import Claims, find_claims
from tsbench.bench.grid import Grid
from tsbench.bench.store import own_records, shipped_records
from tsbench.checks.audit import audit
from tsbench.config import registry
from tsbench.config.code import one_version
from tsbench.config.schema import is_importable
from tsbench.config.short_forms import SHORT_FORMS
from tsbench.console import notice
from tsbench.errors import TsbenchError
from tsbench.report import claims as claims_report
from tsbench.report import markup
from tsbench.report.layout import Layout
from tsbench.report.summary import summary
from tsbench.runs.process import quiet_libraries
from tsbench.sweep.scheduler import ExecutorOptions, run_plan
from tsbench.training.probes import generators_kept

_FIELDS = (
    *("model", "dataset", "lookback", "horizon", "seed", "mse", "mae", "val_mse", "task"),
    *("test_windows", "parameters", "epochs", "seconds", "leak", "run_id"),
)


def benchmark(
    model: str | Path | type,
    against: str = DEFAULT_TABLE,
    *,
    datasets: Sequence[str] = (),
    horizons: Sequence[int] = (),
    models: Sequence[str] = (),
    seeds: Sequence[int] = (),
    settings: dict[str, Any] | None = None,
    runs: str | Path = "runs",
    quick: bool = False,
    jobs: int | None = None,
    **short: Any,
) -> pd.DataFrame:
    """Train a model and set it beside a table's, as `tsbench benchmark` does.

    The result has a row for each model, dataset and horizon. Its `attrs` hold the table as `latex`
    and as `markdown`, the `summary`, and the sentences of the `audit`.

    Args:
        model: A class, the path of a model's file, or the name of one of ours.
        against: The table, or `fair`.
        datasets: Only these datasets.
        horizons: Only these horizons.
        models: Only these rivals.
        seeds: Repeat each of the model's runs at these seeds.
        settings: Any flags of `tsbench fit`, as in `{"model.d_model": 128}`.
        runs: The folder of runs, so that a repeated call trains nothing again.
        quick: A shortened pass, which only shows that the model runs.
        jobs: Make so many runs at once, each in a process. By default they run in this one.
        short: `lookback`, `epochs`, `lr`, `batch_size`, or any of the model's settings.
    """
    given = short | dict(settings or {})
    flags = {SHORT_FORMS.get(k, k if "." in k else f"model.{k}"): v for k, v in given.items()}
    if not horizons and "data.horizon" in flags:
        horizons = [flags.pop("data.horizon")]
    filters = (_listed(models), _listed(datasets), _listed(horizons), _listed(seeds))
    with quiet_libraries(), generators_kept(), one_version():
        named = str(model) if isinstance(model, Path) else model
        contest = Benchmark(named, against, Selection(*filters, flags), Path(runs), quick=quick)
        if jobs and not is_importable(registry.find_model(contest.model)):
            raise TsbenchError("Other processes cannot import this class. Leave out `jobs`.")
        failures = contest.train(ExecutorOptions(jobs, in_process=not jobs))
        grid = contest.grid(contest.results(failures))
        if failures and not contest.records:
            raise TsbenchError(next(iter(failures.values())))
        findings = audit(contest.records, contest.runs)
    frame, layout = _frame_of(grid), Layout(grid, judged=False)
    frame.attrs = {
        "latex": markup.latex(layout),
        "markdown": markup.markdown(layout),
        "summary": " ".join(summary(grid)),
        "audit": {finding.check: finding.sentence for finding in findings},
    }
    for sentence in (*frame.attrs["audit"].values(), frame.attrs["summary"]):
        notice(sentence)
    return frame


def claims(
    names: str | Path | Sequence[str | Path] = (),
    *,
    show: bool = False,
    datasets: Sequence[str] = (),
    horizons: Sequence[int] = (),
    models: Sequence[str] = (),
    seeds: Sequence[int] = (),
    runs: str | Path = "runs",
    jobs: int | None = None,
) -> pd.DataFrame:
    """Make the missing runs of some claims and judge them, as `tsbench claims` does.

    The result has a row for each claim, with effects in per cent. Its `attrs` hold the table as
    `latex` and as `markdown`.

    Args:
        names: A paper, a table, a claim's name or a spec file, or several. By default, all of ours.
        show: Train nothing, and judge by the records that there are.
        datasets: Only these datasets.
        horizons: Only these horizons.
        models: Only these models.
        seeds: The seeds of each side, by default 1, 2 and 3.
        runs: The folder of runs, so that a repeated call trains nothing again.
        jobs: Make so many runs at once, each in a process. By default they run in this one.
    """
    selection = Selection(_listed(models), _listed(datasets), _listed(horizons), _listed(seeds))
    with quiet_libraries(), generators_kept(), one_version():
        tests = Claims(find_claims([*map(str, _listed(names))]), selection, Path(runs))
        execution = ExecutorOptions(jobs, in_process=not jobs)
        failures = {} if show else run_plan(tests.plan(), tests.runs, execution, math.inf)
        findings = tests.findings(failures)
    frame = pd.DataFrame(claims_report.tidy_rows(findings), columns=claims_report.FIELDS)
    shown = [claims_report.text_table(*own) for own in claims_report.by_source(findings).items()]
    frame.attrs = {
        "latex": "".join(map(markup.latex_text_table, shown)),
        "markdown": "\n".join(map(markup.markdown_text_table, shown)),
    }
    figures = ("published", "effect", "low", "high", "control")
    return frame.astype(dict.fromkeys(figures, float))


def results(runs: str | Path | None = None) -> pd.DataFrame:
    """A row for each record: those in `runs`, by default ./runs, and those that ship with us."""
    if runs is not None and not Path(runs).is_dir():
        raise TsbenchError(f"There is no folder {runs}.")
    own, unreadable = own_records(Path(runs or "runs"))
    for message in unreadable:
        notice(message)
    shipped = [record for alike in shipped_records().values() for record in alike]
    rows = [
        [*(getattr(record, name) for name in _FIELDS), is_shipped, record.scored_on]
        for records, is_shipped in ((own.values(), False), (shipped, True))
        for record in records
    ]
    return pd.DataFrame(rows, columns=[*_FIELDS, "shipped", "test"])


def _frame_of(grid: Grid) -> pd.DataFrame:
    rows = [
        {
            "model": label,
            "dataset": row.dataset,
            "horizon": int(row.horizon) if row.horizon.isdecimal() else row.horizon,
            **{metric: value.mean for metric, value in cell.values.items()},
            "source": cell.source,
            "leak": cell.leak,
            "other_test": cell.other_test or None,
            "warnings": " ".join(cell.warnings) or None,
        }
        for row in grid.contests
        for label, cell in row.cells.items()
    ]
    return pd.DataFrame(rows)


def _listed(values: Any) -> list[Any]:
    return [values] if isinstance(values, str | int | Path) else list(values)
