"""Every data module. The package hands these out on first use."""

from tsbench.data.base import WindowDataModule
from tsbench.data.catalogue import SERIES
from tsbench.data.generated import Demo, Log, NoisySines, PulsesAndSines, Sine
from tsbench.data.mixture import Mixture
from tsbench.data.pems import PEMS03, PEMS04, PEMS07, PEMS08
from tsbench.data.published import (
    ILI,
    DhakaStock,
    EarthTemperature,
    Electricity,
    ETTh1,
    ETTh2,
    ETTm1,
    ETTm2,
    Exchange,
    MotorTemperature,
    Solar,
    Traffic,
    Weather,
)
from tsbench.data.series import SeriesDataModule
from tsbench.data.user_file import UserFile
from tsbench.data.windows import Batch

DATASETS: dict[str, type[WindowDataModule]] = {**SERIES, "mixture": Mixture, "file": UserFile}

__all__ = [
    "DATASETS",
    "ILI",
    "PEMS03",
    "PEMS04",
    "PEMS07",
    "PEMS08",
    "Batch",
    "Demo",
    "DhakaStock",
    "ETTh1",
    "ETTh2",
    "ETTm1",
    "ETTm2",
    "EarthTemperature",
    "Electricity",
    "Exchange",
    "Log",
    "Mixture",
    "MotorTemperature",
    "NoisySines",
    "PulsesAndSines",
    "SeriesDataModule",
    "Sine",
    "Solar",
    "Traffic",
    "UserFile",
    "Weather",
    "WindowDataModule",
]
