"""Generated data of ETTh1's size, for benchmarks that can download nothing."""

import numpy as np
import pandas as pd

from tsbench.data.generated import GeneratedDataModule


class StandIn(GeneratedDataModule):
    """Seven noisy sines, with as many rows in each split as ETTh1 has."""

    name = "stand_in"

    def borders(self, rows: int) -> tuple[int, int, int]:
        return 8640, 11_520, 14_400

    def read(self) -> pd.DataFrame:
        waves = np.sin(np.arange(14_400)[:, None] / np.arange(2, 9))
        return pd.DataFrame(waves + np.random.default_rng(0).normal(0, 0.2, waves.shape))
