"""Kept automatic models whose network has a `period` or a `row` forecast as they always did."""

import io

import pandas as pd
import pytest

from tests.release.test_format_1 import STORED, checkpoint, write_sales


@pytest.mark.parametrize("name", ["auto_tqnet", "auto_sparsetsf"])
def test_a_kept_network_forecasts_as_it_did(cli, name):
    write_sales()
    printed = cli("forecast", checkpoint(name), "sales.csv", "--interval", 80).out
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(printed)), pd.read_csv(STORED / f"{name}.csv"), rtol=1e-5
    )
