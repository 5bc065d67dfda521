"""Every single-series dataset, by name."""

from tsbench.data import generated, published
from tsbench.data.series import SeriesDataModule

PUBLISHED: dict[str, type[published.PublishedDataModule]] = {
    module.name: module
    for module in (
        published.ETTh1,
        published.ETTh2,
        published.ETTm1,
        published.ETTm2,
        published.Weather,
        published.Electricity,
        published.Traffic,
        published.Exchange,
        published.ILI,
        published.Solar,
        published.EarthTemperature,
        published.MotorTemperature,
        published.DhakaStock,
    )
}

SERIES: dict[str, type[SeriesDataModule]] = {
    **PUBLISHED,
    **{
        module.name: module
        for module in (
            generated.Demo,
            generated.Sine,
            generated.Log,
            generated.NoisySines,
            generated.PulsesAndSines,
        )
    },
}
