import gzip
import io
import os
import struct
from pathlib import Path

import pandas as pd
import pytest

from tsbench.errors import TsbenchError


def test_a_huge_file_is_refused_unread(cli):
    with Path("huge.csv").open("wb") as file:
        os.truncate(file.fileno(), 10**12)  # sparse: reading it would take the rest of the day
    for command in (
        ["compare", "huge.csv", "--horizon", 1],
        ["fit", "--model", "naive", "--data", "huge.csv"],
    ):
        assert (
            "more than 1,000 MB. If you have the memory, raise that limit with TSBENCH_MAX_FILE_MB"
            in cli(*command, code=1).err
        )


def packed_forms():
    zeros = pd.DataFrame({"y": [0.0] * 300_000})
    text = gzip.compress(zeros.to_csv().encode())
    parquet, workbook = io.BytesIO(), io.BytesIO()
    zeros.to_parquet(parquet)
    pd.DataFrame({"y": [f"{n}{'x' * 30_000}" for n in range(40)]}).to_excel(workbook)
    lying = text[:-4] + struct.pack("<I", 10)
    return [text, lying + gzip.compress(b""), parquet.getvalue(), workbook.getvalue()]


def test_a_small_file_that_unpacks_large_is_refused(read, monkeypatch):
    monkeypatch.setenv("TSBENCH_MAX_UNPACKED_MB", "1")
    monkeypatch.setattr("tsbench.data.intake.decoding._BLOCK", 1 << 16)
    for content in packed_forms():
        with pytest.raises(TsbenchError, match=r"1 MB once unpacked.*TSBENCH_MAX_UNPACKED_MB"):
            read(content)


def test_too_many_columns_or_series_and_how_to_allow_them(read, monkeypatch):
    wide = pd.DataFrame([[0.5] * 30] * 2).add_prefix("c").to_csv(index=False)
    long = "unique_id,ds,y\n" + "".join(f"s{s},{t},1\n" for s in range(30) for t in (1, 2))
    for content in (wide, long):
        monkeypatch.setenv("TSBENCH_MAX_COLUMNS", "29")
        with pytest.raises(TsbenchError, match=r"29 columns or series.*TSBENCH_MAX_COLUMNS"):
            read(content)
        monkeypatch.setenv("TSBENCH_MAX_COLUMNS", "30")
        assert read(content).frame.shape == (2, 30)
