"""The baselines against their authors' counts, and their cores against plain NumPy."""

import numpy as np
import pandas as pd
import pytest
import torch
from torch.nn import functional

from tests.models.small import SMALL, batch, build
from tsbench.config.resolution import resolve_with_recipe
from tsbench.config.schema import defaults
from tsbench.data import Batch, UserFile
from tsbench.data.calendar import calendar_features
from tsbench.layers.cross_attention import causal_mask
from tsbench.models import (
    FITS,
    MODELS,
    NLinear,
    SCINet,
    SeasonalNaive,
    SparseTSF,
    TimeBase,
    TimeMixer,
    TQNet,
)
from tsbench.models.baselines.autoformer import AutoCorrelation
from tsbench.models.baselines.fedformer import Modes
from tsbench.models.baselines.informer import ProbSparse
from tsbench.models.baselines.logtrans import LogSparseAttention
from tsbench.models.baselines.pyraformer import whole_numbers
from tsbench.models.baselines.softs import Star
from tsbench.sweep.cost import footprint, skeleton
from tsbench.training.forecaster import count_parameters
from tsbench.training.optimisation import Schedule

RIVALS = "tide scinet stationary timesnet crossformer pyraformer logtrans gpt4ts".split()
RIVALS += "micn crossgnn pdf ts2vec tnc tstcc timellm".split()


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def arrays(*tensors):
    return [tensor.detach().double().numpy() for tensor in tensors]


@pytest.mark.parametrize(
    ("name", "flags", "count"),
    [
        ("dlinear", {}, 64_704),
        ("nlinear", {}, 32_352),
        ("rlinear", {}, 337 * 96 + 2 * 7),
        ("fits", {}, 2 * 14_338),  # complex
        ("sparsetsf", {}, 145),
        ("timebase", {}, 214),
        ("itransformer", {}, 841_568),
        ("samformer", {}, 82_590),
        ("tsmixer", {}, 605_180),
        ("tqnet", {}, 661_640),
        ("softs", {}, 510_816),
        ("moderntcn", {"data.lookback": 512}, 879_648),
        ("timemixer", {}, 75_433),
        ("tide", {}, 9_313),
        ("tide", {"model.dense": True}, 1_184_638 - 2),  # less the last layer norm
        ("scinet", {}, 39_456),
        ("stationary", {}, 2_017_863),
        ("stationary", {"data": "etth2"}, 10_704_711),
        ("timesnet", {}, 605_479),
        ("crossformer", {}, 42_176_036),
        ("crossformer", {"data": "weather", "data.horizon": 192}, 130_884),
        ("pyraformer", {}, 10_123_520),
        ("logtrans", {}, 13_685_767),
        ("gpt4ts", {}, 3_916_128),
        ("moment", {}, (64 * 1024 + 1) * 96),
    ],
)
def test_parameters_on_etth1_or_the_data_named(name, flags, count):
    config = resolve_with_recipe([], {"model": name, "data": "etth1"} | flags)
    assert count_parameters(skeleton(config)) == count


def test_seasonal_naive_repeats_the_last_period():
    forecast = SeasonalNaive(7, 5, 1, period=3)(torch.arange(7.0).view(1, 7, 1))
    assert forecast.flatten().tolist() == [4, 5, 6, 4, 5]


def test_nlinear_moves_with_the_level():
    model, x = NLinear(9, 4, 2), torch.randn(3, 9, 2)
    torch.testing.assert_close(model(x + 5), model(x) + 5)


