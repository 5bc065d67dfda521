"""The datasets that the papers use."""

from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from tsbench.data.reading import read_csv, read_series
from tsbench.data.series import SeriesDataModule
from tsbench.data.sources import Source
from tsbench.errors import TsbenchError

_GITHUB = "https://raw.githubusercontent.com"
_ETT = f"{_GITHUB}/zhouhaoyi/ETDataset/1d16c8f4f943005d613b5bc962e9eeb06058cf07"
_LSTNET = f"{_GITHUB}/laiguokun/multivariate-time-series-data"
_TSLIB = (
    "https://huggingface.co/datasets/thuml/Time-Series-Library"
    "/resolve/2b66e59ee19dac8f6f19fb5d4997f289fdfea357"
)


def _hosted(host: str, path: str, sha256: str, sha256_lf: str | None = None) -> Source:
    return Source(path, sha256, f"{host}/{path}", sha256_lf=sha256_lf)


class PublishedDataModule(SeriesDataModule):
    """A dataset that is one known file in the dataset folder."""

    source: ClassVar[Source]
    published_shape: ClassVar[tuple[int, int] | None] = None

    def parse(self, path: Path) -> pd.DataFrame:
        """Return the channels in the file."""
        return read_series(path)

    def read(self) -> pd.DataFrame:
        return self.parse(self.source.fetch())

    def shape(self) -> tuple[int, int]:
        # Known without the file, so that a plan needs no download.
        return self.published_shape or super().shape()

    def digest(self) -> str:
        return self.source.digest()

    def files(self) -> dict[str, Path]:
        return {self.source.path: self.source.fetch()}

    def unavailable_reason(self) -> str | None:
        return self.source.unavailable_reason()

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "altered": self.source.is_altered()}


class _ETTDataModule(PublishedDataModule):
    rows_per_day: ClassVar[int]

    def borders(self, rows: int) -> tuple[int, int, int]:
        month = 30 * self.rows_per_day
        return 12 * month, 16 * month, 20 * month


class ETTh1(_ETTDataModule):
    """Load and oil temperature of a first electricity transformer: 7 channels, hourly."""

    name, published_shape, rows_per_day = "etth1", (17_420, 7), 24
    source = _hosted(
        _ETT,
        "ETT-small/ETTh1.csv",
        "f18de3ad269cef59bb07b5438d79bb3042d3be49bdeecf01c1cd6d29695ee066",
    )


class ETTh2(_ETTDataModule):
    """Load and oil temperature of a second electricity transformer: 7 channels, hourly."""

    name, published_shape, rows_per_day = "etth2", (17_420, 7), 24
    source = _hosted(
        _ETT,
        "ETT-small/ETTh2.csv",
        "a3dc2c597b9218c7ce1cd55eb77b283fd459a1d09d753063f944967dd6b9218b",
    )


class ETTm1(_ETTDataModule):
    """ETTh1's transformer, every 15 minutes."""

    name, published_shape, rows_per_day = "ettm1", (69_680, 7), 96
    source = _hosted(
        _ETT,
        "ETT-small/ETTm1.csv",
        "6ce1759b1a18e3328421d5d75fadcb316c449fcd7cec32820c8dafda71986c9e",
    )


class ETTm2(_ETTDataModule):
    """ETTh2's transformer, every 15 minutes."""

    name, published_shape, rows_per_day = "ettm2", (69_680, 7), 96
    source = _hosted(
        _ETT,
        "ETT-small/ETTm2.csv",
        "db973ca252c6410a30d0469b13d696cf919648d0f3fd588c60f03fdbdbadd1fd",
    )


class Weather(PublishedDataModule):
    """Weather in Jena: 21 channels, every 10 minutes.

    Its repeated time stamp, its gap and its values of -9999 stay, as in every published score.
    """

    name, published_shape = "weather", (52_696, 21)
    source = _hosted(
        _TSLIB,
        "weather/weather.csv",
        "34ee981d07313e51da2a50bb600072c8ae4a69cb4b0651f4cb93a069d7a2ba63",
        "9b2b19b13e342d9c9b9c51620d42b4be232df7fba30e7f5c4968b7c79ab138ad",
    )


