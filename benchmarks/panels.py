"""`tsbench forecast` on seven competitions' panels: `python -m benchmarks.panels FOLDER`.

The folder holds NAME.csv.gz files with the columns series, step, value and split. The command is
given the training rows alone, with one set of defaults.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd

from tsbench.report.markup import markdown_grid

# The horizon, and the lag of MASE's scale, as each set's published scores have them.
SETS = {
    "m3_monthly": (18, 12),
    "tourism_monthly": (24, 12),
    "nn5_weekly": (8, 1),
    "hospital": (12, 12),
    "car_parts": (12, 12),
    "m4_hourly": (48, 24),
    "m4_weekly": (13, 1),
}


def split(file: Path, horizon: int, validate: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The training and test rows. To `validate`, the last training steps stand in for the test."""
    rows = pd.read_csv(file)
    if validate:
        rows = rows[rows["split"] == "train"]
    is_test = rows.groupby("series").cumcount(ascending=False) < horizon
    rows = rows.drop(columns="split")
    return rows[~is_test], rows[is_test]


def forecast(train: pd.DataFrame, horizon: int) -> tuple[pd.DataFrame, float, str]:
    """The command's output, its seconds, and its notices."""
    with tempfile.TemporaryDirectory() as scratch:
        train.to_csv(Path(scratch, "panel.csv"), index=False)
        words = ["forecast", "panel.csv", "--horizon", str(horizon), "--interval", "90"]
        command, started = [sys.executable, "-m", "tsbench", *words], time.perf_counter()
        done = subprocess.run([*command, "--out", "out.csv"], cwd=scratch, capture_output=True)
        if done.returncode:
            sys.exit(done.stderr.decode())
        seconds = time.perf_counter() - started
        return pd.read_csv(Path(scratch, "out.csv")), seconds, done.stderr.decode()


def scores(
    train: pd.DataFrame, test: pd.DataFrame, output: pd.DataFrame, lag: int
) -> tuple[float, float, float]:
    """The forecast's MASE, seasonal naive's, and the share of test values inside the interval."""
    by_series = train.groupby("series")
    scale = by_series["value"].diff(lag).abs().groupby(train["series"]).mean()
    test = test.dropna().merge(output, on=["series", "step"], how="left", suffixes=("", "_ours"))
    end = test["series"].map(by_series["step"].max())
    repeated = pd.MultiIndex.from_arrays([test["series"], end - (end - test["step"]) % lag])
    naive = train.set_index(["series", "step"])["value"].reindex(repeated).to_numpy()
    if test["value_ours"].isna().any():
        sys.exit("Some test values have no forecast.")

    def mase(values: np.ndarray) -> float:
        errors = (test["value"] - values).abs().groupby(test["series"]).mean() / scale
        return float(errors[np.isfinite(errors)].mean())

    inside = test["value"].between(test["value_low_90"], test["value_high_90"])
    return mase(test["value_ours"].to_numpy()), mase(naive), float(inside.mean())


def main() -> None:
    """Print the table of docs/own-data.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--validate", action="store_true", help="leave the test parts unread")
    options = parser.parse_args()
    rows, ratios = [], []
    for name in options.sets:
        horizon, lag = SETS[name]
        train, test = split(options.folder / f"{name}.csv.gz", horizon, options.validate)
        output, seconds, notices = forecast(train, horizon)
        ours, naive, held = scores(train, test, output, lag)
        ratios.append(ours / naive)
        figures = (f"{figure:.3f}" for figure in (ours, naive, ours / naive))
        rows.append([name, *figures, f"{held:.1%}", f"{seconds:.0f}"])
        print(notices, *rows[-1], file=sys.stderr, flush=True)
    rows.append(["geometric mean", "", "", f"{geometric_mean(ratios):.3f}", "", ""])
    headings = ["set", "MASE", "seasonal naive's", "ratio", "inside the 90% interval", "seconds"]
    print(markdown_grid(headings, rows))


if __name__ == "__main__":
    main()