@pytest.mark.parametrize(("lookback", "horizon"), [(96, 24), (45, 8)])
def test_fits_is_a_complex_layer_between_two_transforms(lookback, horizon):
    model, history = FITS(lookback, horizon, 1, harmonics=1), torch.randn(1, lookback, 1)
    for weight in model.imaginary.parameters():
        torch.nn.init.normal_(weight, std=0.1)
    x, w, c, v, d = arrays(
        history.flatten(), *model.real.parameters(), *model.imaginary.parameters()
    )
    deviation, steps = np.sqrt(x.var(ddof=1) + 1e-5), lookback + horizon
    spectrum = np.fft.rfft((x - x.mean()) / deviation)[: lookback // 24 + 11]
    extended = np.fft.irfft((w + 1j * v) @ spectrum + c + 1j * d, steps) * steps / lookback
    np.testing.assert_allclose(
        *arrays(model(history).flatten()), extended[lookback:] * deviation + x.mean(), atol=1e-5
    )


def test_sparsetsf_forecasts_each_phase_from_its_own_past():
    model, history = SparseTSF(12, 8, 1, period=4), torch.randn(1, 12, 1)
    x, kernel, weight = arrays(history.flatten(), model.smooth.weight[0], model.head.weight)
    smooth = x - x.mean() + np.correlate(x - x.mean(), kernel, "same")
    expected = [weight[step // 4] @ smooth[step % 4 :: 4] + x.mean() for step in range(8)]
    np.testing.assert_allclose(*arrays(model(history).flatten()), expected, atol=1e-5)


@pytest.mark.parametrize("lookback", [12, 14])
def test_timebase_stays_in_phase_and_penalises_overlap(lookback):
    model = TimeBase(lookback, 6, 1, period=4, rank=3, orthogonality=0.5)
    wave = torch.tensor([1.0, 5, 2, 9]).repeat(6)[None, :, None]
    biases = model(torch.zeros(1, lookback, 1))
    torch.testing.assert_close(model(wave[:, :lookback]) - biases, wave[:, lookback : lookback + 6])

    history = torch.randn(1, lookback, 1)
    (basis,) = arrays(model.basis(history)[0][0, 0])
    gram = basis.T @ basis
    loss = model.training_loss(Batch(history, model(history), torch.zeros(1)))
    assert loss.item() == pytest.approx(
        0.5 * np.linalg.norm(gram - np.diag(np.diag(gram))), rel=1e-5
    )


def test_tqnet_knows_the_phase_of_a_window():
    model, x = TQNet(8, 2, 3, period=5, width=4).eval(), torch.randn(1, 8, 3)
    torch.nn.init.normal_(model.queries)
    first, later, other = (model(x, torch.tensor([row])) for row in (2, 12, 3))
    assert torch.equal(first, later)
    assert not torch.allclose(first, other)


def test_timemixer_gives_each_window_its_own_time_stamps():
    model, calendar = TimeMixer(16, 4, 3).eval(), torch.rand(2, 20, 4, requires_grad=True)
    (reach,) = torch.autograd.grad(model(torch.randn(2, 16, 3), calendar)[0].sum(), calendar)
    assert reach[0].any()
    assert not reach[1].any()


def test_softs_draws_tokens_by_the_weights_that_it_averages_with():
    star, tokens = Star(3, 2), 9 * torch.randn(1, 4, 3)
    star.redistribute = torch.nn.Identity()
    drawn = star(tokens.expand(40_000, -1, -1))[:, 0, 3:]
    assert len(drawn[:, 0].unique()) == 4
    torch.testing.assert_close(drawn.mean(0), star.eval()(tokens)[0, 0, 3:], atol=0.02, rtol=0)


@pytest.mark.parametrize("keys", [7, 12, 15])
def test_auto_correlation_rolls_the_values_by_the_best_lags(keys):
    tensors = torch.randn(1, 12, 4), torch.randn(1, keys, 4), torch.randn(1, keys, 4)
    q, k, v = (np.vstack([x[0], np.zeros((12, 4))])[:12] for x in arrays(*tensors))
    agreement = np.array([(np.roll(q, -lag, 0) * k).sum(0).mean() for lag in range(12)])
    lags = np.argsort(agreement)[-int(2 * np.log(12)) :]
    weights = np.exp(agreement[lags]) / np.exp(agreement[lags]).sum()
    expected = sum(w * np.roll(v, -lag, 0) for w, lag in zip(weights, lags, strict=True))
    np.testing.assert_allclose(AutoCorrelation(2).eval()(*tensors)[0], expected, atol=1e-5)


@pytest.mark.parametrize("causal", [False, True])
def test_a_few_queries_attend_and_the_others_get_the_lazy_value(causal):
    tensors = torch.randn(3, 1, 20, 4)
    (q, k, v), found = arrays(*tensors[:, 0]), ProbSparse(1, 2, causal)(*tensors)[0].numpy()
    weights = np.exp(q @ k.T / 2) * (np.tri(20) if causal else 1)
    full = np.isclose(found, weights / weights.sum(1, keepdims=True) @ v, atol=1e-5).all(1)
    lazy = np.isclose(found, v.cumsum(0) if causal else v.mean(0), atol=1e-5).all(1)
    assert (full | lazy).all()
    assert (full & ~lazy).sum() <= 6 <= full.sum()  # 2·⌈ln 20⌉


def test_fedformers_modes_return_to_their_own_bins():
    modes, x = Modes(400, 2), torch.randn(1, 400, 4)
    spectrum = np.fft.rfft(x.numpy(), axis=1) * np.isin(np.arange(201), modes.kept)[:, None]
    assert len(modes.kept) == 64 < modes.kept.max()
    np.testing.assert_allclose(modes.inverse(modes(x)), np.fft.irfft(spectrum, axis=1), atol=1e-5)


def test_the_cosine_restarts_every_five_epochs():
    optimizer = torch.optim.SGD([torch.zeros(1)], lr=1e-3)
    scheduler = Schedule("restarts").attach(optimizer, 100, 100)["scheduler"]
    for epoch in range(12):
        expected = 1e-6 + (1e-3 - 1e-6) * (1 + np.cos(np.pi * (epoch % 5) / 5)) / 2
        assert optimizer.param_groups[0]["lr"] == pytest.approx(expected)
        optimizer.step()
        scheduler.step()


def test_calendar_features_follow_each_windows_rows(series):
    data = UserFile(path=str(series), lookback=2, horizon=1)
    data.setup()
    batch = data.batch(torch.tensor([48]))
    assert data.times[48] == pd.Timestamp("2020-01-03")  # a Friday
    expected = [
        [22 / 23, 3 / 6, 1 / 30, 1 / 365],
        [1, 3 / 6, 1 / 30, 1 / 365],
        [0, 4 / 6, 2 / 30, 2 / 365],
    ]
    np.testing.assert_allclose(batch.calendar(batch.row)[0] + 0.5, expected, atol=1e-6)


def test_a_step_of_logtrans_sees_itself_and_the_steps_at_doubling_distances():
    tokens = torch.randn(1, 10, 4, requires_grad=True)
    attended = LogSparseAttention(4, 2, kernel=1, dropout=0)(tokens)
    for step, seen in {0: [0], 5: [1, 3, 4, 5], 8: [0, 4, 6, 7, 8]}.items():
        (reach,) = torch.autograd.grad(attended[0, step].sum(), tokens, retain_graph=True)
        assert reach[0].any(-1).nonzero().flatten().tolist() == seen


def test_logtrans_with_a_kernel_of_one_and_a_causal_mask_is_plain_causal_attention():
    ours, tokens = LogSparseAttention(4, 2, kernel=1, dropout=0).attention, torch.randn(2, 9, 4)
    plain, maps = torch.nn.MultiheadAttention(4, 2, batch_first=True), [*ours.children()][:3]
    plain.in_proj_weight.data = torch.cat([part.weight.flatten(1) for part in maps])
    plain.in_proj_bias.data = torch.cat([part.bias for part in maps])
    plain.out_proj.load_state_dict(ours.output.state_dict())
    expected, _ = plain(tokens, tokens, tokens, attn_mask=torch.ones(9, 9).triu(1).bool())
    torch.testing.assert_close(ours(tokens, mask=causal_mask(9, tokens.device)), expected)


def test_in_logtrans_a_later_step_never_changes_an_earlier_one():
    attention, tokens = LogSparseAttention(4, 2, kernel=3, dropout=0), torch.randn(1, 12, 4)
    jacobian = torch.autograd.functional.jacobian(attention, tokens)[0, :, :, 0].abs().sum((1, 3))
    assert not jacobian.triu(1).any()
    assert jacobian[11, 1] > 0  # through the convolution of the key at step 3


def test_logtrans_forecasts_step_by_step_what_it_learns_all_at_once():
    model, windows = build("logtrans", {"autoregressive": True}).eval(), batch()
    calendar, means = windows.calendar(windows.row), []
    forecast = model(windows.history, calendar)
    model.network.head.register_forward_hook(lambda *call: means.append(call[-1][..., 0]))
    model.training_loss(windows._replace(future=forecast))
    torch.testing.assert_close(means[0].view(5, 3, -1).mT[:, -model.horizon :], forecast)


def test_pyraformers_raw_calendar_is_the_dates_own_numbers():
    times = pd.date_range("2019-01-01", "2021-01-01", freq="5h")
    expected = np.array([times.month, times.day, times.day_of_week, times.hour]).T
    np.testing.assert_array_equal(whole_numbers(calendar_features(times).T), expected)


@pytest.mark.parametrize("kernels", [(5, 5), (5, 3)])
@pytest.mark.parametrize("steps", [4, 5, 7, 12, 13, 18])
def test_scinets_levels_are_a_tree_of_nodes_at_any_length(steps, kernels):
    model, x = SCINet(steps, 1, 2, levels=3, kernels=kernels), torch.randn(2, steps)

    def filtered(filters, group, series):
        series = functional.pad(series, [sum(kernels) // 2 - 1] * 2, mode="replicate")
        for layer, activation in ((filters[0], functional.leaky_relu), (filters[3], torch.tanh)):
            weight = layer.weight[group].view(2, -1, 2).mT
            series = activation(functional.conv1d(series, weight, layer.bias[group, :, 0]))
        return series

    def node(series, depth, even):
        if depth == 3:
            return series
        level, odd, length = model.tree[depth], even + 2**depth, series.shape[1]
        whole = torch.cat([series, series[:, -1:]], dim=1) if length % 2 else series
        a, b = whole[:, ::2], whole[:, 1::2]
        a, b = a * filtered(level.scale, odd, b).exp(), b * filtered(level.scale, even, a).exp()
        a, b = a + filtered(level.shift, odd, b), b - filtered(level.shift, even, a)
        out = torch.empty_like(series)
        out[:, ::2] = node(a, depth + 1, even)
        out[:, 1::2] = node(b[:, : length // 2], depth + 1, odd)
        return out

    torch.testing.assert_close(model.tree(x[..., None])[..., 0], node(x, 0, 0))


@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize("lookback", [1, 2, 7, 30])
def test_adapted_settings_run_at_any_lookback(name, lookback):
    cls = MODELS[name]
    settings = defaults(cls, "model") | SMALL[name]
    model = cls(lookback, 1, 2, **settings | cls.adapt_settings(settings, lookback, 1))
    window = Batch(torch.randn(1, lookback, 2), torch.randn(1, 1, 2), torch.zeros(1))
    assert model.training_loss(window).isfinite()


@pytest.mark.parametrize("name", [*RIVALS, "moment"])
def test_the_cost_is_counted_from_the_recipe_and_needs_no_weights(name):
    config = resolve_with_recipe([], {"model": name, "data": "etth1"})
    # Every trained weight takes part in a product at least once, but for biases and tables.
    assert footprint(config).flops > count_parameters(skeleton(config))
