"""Several runs on one GPU, and several runs in one process. The GPU is pretended."""

from collections import Counter
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import run, write_yaml
from tsbench.config.code import one_version
from tsbench.config.resolution import resolve
from tsbench.errors import OutOfMemoryError, TsbenchError
from tsbench.runs.folder import RunIndex
from tsbench.runs.record import Record
from tsbench.runs.tracking import Tracking
from tsbench.sweep import memory
from tsbench.sweep.executor import RunStatus, attempt
from tsbench.sweep.packing import Packer
from tsbench.sweep.plan import Job
from tsbench.sweep.pool import ProcessPool
from tsbench.sweep.processes import WorkerProcess
from tsbench.sweep.scheduler import sweep
from tsbench.sweep.worker import make_run


@pytest.fixture
def calls(monkeypatch):
    """For each run that a worker is given: its name, the process, and whether it is alone."""
    made, call = [], WorkerProcess.call

    def watched(worker, function, *arguments):
        if function is make_run:
            made.append((arguments[1].name, worker.process.pid, arguments[3]))
        call(worker, function, *arguments)

    monkeypatch.setattr(WorkerProcess, "call", watched)
    return made


def scores(configs, runs, jobs):
    with closing(ProcessPool(Path(runs), Tracking(), jobs)) as pool:
        assert not sweep([Job(config, 1) for config in configs], Path(runs), pool)
    return {config.name: RunIndex(Path(runs)).finished(config).mse for config in configs}


@settings(max_examples=150)
@given(
    capacities=st.lists(st.integers(0, 12), min_size=1, max_size=3),
    needs=st.lists(st.integers(1, 14) | st.none(), max_size=8),
    data=st.data(),
)
def test_no_gpu_is_overfilled_or_left_idle_and_every_run_ends_once(capacities, needs, data):
    packer, attempts, ended = Packer(capacities), Counter(), []
    with mock.patch.object(memory, "peak", lambda config: config.need and config):
        for number, need in enumerate(needs):
            packer.add(SimpleNamespace(name=number, need=need), on_gpu=True, slots=8)
    while len(ended) < len(needs):
        for admitted in packer.admit():
            attempts[admitted.config.name] += 1
            need = admitted.config.need
            if attempts[admitted.config.name] == 2 or not need or need > max(capacities):
                assert admitted.alone
            else:
                assert not admitted.alone
                assert need <= capacities[admitted.gpu]
        for gpu, capacity in enumerate(capacities):
            there = [placed for placed in packer.running if placed.gpu == gpu]
            if any(placed.alone for placed in there):
                assert len(there) == 1
                continue
            free = capacity - sum(placed.config.need for placed in there)
            assert free >= 0
            fresh = [w.config.need for w in packer.waiting if not attempts[w.config.name]]
            assert all(need > free for need in fresh if need)
        placed, lacked = data.draw(st.sampled_from(packer.running)), data.draw(st.booleans())
        over = packer.settle(placed, RunStatus("failed", "", lacked))
        assert over == (placed.alone or not lacked)
        ended += [placed.config.name] * over
    assert sorted(ended) == list(range(len(needs)))
    assert not packer.waiting


@pytest.mark.parametrize(
    ("error", "lacked"),
    [
        (OutOfMemoryError("Out of memory."), True),
        (RuntimeError("CUDA error: out of memory"), True),
        (RuntimeError("cuDNN error: CUDNN_STATUS_INTERNAL_ERROR"), True),
        (RuntimeError("mat1 and mat2 shapes cannot be multiplied"), False),
        (TsbenchError("The training loss is nan."), False),
    ],
)
def test_which_failures_a_full_gpu_may_have_caused(error, lacked):
    assert attempt(mock.Mock(side_effect=error)).lacked_memory == lacked


