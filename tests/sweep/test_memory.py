"""The count of a run's memory on a GPU. No GPU has confirmed it."""

from itertools import accumulate

import pytest
import torch
from torch import nn
from torch.nn import functional

from tsbench import Forecaster
from tsbench.bench.cells import Selection, cells_of
from tsbench.bench.specs import find_table
from tsbench.config.resolution import resolve, resolve_with_recipe
from tsbench.sweep import cost, memory


class Wide(Forecaster):
    def __init__(self, lookback, horizon, channels, *, width: int = 512, **training):
        super().__init__(lookback, horizon, channels, **training)
        layers = nn.Linear(lookback, width), nn.GELU(), nn.Linear(width, width), nn.GELU()
        self.net = nn.Sequential(*layers, nn.Linear(width, horizon))

    def forward(self, history):
        return self.net(history.mT.contiguous()).mT


class Attending(Forecaster):
    """It attends over 4,096 tokens, so one map of weights has 67 MB."""

    def __init__(self, lookback, horizon, channels, *, width: int, form: str, **training):
        super().__init__(lookback, horizon, channels, **training)
        self.tokens, self.form = nn.Parameter(torch.zeros(1, 4096, width)), form
        self.module = nn.MultiheadAttention(width, 1, batch_first=True)

    def forward(self, history):
        x = self.tokens
        if self.form == "module":
            x = self.module(x, x, x, need_weights=False)[0]
        else:
            x = {"heads": x[None], "no heads": x, "strided": x[None].mT.contiguous().mT}[self.form]
            x = functional.scaled_dot_product_attention(x, x, x)
        return history[:, : self.horizon] + x.sum()


class Demanding(Wide):
    def forward(self, history):
        return super().forward(history) * float(history.sum())


class Choosy(Demanding):
    needs_values = True


def on_demo(model, **settings):
    return resolve({"model": model, "data": "demo", "data.batch_size": 1024} | settings)


def allocated_by_training(model, windows):
    """The most that the CPU's allocator has out during two real steps."""
    with torch.profiler.profile(profile_memory=True) as profile:
        model = model(96, 96, 3)
        optimizer = torch.optim.Adam(model.parameters(), fused=True)
        for _ in range(2):
            history, future = torch.ones(windows, 192, 3).split(96, dim=1)
            loss = functional.mse_loss(model(history), future)
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
    events = [e for e in profile.profiler.kineto_results.events() if e.name() == "[memory]"]
    return max(accumulate(e.nbytes() for e in sorted(events, key=lambda e: e.start_ns())))


@pytest.mark.parametrize("parts", [1, 4])
def test_the_count_is_close_to_what_a_real_allocator_hands_out(parts):
    counted = memory.peak(on_demo(Wide), parts).training
    # A kernel's own scratch memory is on no tensor, and the last gradient is not always there.
    assert counted == pytest.approx(allocated_by_training(Wide, 1024 // parts), rel=0.1)


def test_a_run_is_counted_in_the_parts_of_its_settings():
    divided = on_demo(Wide, **{"trainer.accumulate_grad_batches": 4})
    whole = memory.peak(on_demo(Wide))
    assert memory.peak(divided) == memory.peak(on_demo(Wide), 4)
    assert memory.peak(divided).scoring < whole.scoring < whole.training
    assert memory.fewest_parts(on_demo(Wide), memory.peak(divided).need) == 4


@pytest.mark.parametrize(
    ("width", "form", "precision", "forms_the_map"),
    [
        (8, "heads", "32-true", False),
        (12, "heads", "32-true", False),
        (8, "module", "32-true", False),
        (6, "heads", "32-true", True),
        (6, "module", "32-true", True),
        (8, "no heads", "32-true", True),
        (8, "strided", "32-true", True),
        (8, "heads", "64-true", True),
    ],
)
def test_attention_forms_its_map_only_where_cuda_would(width, form, precision, forms_the_map):
    settings = {"model.width": width, "model.form": form, "trainer.precision": precision}
    counted = memory.peak(on_demo(Attending, **settings))
    assert (counted.training > 4 * 4096**2) == forms_the_map


def test_the_cost_on_a_gpu_has_the_maps_arithmetic_but_not_its_bytes():
    config = on_demo(Attending, **{"model.width": 8, "model.form": "heads"})
    plain, on_gpu = cost.footprint(config), cost.footprint(config, on_gpu=True)
    assert plain.flops == on_gpu.flops == 2 * 2 * 8 * 4096**2
    assert on_gpu.saved_bytes < 4096**2 < plain.saved_bytes


def test_a_model_that_reads_values_is_counted_from_one_window_or_not_at_all():
    assert 1 <= memory.peak(on_demo(Choosy)).training / allocated_by_training(Choosy, 1024) < 2
    assert memory.peak(on_demo(Demanding)) is None


@pytest.mark.parametrize(
    ("table", "model"),
    [
        ("psformer/table11", "moderntcn"),
        ("patchtst/table3", "patchtst"),
        ("pmdformer/table2", "pmdformer"),
    ],
)
def test_the_largest_cells_of_the_tables_fit_24_gb(table, model):
    cells = cells_of(find_table(table), Selection([model], ["traffic"], [720]))
    configs = [run.config for cell in cells for run in cell.runs]
    assert configs
    assert all(memory.fewest_parts(config, 24e9) for config in configs)


@pytest.mark.parametrize("model", ["moderntcn", "csformer"])
def test_the_longest_lookback_on_the_widest_data_fits_24_gb_in_parts(model):
    config = resolve_with_recipe([], {"model": model, "data": "traffic", "data.lookback": 720})
    assert memory.fewest_parts(config, 24e9) > 1


def test_a_window_that_is_too_large_fits_with_its_activations_on_the_host():
    config = resolve_with_recipe([], {"model": "gpt4ts", "data": "traffic", "data.horizon": 720})
    windows = config.data_args["batch_size"]
    assert (
        memory.peak(config, windows, offload=True).need < 24e9 < memory.peak(config, windows).need
    )
