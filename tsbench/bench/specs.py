"""Table specs: a paper's tables as rows and columns of settings. See docs/table-specs.md."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

from tsbench.bench import published
from tsbench.bench.claim_specs import Claim, read_claim
from tsbench.bench.published import Number
from tsbench.config.settings import Settings, read_yaml, select
from tsbench.errors import TsbenchError, unknown
from tsbench.files import SHIPPED
from tsbench.metrics import METRICS, Steps

FAIR = "fair"  # the leaderboard, which `reproduce` takes in place of a table
AVERAGE = "avg"  # in place of a horizon
PAPERS = ("psformer", "patchtst", "pmdformer", "csformer", "ushaped")
_METRICS = (*METRICS, "epochs", "seconds", "s_per_iter", "rho", "params", "memory")
_PEMS = {f"pems0{district}": [12, 24, 48, 96] for district in (3, 4, 7, 8)}
HORIZONS = {"by_dataset": {"ili": [24, 36, 48, 60], **_PEMS, "default": [96, 192, 336, 720]}}
# The fields that no spec sets.
_DERIVED = {"paper", "key", "path", "quoted", "series", "swept_name", "swept", "added"}
OLD_KEYS = {"guest": "added_column"}


@dataclass(frozen=True, eq=False)
class Column:
    """A model with certain settings, and the published numbers that stand for it."""

    label: str
    model: str
    variant: str = ""
    lookback: Any = None
    configs: Sequence[str] = ()
    set: Settings = field(default_factory=dict)
    choose: Settings = field(default_factory=dict)
    datasets: Sequence[str] | None = None
    last_batch: Literal["scored", "dropped", "suspected"] = "scored"
    part: str = ""
    channels: int | None = None
    series: str = ""  # columns of one sweep share this
    swept_name: str = ""  # and differ in this setting,
    swept: Any = None  # which has this value here
    added: bool = False  # by the user, to a table that does not have the model
    quoted: bool = False  # only in the user's published figures, and never run

    @property
    def short_label(self) -> str:
        """The label as the spec has it, without the look-back that was added to it."""
        return re.sub(r" \(look-back \d+\)$", "", self.label)


@dataclass(frozen=True, eq=False)
class Table:
    """A results table or a sweep figure."""

    paper: str
    key: str
    title: str
    datasets: Sequence[str]
    columns: Sequence[Column]
    horizons: Any = field(default_factory=lambda: HORIZONS)
    metrics: Sequence[str] = ("mse", "mae")
    average: Literal["never", "also", "only"] = "never"
    horizons_in: str | None = None
    groups: dict[str, list[str]] = field(default_factory=dict)
    first_steps: bool = False
    at_step: bool = False
    mean_of_steps: Sequence[int] = ()
    published_only: bool = False
    set: Settings = field(default_factory=dict)
    seeds: Sequence[int] = ()
    plot: Any = None  # plots.py reads it, when it is drawn
    notes: Sequence[str] = ()
    added_column: Settings | None = field(default_factory=dict)
    claims: Sequence[Claim] = ()
    published: str = ""
    quoted: Sequence[Number] = ()  # the figures in that file
    path: str = ""  # of a user's spec

    @property
    def name(self) -> str:
        """What `tsbench reproduce` calls it."""
        return f"{self.paper}/{self.key}"

    @property
    def guest(self) -> Settings | None:
        """The earlier name of `added_column`."""
        return self.added_column

    @property
    def number(self) -> str:
        """What its paper calls it."""
        return self.key.replace("table", "Table ").replace("figure", "Figure ")

    @property
    def caption(self) -> str:
        """Its paper, its number there and its title."""
        if self.paper not in PAPERS:
            return self.title
        return f"{paper(self.paper).title}, {self.number}: {self.title}"

    @property
    def rows_are_steps(self) -> bool:
        """Whether a row's horizon names steps of one longer forecast, which all rows share."""
        return self.first_steps or self.at_step

    def steps(self, horizon: int) -> Steps:
        """Return the steps of each forecast that count in the row of that horizon."""
        if self.first_steps:
            return Steps(first=horizon)
        return Steps(at=(horizon,) if self.at_step else tuple(self.mean_of_steps))

    def published_steps(self, horizon: int) -> Steps:
        """Return the same for the published figures, which another table may have printed."""
        is_borrowed = self.horizons_in and self.paper in PAPERS
        source = paper(self.paper).tables[str(self.horizons_in)] if is_borrowed else self
        return source.steps(horizon)

    def with_models(self, models: Sequence[str]) -> "Table":
        """The table with a column for each of these models that it lacks."""
        if self.added_column is None:
            return self
        new = [model for model in models if all(c.model != model for c in self.columns)]
        added_models = [Column(model, model, added=True, **self.added_column) for model in new]
        return replace(self, columns=[*self.columns, *added_models]) if added_models else self

    def horizons_of(self, dataset: str) -> list[int]:
        """The horizons of a dataset's rows."""
        return list(select(self.horizons, dataset, None))

    def column(self, label: str) -> Column:
        """Return the column with that label. Its look-back is needed only to tell two apart."""
        found = [c for c in self.columns if c.label == label]
        found = found or [c for c in self.columns if c.short_label == label]
        if not found:
            raise unknown("column", label, [column.label for column in self.columns])
        if len(found) > 1:
            labels = ", ".join(repr(column.label) for column in found)
            raise TsbenchError(f"{label!r} could be any of the columns {labels}.")
        return found[0]

    def figures(self, column: Column, dataset: str, horizon: str) -> dict[str, Number]:
        """Return the published figures of a cell, by metric."""
        if column.added:
            return {}
        if self.quoted:
            place = (column.label, dataset.lower(), horizon)
            found = [n for n in self.quoted if (n.model, n.dataset.lower(), n.horizon) == place]
        else:
            printed_in = self.key if horizon == AVERAGE else self.horizons_in or self.key
            key = (printed_in, column.model, column.variant, dataset, horizon)
            found = published.by_cell(self.paper).get(key, [])
        lookback = select(column.lookback, dataset, None)
        return {
            n.metric: n for n in found if None in (lookback, n.lookback) or lookback == n.lookback
        }


