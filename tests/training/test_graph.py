"""`--config graph`: on a CPU with a recording in the graph's place, and on a GPU for real."""

import random
from unittest.mock import Mock

import pandas as pd
import pytest
import torch
from lightning import Callback

from tests.models.small import PAPERS, settings_of
from tests.own_models import Small
from tests.runs.test_resume import Stop, assert_same_state, stop
from tests.support import assert_same_weights, flags, run, weights
from tests.training import recorded_graph
from tsbench.config.resolution import resolve
from tsbench.config.settings import read_settings

GRAPH = {"model.cuda_graph": True}
REFUSED = "Training without a CUDA graph: "


class Reads(Small):
    def forward(self, history):
        return super().forward(history) * (2 if history.sum() > 0 else 1)


class DrawsOnTheHost(Small):
    def training_loss(self, batch):
        return super().training_loss(batch) * (2 if random.random() < 0.01 else 1)


class Counts(Small):
    calls = 0

    def training_loss(self, batch):
        self.calls += 1
        return super().training_loss(batch) * (2 if self.calls > 12 else 1)


class Logs(Small):
    def training_loss(self, batch):
        self.log("level", batch.history.mean())
        return super().training_loss(batch)


class GoesByTheStep(Small):
    def training_loss(self, batch):
        return super().training_loss(batch) * (1 + self.global_step)


class GoesByTheEpoch(Small):
    def training_loss(self, batch):
        loss = super().training_loss(batch)
        return 2 * loss.detach() - loss if self.current_epoch else loss  # the same value


class ReplacesABuffer(Small):
    def __init__(self, lookback, horizon, channels, **training):
        super().__init__(lookback, horizon, channels, **training)
        self.register_buffer("seen", torch.zeros(()))

    def training_loss(self, batch):
        self.seen = self.seen + 1
        return super().training_loss(batch)


class Watches(Callback):
    def on_after_backward(self, trainer, pl_module):
        pass


class ChangesDecay(Callback):
    def on_train_batch_start(self, trainer, pl_module, batch, batch_idx):
        trainer.optimizers[0].param_groups[0]["weight_decay"] = 0.1 * (batch_idx > 5)


@pytest.fixture
def small(tiny):
    """257 windows: eight whole batches, and one window more."""
    del tiny["model.segments"]
    return tiny | {"model": "tests.own_models.Small", "model.sam_rho": 0.1}


@pytest.fixture
def recording(monkeypatch):
    return recorded_graph.install(monkeypatch)


def graphed_steps(folder):
    return list(pd.read_csv(folder.metrics)["graphed_steps"])


def last_state(folder):
    last = torch.load(folder.last, weights_only=True, map_location="cpu")
    return last["state_dict"], last["optimizer_states"][0]["state"]


def both_ways(settings):
    return run(settings, "plain")[1], run(settings | GRAPH, "graph")[1]


def test_the_overlay_keeps_a_runs_name():
    recipe = read_settings("patchtst_etth1") | {"data": "demo"}
    plain, graphed = resolve(recipe), resolve(recipe, read_settings("graph"))
    assert graphed.model_args["cuda_graph"]
    assert graphed.name == plain.name


def test_an_epochs_indices_are_on_the_device_before_its_first_step(small):
    data = resolve(small).make_data()
    data.setup()
    data.trainer = Mock(current_epoch=0, accumulate_grad_batches=1, global_rank=0, world_size=1)
    data.trainer.strategy.root_device = torch.device("meta")
    assert {index.device.type for index in data.train_dataloader()} == {"meta"}


def test_without_cuda_it_says_so_once_and_trains_plainly(cli, small):
    said = cli("fit", *flags(small), "--config", "graph", "--out", "run").err
    assert said.count(f"{REFUSED}the run is not on a CUDA device.") == 1
    assert_same_weights("run/best.ckpt", run(small)[1].best)


@pytest.mark.parametrize(
    "changes",
    [
        {"model.schedule": "decay", "model.decay_after": 1, "model.decay_rate": 0.5},
        {"model.schedule": "one_cycle", "model.sam_adaptive": True},
        {"model.optimizer": "adamw", "trainer.gradient_clip_val": 0.1, "model.sam_rho": 0},
    ],
    ids=["decay", "one cycle", "clipping"],
)
def test_replays_give_the_plain_weights_with_sam_schedules_and_a_short_batch(
    recording, small, changes
):
    # In double precision, since the graph's rate is rounded to single and Adam magnifies noise.
    longer = {"data.drop_last": False, "trainer.max_epochs": 3, "trainer.precision": 64}
    plain, graphed = both_ways(small | longer | changes)
    assert graphed_steps(graphed) == [7, 8, 8]
    torch.testing.assert_close(last_state(graphed), last_state(plain), rtol=1.3e-6, atol=1e-5)


def test_with_a_rate_that_single_precision_holds_they_are_equal_to_the_last_bit(recording, small):
    halving = {"model.schedule": "decay", "model.decay_after": 1, "model.decay_rate": 0.5}
    plain, graphed = both_ways(small | halving | {"model.learning_rate": 2**-7})
    assert graphed_steps(graphed) == [7, 8]
    torch.testing.assert_close(last_state(graphed), last_state(plain), rtol=0, atol=0)


