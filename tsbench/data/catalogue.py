"""Every single-series dataset, by name."""

from pathlib import Path

from tsbench.data import generated, pems, published
from tsbench.data.series import SeriesDataModule
from tsbench.data.sources import checksums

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
        pems.PEMS03,
        pems.PEMS04,
        pems.PEMS07,
        pems.PEMS08,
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


def published_name(path: Path) -> str | None:
    """Return the benchmark dataset that a file is, by its content or by its name."""
    sums = set(checksums(path)) if path.is_file() else set()
    for name, module in PUBLISHED.items():
        source = module.source
        if sums & {source.sha256, source.sha256_lf} or (
            sums and path.name == Path(source.path).name
        ):
            return name
    return None