@pytest.mark.usefixtures("pretended_gpu")
def test_runs_share_a_gpu_and_the_loser_of_a_race_is_retried_alone(cli, table, mishaps, calls):
    table |= {"horizons": [2, 4], "columns": [{"label": "R", "model": "tests.sweep.pretend.Rival"}]}
    answer = cli("reproduce", write_yaml("table.yaml", table))
    assert "on 1 GPU, up to 3 runs at once." in answer.err
    assert "core" not in answer.err
    assert (mishaps / "lost").read_text() == "lost\n"
    assert [alone for *_, alone in calls] == [False, False, True]
    retried = Record.read(Path("runs", calls[-1][0], "result.json"))
    assert retried.horizon == 4
    assert retried.mse == run(retried.config, "undisturbed")[0].mse


@pytest.mark.usefixtures("pretended_gpu")
def test_runs_wait_for_memory_and_idle_workers_make_way(tiny, monkeypatch, calls):
    small = [resolve(tiny | {"seed_everything": seed}) for seed in range(3)]
    large = resolve(tiny | {"data.eval_batch_size": 10**7})
    monkeypatch.setenv("PRETENDED_BYTES", str(2.5 * memory.peak(small[0]).need))
    with closing(ProcessPool(Path("runs"), Tracking())) as pool:
        for config in small:
            pool.start(config)
        assert len(calls) == 2
        ended = []
        while len(ended) < 3:
            ended += pool.wait(600)
        workers = [worker.process for worker in pool.idle]
        assert {pid for _, pid, _ in calls} == {worker.pid for worker in workers}
        pool.start(large)
        assert calls[-1][2]
        assert sorted(worker.is_alive() for worker in workers) == [False, True]
    assert {status.state for _, status in ended} == {"finished"}


OWN_MODEL = """
import torch
from layers import shared
from tsbench import Forecaster

class {name}(Forecaster):
    def __init__(self, lookback, horizon, channels, **training):
        super().__init__(lookback, horizon, channels, **training)
        self.line = torch.nn.Linear(lookback, horizon)

    def forward(self, history):
        return self.line(history.mT).mT + shared.SHIFT + getattr(torch, "trainings", 0)

    def on_train_start(self):
        torch.trainings = getattr(torch, "trainings", 0) + 1
        torch.nn.Linear.reset_parameters = lambda line: line.weight.data.fill_(0.5)
"""


def own_model(name, shift):
    """A repository whose modules have the same names as another's, and that tampers with torch."""
    for folder in ("models", "layers"):
        Path(name, folder).mkdir(parents=True)
    Path(name, "layers", "shared.py").write_text(f"SHIFT = {shift}\n")
    Path(name, "models", "net.py").write_text(OWN_MODEL.format(name=name))
    return f"{name}/models/net.py"


def test_a_score_does_not_depend_on_what_ran_before_or_beside_it(tiny, calls):
    data = {key: value for key, value in tiny.items() if not key.startswith("model")}
    patchtst = data | {"model": "patchtst", "model.width": 16, "model.patch_length": 4}
    first, second = own_model("First", 0), own_model("Second", 1)
    with one_version():
        wanted = [data | {"model": first}, data | {"model": second}]
        wanted += [tiny | {"trainer.deterministic": True}, tiny, patchtst]
        configs = [resolve(each) for each in wanted]
        in_turn = scores(configs, "in turn", jobs=1)
        processes = [pid for _, pid, _ in calls]
        assert [processes.index(pid) for pid in processes] == [0, 1, 2, 3, 3]
        assert scores(configs[::-1], "together", jobs=2) == in_turn
    assert in_turn[configs[0].name] < in_turn[configs[1].name]
    assert in_turn[configs[4].name] == run(patchtst, "here")[0].mse


def test_a_worker_that_died_while_idle_costs_no_run(tiny):
    with closing(ProcessPool(Path("runs"), Tracking(), 1)) as pool:
        for seed in (1, 2):
            pool.start(resolve(tiny | {"seed_everything": seed}))
            assert [status.state for _, status in pool.wait(600)] == ["finished"]
            pool.idle[0].process.kill()
            pool.idle[0].process.join()