@pytest.mark.parametrize("name", PAPERS)
def test_each_papers_step_needs_nothing_from_the_host(recording, series, name):
    # Our dropout draws its masks on the host for fp32 on a CPU, and only then.
    trainer = {"precision": 64, "max_epochs": 1, "limit_train_batches": 5, "limit_val_batches": 1}
    exact = {"model.sam_rho": 0.1, "model.learning_rate": 2**-10, "data.eval_windows": 8}
    plain, graphed = both_ways(settings_of(name, series) | exact | {"trainer": trainer})
    assert graphed_steps(graphed) == [4]
    torch.testing.assert_close(last_state(graphed), last_state(plain), rtol=0, atol=0)


def test_a_graphed_run_resumes_exactly(recording, small):
    settings = small | GRAPH | {"model.schedule": "one_cycle"}
    with pytest.raises(Stop):
        run(settings, on_epoch=stop)
    resumed = run(settings)[1]
    assert graphed_steps(resumed) == [7, 8]
    assert_same_state(run(settings, "undisturbed")[1], resumed)


def test_the_range_test_picks_the_same_rate(recording, small):
    settings = small | {"model.learning_rate": "auto", "trainer.max_epochs": 1}
    plain, (graphed, folder) = run(settings)[0], run(settings | GRAPH, "graph")
    assert (graphed.learning_rate, graphed_steps(folder)) == (plain.learning_rate, [7])


def callback(name):
    return {"trainer.callbacks": [{"class_path": f"{__name__}.{name}"}]}


@pytest.mark.parametrize(
    ("changes", "reason", "replays"),
    [
        ({"model": f"{__name__}.Reads"}, "could not be captured (called a synchronizing", 0),
        ({"model": f"{__name__}.DrawsOnTheHost"}, "draws random numbers on the CPU", 0),
        ({"model": f"{__name__}.Counts"}, "changes a Python number", 0),
        ({"model": f"{__name__}.Logs"}, "logs a value", 0),
        ({"model": f"{__name__}.GoesByTheStep"}, "its loss differed", 1),
        ({"model": f"{__name__}.GoesByTheEpoch", "model.sam_rho": 0}, "its weights differed", 7),
        ({"model": f"{__name__}.ReplacesABuffer"}, "its buffers differed", 0),
        ({"model.optimizer": "sgd"}, "the optimiser is SGD", 0),
        ({"trainer.accumulate_grad_batches": 2}, "taken in parts", 0),
        (callback("Watches"), "Watches.on_after_backward must run in each step", 0),
        (callback("ChangesDecay"), "a setting of the optimiser has changed", 5),
    ],
)
def test_what_a_graph_cannot_do_is_named_and_trained_plainly(
    recording, small, capsys, changes, reason, replays
):
    plain, graphed = both_ways(small | {"model.learning_rate": 2**-7} | changes)
    said = " ".join(capsys.readouterr().err.split())
    assert said.count(REFUSED) == 1
    assert reason in said
    assert graphed_steps(graphed) == [replays, 0]
    torch.testing.assert_close(last_state(graphed), last_state(plain), rtol=0, atol=0)


def test_a_capture_that_breaks_off_in_sams_second_pass_harms_nothing(recording, small, monkeypatch):
    record = recorded_graph.RecordedGraph.__torch_dispatch__

    def breaks(graph, operation, *rest):
        if any("_foreach_add_" in str(call[0]) for call in graph.calls[-1:]):
            graph.calls.clear()
            raise RuntimeError("operation not permitted when stream is capturing")
        return record(graph, operation, *rest)

    monkeypatch.setattr(recorded_graph.RecordedGraph, "__torch_dispatch__", breaks)
    plain, graphed = both_ways(small)
    assert graphed_steps(graphed) == [0, 0]
    recording.graphsafe_set_state.assert_called_once_with(recording.clone_state.return_value)
    torch.testing.assert_close(last_state(graphed), last_state(plain), rtol=0, atol=0)


ON_A_GPU = {"trainer.accelerator": "cuda", "trainer.max_epochs": 2}


@pytest.mark.gpus(1)
@pytest.mark.parametrize(
    ("precision", "schedule"), [("32-true", "one_cycle"), ("bf16-mixed", "cosine")]
)
@pytest.mark.parametrize("name", PAPERS)
def test_a_gpu_replays_each_papers_step(series, name, precision, schedule):
    changes = {"model.sam_rho": 0.1, "model.schedule": schedule, "trainer.precision": precision}
    settings = settings_of(name, series) | ON_A_GPU | changes | {"data.drop_last": False}
    plain, (graphed, folder) = run(settings, "plain")[0], run(settings | GRAPH, "graph")
    assert graphed_steps(folder) == [6, 7]
    assert graphed.mse == pytest.approx(plain.mse, rel=1e-3 if precision == "32-true" else 3e-2)


class WaitsUnseen(Small):
    """It breaks the capture itself, since the rehearsal does not notice this way of waiting."""

    def training_loss(self, batch):
        loss = super().training_loss(batch)
        torch.cuda.current_stream().query()
        return loss


@pytest.mark.gpus(1)
@pytest.mark.parametrize("name", ["Reads", "WaitsUnseen"])
def test_a_gpu_trains_plainly_after_a_failed_capture(small, name):
    plain, graphed = both_ways(small | ON_A_GPU | {"model": f"{__name__}.{name}"})
    assert graphed_steps(graphed) == [0, 0]
    torch.testing.assert_close(weights(graphed.best), weights(plain.best))
