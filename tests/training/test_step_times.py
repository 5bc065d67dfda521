"""The benchmark of steps gives a figure only for what ran."""

from dataclasses import replace

import pytest

from benchmarks.speed import device
from tests.training import recorded_graph


def test_a_cpu_has_figures_in_both_precisions_and_none_for_a_graph():
    rows = device.step_times(["psformer"])
    assert [(row.precision, row.device) for row in rows] == [("fp32", "cpu"), ("bf16", "cpu")]
    assert all(row.plain > 0 and row.ours > 0 and row.graphed is None for row in rows)


def test_a_graph_has_a_figure_only_if_it_took_the_steps(monkeypatch):
    recorded_graph.install(monkeypatch)
    config = device._config("psformer", "cpu", "32-true", small=True)
    assert device._graphed(config) > 0
    with_sgd = replace(config, model_args=config.model_args | {"optimizer": "sgd"})
    assert device._graphed(with_sgd) is None


def test_nothing_is_started_once_the_time_is_up(monkeypatch):
    monkeypatch.setattr(device, "_SECONDS", -1)
    assert {(row.plain, row.ours, row.graphed) for row in device.step_times()} == {(None,) * 3}


@pytest.mark.gpus(1)
def test_a_gpu_has_a_figure_for_a_graph():
    assert device.step_times(["psformer"], small=True)[0].graphed > 0
