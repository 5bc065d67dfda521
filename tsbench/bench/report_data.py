"""Everything that a folder of runs has to show, across all the tables."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tsbench.bench.cells import Cell, FitCommand, Selection
from tsbench.bench.leaderboard import Board, Leaderboard
from tsbench.bench.quick import quick_folder
from tsbench.bench.reproduction import Reproduction, Results
from tsbench.bench.specs import Table, all_tables
from tsbench.bench.store import shipped_records
from tsbench.errors import TsbenchError
from tsbench.runs.record import Record


class ReportData:
    """The records in `runs`, and every table filled from them.

    Attributes:
        records: By run folder.
        results: Each table, followed by its quick pass if one was made.
        boards: The leaderboard, wherever a trained model is on it.
        others: The records that fill no cell.
        unreadable: A message for each record that could not be opened.
    """

    def __init__(self, runs: Path, added: Sequence[str] = (), sam: float | None = None) -> None:
        self._selection = Selection(added=added)
        self.records: dict[Path, Record] = {}
        self.unreadable: list[str] = []
        for path in [
            *sorted(runs.glob("*/result.json")),
            *sorted(runs.glob("quick/*/*/result.json")),
        ]:
            try:
                self.records[path.parent] = Record.read(path)
            except TsbenchError as error:
                self.unreadable.append(str(error))
        self._ids = {record.run_id for record in self.records.values()}
        self._repeats: dict[str, dict[int, FitCommand]] = {}
        self._seeds: dict[tuple[str, str, int], set[int]] = {}
        for record in self.records.values():
            self._seeds.setdefault((record.model, record.dataset, record.horizon), set()).add(
                record.seed
            )
        self.results = [
            self._results(table, runs, quick)
            for table in all_tables()
            for quick in (False, True)
            if not quick or quick_folder(runs, table).is_dir()
        ]
        cells = (result for results in self.results for result in results.cells)
        shown = {record.run_id for result in cells for record in result.records.values()}
        self.boards = self._boards(runs, sam)
        shown |= {r.run_id for b in self.boards for s in b.standings for r in s.records}
        self.others = [record for record in self.records.values() if record.run_id not in shown]

    def _results(self, table: Table, runs: Path, quick: bool) -> Results:
        reproduction = Reproduction(table, self._selection, runs, quick)
        if not table.seeds and reproduction.trains:
            reproduction.cells = [self._with_every_seed(cell) for cell in reproduction.cells]
        return reproduction.results()

    def _boards(self, runs: Path, sam: float | None) -> list[Board]:
        leaderboard = Leaderboard(self._selection, runs, sam)
        # Resolving every entry would take long, and most have no record at all.
        known = {*self._seeds, *shipped_records()}
        leaderboard.entries = [
            entry
            for entry in leaderboard.entries
            if (entry.model.rpartition(".")[2], entry.dataset, entry.horizon) in known
        ]
        return [board for board in leaderboard.boards() if len(board.standings) > 1]

    def _with_every_seed(self, cell: Cell) -> Cell:
        """The cell over all the seeds at which it is complete, so that none is picked."""
        if not cell.parts:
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
