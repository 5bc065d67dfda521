"""Table specs: a paper's tables as rows and columns of settings. See docs/table-specs.md."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

from tsbench.config.settings import Settings, read_yaml, select
from tsbench.errors import TsbenchError, unknown
from tsbench.files import SHIPPED

FAIR = "fair"  # the leaderboard, which `reproduce` takes in place of a table
PAPERS = ("psformer", "patchtst", "pmdformer", "csformer", "ushaped")
_METRICS = ("mse", "mae", "mape", "epochs", "seconds", "s_per_iter", "rho", "params", "memory")
HORIZONS = {"by_dataset": {"ili": [24, 36, 48, 60], "default": [96, 192, 336, 720]}}
_DERIVED = {
    "paper",
    "key",
    "path",
    "series",
    "swept_name",
    "swept",
    "added",
}  # fields that no spec sets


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
    published_only: bool = False
    set: Settings = field(default_factory=dict)
    seeds: Sequence[int] = ()
    plot: Literal["sweep", "curves"] | None = None
    notes: Sequence[str] = ()
    guest: Settings | None = field(default_factory=dict)
    path: str = ""  # of a user's spec

    @property
    def name(self) -> str:
        """What `tsbench reproduce` calls it."""
        return f"{self.paper}/{self.key}"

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

    def with_models(self, models: Sequence[str]) -> "Table":
        """The table with a column for each of these models that it lacks."""
        if self.guest is None:
            return self
        new = [model for model in models if all(c.model != model for c in self.columns)]
        added_models = [Column(model, model, added=True, **self.guest) for model in new]
        return replace(self, columns=[*self.columns, *added_models]) if added_models else self

    def horizons_of(self, dataset: str) -> list[int]:
        """The horizons of a dataset's rows."""
        return list(select(self.horizons, dataset, None))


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
    guest = {"guest": spec.get("guest", {"lookback": spec["lookback"]})}
    tables = {
        key: _table(name, key, guest | table, spec["lookback"])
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
        table = _table("custom", path.stem, {"title": path.stem} | read_yaml(path), None)
        return replace(table, path=name)
    tables = {table.name.lower(): table for table in all_tables()}
    if name.lower() not in tables:
        same_paper = [known for known in tables if known.startswith(name.lower().split("/")[0])]
        raise unknown("table", name, same_paper or tables)
    return tables[name.lower()]


def _table(paper: str, key: str, spec: Settings, lookback: int | None) -> Table:
    try:
        columns = [c for column in spec["columns"] for c in _columns(paper, column, lookback)]
        table = Table(paper, key, **_known(Table, spec | {"columns": columns}))
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise TsbenchError(
            f"The spec of {key} needs lists of `datasets` and `columns`, each column with a "
            f"`label` and a `model` ({type(error).__name__}: {error})."
        ) from error
    for metric in table.metrics:
        if metric not in _METRICS:
            raise unknown("metric", metric, _METRICS)
    return table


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