class Electricity(PublishedDataModule):
    """Consumption of 321 clients, hourly."""

    name, published_shape = "electricity", (26_304, 321)
    source = _hosted(
        _TSLIB,
        "electricity/electricity.csv",
        "7e45845d54c5219bad0ae6bc1b5316cf8ff9cead5d33fa998a5a51c2e4a497ad",
    )


class Traffic(PublishedDataModule):
    """Road occupancy at 862 sensors, hourly."""

    name, published_shape = "traffic", (17_544, 862)
    source = _hosted(
        _TSLIB,
        "traffic/traffic.csv",
        "cb06463d56fa17d87f47027cd9389ceae82a69eddee51cdb61480e120dab0b16",
    )


class Exchange(PublishedDataModule):
    """Exchange rates of 8 currencies, daily."""

    name, published_shape = "exchange", (7_588, 8)
    source = _hosted(
        _TSLIB,
        "exchange_rate/exchange_rate.csv",
        "48b4d9d3d508f5104162e85b9a6042e3557fde11aa9f2944eba8c0d0efc89842",
        "d55e7aa2641009814a18ba3279431b13f6d413b0eab195b9ff21988d8cf94e97",
    )


class ILI(PublishedDataModule):
    """Influenza-like illness in the United States: 7 channels, weekly."""

    name, published_shape = "ili", (966, 7)
    source = _hosted(
        _TSLIB,
        "illness/national_illness.csv",
        "93601f64d2566dc796ca4305adad8b8560c2db1a1ff04543c3bd813a7263570a",
        "8594cecb98c6f2f9dc014eca11c4d5d1e38ad5ce6ed0592d4abe65b146fce395",
    )

    def __init__(self, *, horizon: int = 24, **protocol: Any) -> None:
        super().__init__(horizon=horizon, **protocol)


class Solar(PublishedDataModule):
    """Output of 137 solar plants in Alabama, every 10 minutes."""

    name, published_shape = "solar", (52_560, 137)
    source = Source(
        "solar/solar_AL.txt",
        "230327ef72d2abb387939d4a35d6fd34f1066071bc7c40ce7ecf5531a0122ac2",
        f"{_LSTNET}/7f402f185cc2435b5e66aed13a3b560ed142e023/solar-energy/solar_AL.txt.gz",
        sha256_gzip="1ae9329c3e1032acbb8dd080bfc397c44507006812a715d2788f172820489a1c",
    )

    def parse(self, path: Path) -> pd.DataFrame:
        return read_series(path, header=False)


class EarthTemperature(PublishedDataModule):
    """Monthly temperatures of 100 cities, laid end to end as one channel.

    No single city has rows enough for the U-shaped Transformer's windows in every split.
    Months without a measurement are left out.
    """

    name, published_shape = "earth_temperature", (228_175, 1)
    source = Source(
        "earth_surface_temperature/GlobalLandTemperaturesByMajorCity.csv",
        "11cb36d674d44d9286fb6924d2d0e3f7c19313ab8acdb76d3a55a8be5ddc0b0f",
        by_hand="it is in Kaggle's berkeleyearth/climate-change-earth-surface-temperature-data",
    )

    def parse(self, path: Path) -> pd.DataFrame:
        return read_csv(path, usecols=["AverageTemperature"], dtype="float64").dropna()


class MotorTemperature(PublishedDataModule):
    """Test-bench runs of an electric motor, laid end to end: 12 channels at 2 Hz."""

    name, published_shape = "motor_temperature", (1_330_816, 12)
    source = Source(
        "motor_temperature/measures_v2.csv",
        "78f3d150f0f2ad9c5dc7ff24dd12c00d386ad530f48c1589ad24fcd88867d3ad",
        by_hand="it is in Kaggle's wkirgsn/electric-motor-temperature",
    )

    def parse(self, path: Path) -> pd.DataFrame:
        frame = read_series(path)
        if "profile_id" not in frame:
            raise TsbenchError(f"{path} has no profile_id column: {self.source.by_hand}.")
        return frame.drop(columns="profile_id")


class DhakaStock(PublishedDataModule):
    """Prices from the Dhaka Stock Exchange. The paper does not say which, so users supply them."""

    name = "dhaka_stock"
    source = Source(
        "dhaka_stock/dhaka_stock.csv",
        by_hand="a CSV file with a date column, then one column per price series, oldest first",
    )
