"""Estimates of time, and the cuts that must not follow them."""

from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest
import torch

from tests.support import write_series
from tests.sweep.pretend import SPEED
from tsbench.config.resolution import resolve, resolve_with_recipe
from tsbench.runs.record import Record
from tsbench.serving.comparison import Comparison
from tsbench.sweep import cost, estimates, speed
from tsbench.sweep.plan import Job, Plan
from tsbench.sweep.pool import ProcessPool

SAMFORMER = Record.read(estimates.RESULTS / "samformer-etth1-96-2e1d8dbea9ad.json")


def samformer(**settings):
    return resolve_with_recipe([], {"model": "samformer", "data": "etth1"} | settings)


def estimate(config, gpu=None, **changes):
    """From one record: SAMformer's, with those changes."""
    return estimates.working_seconds(
        config, [estimates.Example(replace(SAMFORMER, **changes))], gpu
    )


def test_a_shipped_run_is_estimated_by_its_record():
    assert estimates.seconds(resolve(SAMFORMER.config)) == pytest.approx(1402, abs=2)


def test_a_record_carries_over_to_fewer_epochs_and_to_more_data():
    assert estimate(samformer(**{"trainer.max_epochs": 3})) == pytest.approx(1402 / 10, rel=0.05)
    # ETTm1 is ETTh1 at four times the rate, and its windows lose the same 607 rows.
    longer = estimate(samformer(data="ettm1"))
    assert longer == pytest.approx(1402 * (34_560 - 607) / (8640 - 607), rel=0.05)


def test_the_most_similar_records_count_most():
    other = samformer(data="etth2", **{"data.horizon": 720}).as_dict()
    known = [
        estimates.Example(r) for r in (replace(SAMFORMER, config=other, seconds=14), SAMFORMER)
    ]
    assert 700 < estimates.working_seconds(samformer(seed_everything=7), known) < 1402


def test_a_gpu_takes_its_epochs_from_a_record_but_not_its_seconds():
    usual = estimate(samformer(), SPEED)
    assert estimate(samformer(), SPEED, seconds=10) == usual
    assert estimate(samformer(), SPEED, epochs=15) == pytest.approx(usual / 2, rel=0.02)


@pytest.mark.parametrize(
    "changes", [{"hardware": SAMFORMER.hardware | {"accelerator": "cuda"}}, {"moved_after": 3}]
)
def test_a_record_from_other_hardware_says_nothing_of_a_core(changes):
    assert estimate(samformer(), **changes) == estimates.working_seconds(samformer(), [])


def test_a_timing_on_a_clock_half_as_fast_doubles_the_estimate(monkeypatch):
    def seconds(tick):
        def repeat(work, number, repeat):
            work()
            return [3 * tick, tick]

        monkeypatch.setattr("timeit.repeat", repeat)
        return Job(samformer(), 100).seconds_at(speed.measure("cpu"))

    assert seconds(2e-3) == pytest.approx(2 * seconds(1e-3))


def test_a_timing_leaves_the_process_as_it_was(request):
    request.addfinalizer(lambda: torch.set_num_threads(1))
    torch.set_num_threads(2)
    state = torch.get_rng_state()
    with torch.no_grad():
        speed.measure("cpu")
    assert torch.get_num_threads() == 2
    assert torch.equal(torch.get_rng_state(), state)


def test_sharing_a_gpu_helps_small_runs_and_not_those_that_fill_it():
    def gain(model, data):
        config = resolve_with_recipe([], {"model": model, "data": data})
        return 8 * cost.working_seconds(config, SPEED) / cost.working_seconds(config, shared)

    shared = SPEED.shared_by(8)
    assert gain("dlinear", "etth1") == pytest.approx(8)
    assert gain("patchtst", "traffic") == pytest.approx(1)


def test_a_plan_names_its_devices():
    plan = Plan([Job(samformer(), 3600)] * 8)
    assert plan.describe(2).endswith("Roughly 4 hours on 2 CPU cores; less on GPUs.")
    assert plan.describe(8, 2, SPEED).endswith("on 2 GPUs, up to 8 runs at once.")


def planned(budget, slots, gpus):
    file = write_series(Path("wide.csv"), rows=3000, channels=20)
    flags = {"data": "file", "data.path": str(file), "data.horizon": 24}
    comparison = Comparison(flags, ["dlinear", "itransformer", "patchtst"])
    comparison.plan(budget, slots, gpus)
    return comparison.planned_runs


def test_a_budget_that_cuts_on_a_cpu_leaves_a_gpu_its_epochs():
    assert any(planned.remark for planned in planned(300, 4, gpus=0))
    assert [planned.remark for planned in planned(300, 4, gpus=1)] == [""] * 5


def test_no_run_is_planned_beyond_the_budget_however_many_cores():
    assert all(cost.seconds(each.run.config) <= 60 for each in planned(60, 64, gpus=0))


@pytest.mark.usefixtures("pretended_gpu")
@pytest.mark.parametrize("gpus", [0, 1])
def test_compare_names_the_same_runs_whatever_the_timing(cli, series, monkeypatch, gpus):
    def stop(jobs, *_):
        if len(jobs) > 2:
            names.append({job.config.name: job.config.trainer["max_epochs"] for job in jobs})
            raise KeyboardInterrupt
        return {}

    def hardware(pool, config):
        timed = real(pool, config)
        assert timed.gpus == gpus
        return timed._replace(speed=timed.speed.shared_by(1000 ** next(timings)))

    names, timings, real = [], count(), ProcessPool.hardware
    monkeypatch.setattr(ProcessPool, "hardware", hardware)
    monkeypatch.setattr("tsbench.sweep.pool.usable_gpus", lambda: gpus)
    monkeypatch.setattr("tsbench.sweep.scheduler.sweep", stop)
    monkeypatch.setattr("tsbench.cli.sweeps.deadline_of", lambda _: float("inf"))
    for _ in range(2):
        cli("compare", series, "--horizon", 8, "--models", "patchtst", "--budget", "10s", code=130)
    assert names[0] == names[1]
    assert next(epochs for name, epochs in names[0].items() if "patchtst" in name) < 100