@dataclass(frozen=True)
class Paper:
    """A paper's tables, and which of them has its headline results."""

    title: str
    tables: dict[str, Table]
    main: Table


@cache
def paper(name: str) -> Paper:
    """The shipped specs of one paper."""
    spec = read_yaml(SHIPPED / "benchmarks" / "tables" / f"{name}.yaml")
    shared = {"added_column": spec.get("added_column", {"lookback": spec["lookback"]})}
    tables = {
        key: _table(name, key, shared | table, spec["lookback"])
        for key, table in spec["tables"].items()
    }
    return Paper(spec["title"], tables, tables[spec["main"]])


def all_tables() -> list[Table]:
    """Every shipped table and figure."""
    return [table for name in PAPERS for table in paper(name).tables.values()]


def find_table(name: str) -> Table:
    """A shipped table by its name in any letter case, or a user's by the path of its spec."""
    path = Path(name)
    if path.suffix in (".yaml", ".yml"):
        spec = {OLD_KEYS.get(key, key): value for key, value in read_yaml(path).items()}
        table = _table("custom", path.stem, {"title": path.stem} | spec, None)
        if table.published:
            table = _with_quoted(table, path.parent / str(table.published))
        return replace(table, path=name)
    tables = {table.name.lower(): table for table in all_tables()}
    if name.lower() not in tables:
        same_paper = [known for known in tables if known.startswith(name.lower().split("/")[0])]
        raise unknown("table", name, same_paper or tables)
    return tables[name.lower()]


def _table(paper: str, key: str, spec: Settings, lookback: int | None) -> Table:
    try:
        columns = [c for column in spec["columns"] for c in _columns(paper, column, lookback)]
        listed = spec.get("claims") or []
        entries = listed if isinstance(listed, list) else [listed]
        claims = [read_claim(entry, number) for number, entry in enumerate(entries, 1)]
        table = Table(paper, key, **_known(Table, spec | {"columns": columns, "claims": claims}))
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise TsbenchError(
            f"The spec of {key} needs lists of `datasets` and `columns`, each column with a "
            f"`label` and a `model` ({type(error).__name__}: {error})."
        ) from error
    for metric in table.metrics:
        if metric not in _METRICS:
            raise unknown("metric", metric, _METRICS)
    steps = table.mean_of_steps
    if not isinstance(steps, list | tuple) or any(type(n) is not int or n < 1 for n in steps):
        raise TsbenchError(f"`mean_of_steps` of {key} must list steps, as in [96, 192].")
    if sum(map(bool, (table.first_steps, table.at_step, steps))) > 1:
        raise TsbenchError(f"Give {key} only one of `first_steps`, `at_step` and `mean_of_steps`.")
    return table


def _with_quoted(table: Table, path: Path) -> Table:
    """Return the table with the figures of a file. A name that no column has becomes one."""
    from tsbench.bench.quoted import read_quoted  # which loads pandas

    datasets = {dataset.lower() for dataset in table.datasets}
    numbers = read_quoted(path, table.key, list(table.metrics))
    if not (numbers := [number for number in numbers if number.dataset.lower() in datasets]):
        raise TsbenchError(f"{path} has no figure for {' or '.join(table.datasets)}.")
    columns = list(table.columns)
    quoted = []
    for number in numbers:
        name = number.model.lower()
        if not any(name in (c.label.lower(), c.short_label.lower()) for c in columns):
            columns.append(Column(number.model, number.model, quoted=True))
        named = (c for c in columns if name in (c.label.lower(), c.short_label.lower()))
        quoted += [number._replace(model=column.label) for column in named]
    return replace(table, columns=columns, quoted=quoted)


def _columns(paper: str, spec: Settings, usual_lookback: int | None) -> Iterator[Column]:
    """A column, or one for each step of its `sweep`, whose settings move together."""
    spec = ({"model": paper} if paper in PAPERS else {}) | spec
    sweep = spec.pop("sweep", {})
    for values in zip(*sweep.values(), strict=True) if sweep else [()]:
        step = dict(zip(sweep, values, strict=True))
        own = {key: step.pop(key) for key in ("lookback", "channels") if key in step}
        column = _known(Column, spec) | own | {"set": spec.get("set", {}) | step}
        series = str(spec["label"])
        column |= {"label": series.format(*values), "series": series, "swept": (*values, None)[0]}
        column["swept_name"] = next(iter(sweep), "").rpartition(".")[2].replace("_", " ")
        column["variant"] = spec.get("variant", "").format(*values)
        lookback = column.get("lookback")
        if isinstance(lookback, int) and (lookback != usual_lookback or "lookback" in own):
            column["label"] += f" (look-back {lookback})"
        yield Column(**column)


def _known(cls: type, spec: Settings) -> Settings:
    names = [f.name for f in fields(cls) if f.name not in _DERIVED]
    for key in spec:
        if key not in names:
            raise unknown(f"{cls.__name__.lower()} key", key, names)
    return spec
