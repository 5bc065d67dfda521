"""Traffic flow from California's PeMS sensors, under the protocol of iTransformer."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from tsbench.data.published import PublishedDataModule
from tsbench.data.sources import Source
from tsbench.errors import TsbenchError

_WHERE = "it is among the datasets that github.com/thuml/iTransformer links to"


class _PEMSDataModule(PublishedDataModule):
    metrics = ("rmse", "mape")
    lookback_stays_in_split = True

    def __init__(self, *, horizon: int = 12, **protocol: Any) -> None:
        super().__init__(horizon=horizon, **protocol)

    def borders(self, rows: int) -> tuple[int, int, int]:
        return int(rows * 0.6), int(rows * 0.8), rows

    def parse(self, path: Path) -> pd.DataFrame:
        values = _array_in(path)
        if values.ndim != 3 or not values.size or values.dtype.kind not in "fiu":
            raise TsbenchError(
                f"`data` in {path} must hold numbers as (steps, sensors, features), not "
                f"{values.dtype} as {values.shape}. Fetch it again: {_WHERE}."
            )
        flow = pd.DataFrame(values[..., 0].astype(np.float64)).rename(columns=str)
        flow.iloc[0] = flow.bfill().iloc[0]  # a gap at the start has no value before it
        if np.isinf(flow.to_numpy()).any() or flow.iloc[0].hasnans:
            raise TsbenchError(
                f"{path} has an infinite value, or a sensor without any. Fetch it again: {_WHERE}."
            )
        return flow

    def shape(self) -> tuple[int, int]:
        return self.read().shape if self.source.find() else super().shape()

    def describe(self) -> dict[str, Any]:
        # We know no checksum of these files, but we do know their shapes.
        return {**super().describe(), "altered": self.shape() != self.published_shape}

    def _series_before_test(self) -> Tensor:
        return self.series[:, : self.ends[1]].clone()


def _array_in(path: Path) -> np.ndarray:
    """Return the array `data` of an .npz file. Pickles are refused, since they can run code."""
    try:
        with path.open("rb") as file:
            return np.asarray(np.lib.npyio.NpzFile(file, allow_pickle=False)["data"])
    except KeyError as error:
        raise TsbenchError(f"{path} has no array `data`. Fetch it again: {_WHERE}.") from error
    except Exception as error:  # damaged bytes raise nearly any type
        is_pickled = "allow_pickle" in str(error)
        fault = "holds pickled objects, which could run code" if is_pickled else "is damaged"
        raise TsbenchError(f"{path} {fault}. Fetch it again: {_WHERE}.") from error


class PEMS03(_PEMSDataModule):
    """Traffic flow at 358 sensors, every 5 minutes."""

    name, published_shape = "pems03", (26_208, 358)
    source = Source("PEMS/PEMS03.npz", by_hand=_WHERE)


class PEMS04(_PEMSDataModule):
    """Traffic flow at 307 sensors, every 5 minutes."""

    name, published_shape = "pems04", (16_992, 307)
    source = Source("PEMS/PEMS04.npz", by_hand=_WHERE)


class PEMS07(_PEMSDataModule):
    """Traffic flow at 883 sensors, every 5 minutes."""

    name, published_shape = "pems07", (28_224, 883)
    source = Source("PEMS/PEMS07.npz", by_hand=_WHERE)


class PEMS08(_PEMSDataModule):
    """Traffic flow at 170 sensors, every 5 minutes."""

    name, published_shape = "pems08", (17_856, 170)
    source = Source("PEMS/PEMS08.npz", by_hand=_WHERE)
