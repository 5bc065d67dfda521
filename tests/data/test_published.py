import shutil

import numpy as np
import pandas as pd
import pytest

from tests.support import run, write_series
from tsbench.data import DhakaStock, ETTh1, MotorTemperature, NoisySines
from tsbench.data.catalogue import PUBLISHED
from tsbench.errors import TsbenchError


def real(dataset, *rest):
    return pytest.param(dataset, *rest, marks=pytest.mark.real_data(dataset))


@pytest.mark.parametrize(
    ("dataset", "horizon", "windows", "mse", "mae"),
    [
        real("etth1", 96, 2785, 1.294371, 0.713181),
        real("etth2", 720, 2161, 0.594472, 0.518991),
        real("ettm1", 96, 11425, 1.213897, 0.664785),
        real("weather", 96, 10444, 0.259133, 0.254220),
        real("exchange", 96, 1422, 0.081126, 0.196357),
        real("ili", 24, 170, 6.213324, 1.622231),
    ],
)
def test_naive_gives_the_known_answers(dataset, horizon, windows, mse, mae):
    record, _ = run({"model": "naive", "data": dataset, "data.horizon": horizon})
    assert record.test_windows == windows
    assert (record.mse, record.mae) == pytest.approx((mse, mae), abs=1e-6)
    assert not record.data["altered"]


@pytest.mark.parametrize(
    ("dataset", "horizon", "mse"),
    [
        real(dataset, horizon, mse)
        for dataset, answers in {
            "etth1": (0.3670, 0.3994, 0.4185, 0.4170),
            "etth2": (0.2673, 0.3276, 0.3532, 0.3774),
        }.items()
        for horizon, mse in zip((96, 192, 336, 720), answers, strict=True)
    ],
)
def test_ridge_gives_the_known_answers(dataset, horizon, mse):
    record, _ = run(
        {"model": "ridge", "data": dataset, "data.lookback": 512, "data.horizon": horizon}
    )
    assert record.mse == pytest.approx(mse, abs=5e-5)


@pytest.mark.parametrize(
    "dataset",
    [real(name) for name in ("etth1", "etth2", "ettm1", "ettm2", "weather", "exchange", "ili")],
)
def test_the_catalogue_knows_each_real_file(dataset):
    data = PUBLISHED[dataset]()
    assert data.read().shape == data.published_shape
    assert data.source.state() == "present"


@pytest.mark.parametrize(
    ("dataset", "size"),
    [
        ("etth1", (7, 8033, 2785, 2785)),
        ("ettm2", (7, 33953, 11425, 11425)),
        ("weather", (21, 36280, 5175, 10444)),
        ("electricity", (321, 17805, 2537, 5165)),
        ("traffic", (862, 11673, 1661, 3413)),
        ("exchange", (8, 4704, 665, 1422)),
        ("solar", (137, 36185, 5161, 10417)),
    ],
)
def test_window_counts_are_the_standard_ones(dataset, size):
    assert PUBLISHED[dataset](lookback=512, horizon=96).size() == size


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TSBENCH_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.mark.parametrize(
    ("dataset", "channels"), [("electricity", 321), ("traffic", 862), ("solar", 137)]
)
def test_the_large_datasets_load_from_their_layout(folder, dataset, channels):
    data = PUBLISHED[dataset](lookback=8, horizon=4)
    values = np.random.default_rng(0).random((100, channels))
    path = write_series(folder / data.source.path, values=values)
    if dataset == "solar":
        np.savetxt(path, values, delimiter=",")
    data.setup()
    expected = (values - values[:70].mean(0)) / values[:70].std(0)
    np.testing.assert_allclose(data.series.T, expected, atol=1e-5)
    assert data.describe()["altered"]


@pytest.mark.real_data("etth1")
def test_ett_rows_after_the_test_border_do_not_count(tmp_path, monkeypatch):
    frame = pd.read_csv(ETTh1.source.find())
    frame.iloc[14400:, 1:] = 1e6
    frame.to_csv(tmp_path / "ETTh1.csv", index=False)
    monkeypatch.setenv("TSBENCH_DATA", str(tmp_path))
    record, _ = run({"model": "naive", "data": "etth1"})
    assert record.mse == pytest.approx(1.294371, abs=1e-6)
    assert record.data["altered"]


@pytest.mark.real_data("etth1", "ili")
@pytest.mark.parametrize("dataset", ["etth1", "ili"])
@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_a_resaved_copy_in_another_place_is_the_same_dataset(
    tmp_path, monkeypatch, dataset, line_end
):
    source = PUBLISHED[dataset].source
    original, series = source.find(), PUBLISHED[dataset]().read()
    (tmp_path / "mine").mkdir()
    content = b"\xef\xbb\xbf" + line_end.join(original.read_bytes().splitlines()) + line_end
    (tmp_path / "mine" / original.name).write_bytes(content)
    monkeypatch.setenv("TSBENCH_DATA", str(tmp_path))
    assert source.digest() == source.sha256
    pd.testing.assert_frame_equal(PUBLISHED[dataset]().read(), series)


def test_a_short_ett_file_is_called_damaged(folder):
    write_series(folder / "ETT-small/ETTh1.csv", rows=9000, channels=7)
    with pytest.raises(TsbenchError, match=r"9,000 rows.*14,400.*cut short"):
        ETTh1().setup()


def test_files_that_users_supply(folder):
    with pytest.raises(TsbenchError, match=r"Put it there.*Kaggle"):
        MotorTemperature().setup()
    prices = write_series(folder / "dhaka_stock/dhaka_stock.csv")
    assert DhakaStock(lookback=8, horizon=4).channels == 3
    motor = pd.read_csv(prices).drop(columns="date").assign(profile_id=17)
    motor.to_csv(folder / "measures_v2.csv", index=False)
    shutil.rmtree(prices.parent)
    assert list(MotorTemperature().read()) == ["0", "1", "OT"]


def test_earth_temperature_lays_the_measured_months_end_to_end(folder):
    path = folder / PUBLISHED["earth_temperature"].source.path
    path.parent.mkdir(parents=True)
    path.write_text(
        "dt,AverageTemperature,AverageTemperatureUncertainty,City,Country,Latitude,Longitude\n"
        "1849-01-01,26.5,1.4,Abidjan,Côte D'Ivoire,5.63N,3.23W\n"
        "1849-02-01,,,Abidjan,Côte D'Ivoire,5.63N,3.23W\n"
        "1850-01-01,15.5,1.2,Addis Abeba,Ethiopia,8.84N,38.11E\n",
        encoding="utf-8",
    )
    assert PUBLISHED["earth_temperature"]().read().to_numpy().tolist() == [[26.5], [15.5]]


def test_noisy_sines_are_noisy_everywhere_but_in_the_test_rows():
    noise = (NoisySines(noise=0.7).read() - NoisySines(noise=0).read()).to_numpy()
    assert noise[:18000].std() == pytest.approx(0.7, rel=0.01)
    assert not noise[18000:].any()
    amplitudes = NoisySines(noise=0).read().std(ddof=0) * 2**0.5
    np.testing.assert_allclose(amplitudes, [1, 2, 4, 6, 8, 10, 12, 14, 16, 18], rtol=1e-2)
