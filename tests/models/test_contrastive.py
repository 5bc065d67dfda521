"""The random views of TS2Vec, TNC and TS-TCC, their training and their heads."""

import numpy as np
import pytest
import torch

from tests.models.small import LOOKBACK, batch, build, settings_of
from tests.support import run, weights
from tsbench.config.resolution import resolve
from tsbench.models import TNC, TS2Vec
from tsbench.models.baselines import ts2vec
from tsbench.models.baselines.tstcc import shuffle_segments

BRIEF = {"data.eval_windows": 8, "trainer.limit_train_batches": 3, "trainer.max_epochs": 1}


def test_the_two_crops_of_ts2vec_are_compared_on_the_same_steps(monkeypatch):
    model, seen = build("ts2vec", {}), []
    monkeypatch.setattr(model.encoder, "forward", lambda series: series[..., -1])
    monkeypatch.setattr(ts2vec, "hierarchical_loss", lambda *views: seen.append(views))
    steps = torch.arange(float(LOOKBACK))[:, None].expand(5, -1, 3)
    for _ in range(200):
        model.contrastive_loss(steps, torch.zeros(5, LOOKBACK, 0))
    assert all(torch.equal(first, second) and (first.diff() == 1).all() for first, second in seen)
    assert {first.shape[1] for first, _ in seen} == set(range(2, LOOKBACK + 1))


def test_tnc_draws_neighbours_around_the_anchor_and_distant_stretches_five_deviations_away():
    torch.manual_seed(0)
    starts = TNC(1000, 1, 1, stretch=10, neighbourhood=2, width=2).starts(500, torch.device("cpu"))
    near, distant = (starts[:, 1:] - starts[:, :1]).chunk(2, dim=1)
    assert near.float().std() == pytest.approx(20, rel=0.05)
    assert distant.abs().min() == 100
    assert (starts.min(), starts.max()) == (0, 990)


def test_tstcc_shuffles_up_to_seven_segments_and_every_channel_alike():
    torch.manual_seed(0)
    series = torch.arange(60.0).view(2, 30).expand(300, -1, -1)
    shuffled = shuffle_segments(series)
    assert torch.equal(shuffled.sort().values, series)
    assert torch.equal(shuffled[:, 0] + 30, shuffled[:, 1])
    assert set((shuffled[:, 0].diff() != 1).sum(1).tolist()) == set(range(7))


@pytest.mark.parametrize("name", ["ts2vec", "tnc", "tstcc"])
def test_training_lowers_the_contrastive_loss_without_the_future(name):
    model, windows = build(name, {}), batch().without_future()
    optimizer, losses = torch.optim.Adam(model.parameters(), 0.01), []
    for _ in range(5):
        torch.manual_seed(0)  # the same views each time
        optimizer.zero_grad()
        losses.append(model.training_loss(windows))
        losses[-1].backward()
        optimizer.step()
    assert losses[-1] < losses[0]


def test_the_head_is_the_best_ridge_regression_on_the_trained_encoder(series):
    settings = settings_of("tnc", series) | BRIEF | {"model.learning_rate": 0.05}
    record, folder = run(settings | {"data.eval_windows": None})
    model, data = TNC.load_from_checkpoint(folder.best).eval(), resolve(settings).make_data()
    data.setup()
    train, validation = (data.batch(data.indices(split)) for split in ("train", "validation"))
    x, new_x = (model.represent(b.history, None).detach().numpy() for b in (train, validation))
    y, new_y = (b.future.flatten(1).numpy() for b in (train, validation))
    left, values, right = np.linalg.svd(x - x.mean(0), full_matrices=False)
    errors = []
    for penalty in (0.001, 0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000):
        slopes = right.T * (values / (values**2 + penalty)) @ left.T @ (y - y.mean(0))
        errors.append(np.square((new_x - x.mean(0)) @ slopes + y.mean(0) - new_y).mean())
    assert record.val_mse == pytest.approx(min(errors), rel=1e-4)


def test_ts2vec_forecasts_with_the_mean_of_the_weights_after_every_step(series, monkeypatch):
    seen = []

    def note(self, *_):
        seen.append(self.encoder.embed.weight.detach().clone())

    monkeypatch.setattr(TS2Vec, "on_train_batch_start", note)
    kept = weights(run(settings_of("ts2vec", series) | BRIEF)[1].best)
    expected = torch.stack([*seen, kept["encoder.embed.weight"]]).mean(0)
    torch.testing.assert_close(kept["mean_encoder.embed.weight"], expected)
    assert len(seen) == 3
