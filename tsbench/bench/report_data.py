"""Everything that a folder of runs has to show, across all the tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from tsbench.bench.cells import Cell, FitCommand, Selection
from tsbench.bench.claims import Claims, find_claims
from tsbench.bench.finding import Finding
from tsbench.bench.leaderboard import BASELINE, Board, Entry, Leaderboard
from tsbench.bench.quick import quick_folder
from tsbench.bench.reproduction import Reproduction, Results
from tsbench.bench.results import CellResult
from tsbench.bench.specs import Table, all_tables
from tsbench.bench.store import own_records, shipped_records
from tsbench.config import registry
from tsbench.runs.folder import RunIndex
from tsbench.runs.record import Record

Kind = tuple[str, str, int | None]  # a model, a dataset and a horizon


class ReportData:
    """The records in `runs`, and every table filled from them.

    Args:
        specs: The user's own tables, which come first.

    Attributes:
        records: By run folder.
        unreadable: A message for each record that could not be opened.
    """

    def __init__(
        self,
        runs: Path,
        added: Sequence[str] = (),
        sam: float | None = None,
        specs: Sequence[Table] = (),
    ) -> None:
        self._selection, self._runs, self._sam, self._specs = (
            Selection(added=added),
            runs,
            sam,
            specs,
        )
        self.records, self.unreadable = own_records(runs)
        self.records |= own_records(runs, "quick/*/*")[0]
        self._ids = {record.run_id for record in self.records.values()}
        self._index = RunIndex(runs)
        self._repeats: dict[str, dict[int, FitCommand]] = {}
        self._seeds: dict[tuple[str, str, int], set[int]] = {}
        for record in self.records.values():
            self._seeds.setdefault((record.model, record.dataset, record.horizon), set()).add(
                record.seed
            )
        self._ours = set(registry.model_names())
        # The most runs of a kind that can have a record. None stands for any horizon.
        self._most: dict[Kind, float] = defaultdict(float)
        counts = [(kind, len(records)) for kind, records in shipped_records().items()]
        for (model, dataset, horizon), count in [*counts, *((k, math.inf) for k in self._seeds)]:
            self._most[model, dataset, horizon] += count
            self._most[model, dataset, None] += count

    @cached_property
    def own(self) -> list[Results]:
        """Each of the user's tables, followed by its quick pass if one was made."""
        return self._with_quick_passes(self._specs)

    @cached_property
    def results(self) -> list[Results]:
        """Those, and then the papers' tables in the same way."""
        return [*self.own, *self._with_quick_passes(all_tables())]

    @cached_property
    def findings(self) -> list[Finding]:
        """The claims of the user's tables, and then the papers'."""
        own = [(table, claim) for table in self._specs for claim in table.claims]
        return Claims([*own, *find_claims([])], Selection(), self._runs).findings()

    @cached_property
    def others(self) -> list[Record]:
        """The records that fill no cell."""
        cells = (result for results in self.results for result in results.cells)
        shown = {record.run_id for result in cells for record in result.records.values()}
        shown |= {r.run_id for b in self.boards for s in b.standings for r in s.records}
        return [record for record in self.records.values() if record.run_id not in shown]

    def _with_quick_passes(self, tables: Sequence[Table]) -> list[Results]:
        return [
            self._results(table, self._runs, quick)
            for table in tables
            for quick in (False, True)
            if not quick or quick_folder(self._runs, table).is_dir()
        ]

    def _results(self, table: Table, runs: Path, quick: bool) -> Results:
        reproduction = Reproduction(table, self._selection, runs, quick)
        cells = reproduction.cells
        # Naming a run takes a while, and most cells are of a kind that has no record at all.
        is_all_wanted = table.path or not reproduction.trains
        wanted = [cell for cell in cells if is_all_wanted or self._may_have_records(cell)]
        reproduction.cells = wanted
        if not table.seeds and reproduction.trains:
            reproduction.cells = [self._with_every_seed(cell) for cell in wanted]
        results = reproduction.results()
        found = dict(zip(wanted, results.cells, strict=True))
        return replace(results, cells=[found.get(c) or CellResult(c, "missing") for c in cells])

    def _may_have_records(self, cell: Cell) -> bool:
        # An added model needs its neighbours.
        return self._may_all_exist(cell.runs) or bool(self._selection.added)

    def _may_all_exist(self, runs: Sequence[FitCommand]) -> bool:
        """Whether there are records enough of each kind for all the runs."""
        needed = Counter(
            (flags["model"], flags.get("test_on") or flags["data"], flags.get("data.horizon"))
            for flags in (run.flags for run in set(runs))
        )
        return all(n <= self._most[kind] for kind, n in needed.items() if kind[0] in self._ours)

    @cached_property
    def boards(self) -> list[Board]:
        """The leaderboard, wherever a trained model is on it."""
        leaderboard = Leaderboard(self._selection, self._runs, self._sam)
        # Every board has seasonal naive, so one without its record has not been run.
        leaderboard.entries = [e for e in leaderboard.entries if self._was_tried(e, BASELINE)]
        untried = {e for e in leaderboard.entries if not self._was_tried(e, e.model)}
        return [board for board in leaderboard.boards(untried=untried) if len(board.standings) > 1]

    def _was_tried(self, entry: Entry, model: str) -> bool:
        """Whether the model may have its runs on the entry's board. A failed one has a folder."""
        kind = model, entry.dataset, entry.horizon
        is_whole = self._most[kind] >= len(entry.lookbacks)
        return is_whole or self._index.has_folder(*kind) or model not in self._ours

    def _with_every_seed(self, cell: Cell) -> Cell:
        """The cell over all the seeds at which it is complete, so that none is picked."""
        if not (cell.parts and self.records):
            return cell
        stored = {run: self._stored_seeds(run) for run in cell.runs}
        seeds = sorted(set.intersection(*map(set, stored.values())))
        parts = [[[stored[run][seed] for seed in seeds] for (run,) in part] for part in cell.parts]
        return replace(cell, parts=parts) if seeds else cell

    def _stored_seeds(self, run: FitCommand) -> dict[int, FitCommand]:
        """The run at each seed that has a record. Many tables ask about the same run."""
        config = run.config
        if config.id not in self._repeats:
            seeds = self._seeds.get((config.model_name, config.dataset, config.horizon), ())
            self._repeats[config.id] = {
                seed: FitCommand(run.configs, run.flags | {"seed_everything": seed})
                for seed in seeds
                if replace(config, seed=seed).id in self._ids
            }
        own = {config.seed: run} if config.id in self._ids else {}  # its command needs no seed
        return self._repeats[config.id] | own
