"""A user's program, written for release f063474. It saves each result as a CSV file in `out`."""

import io
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd

import tsbench
from tsbench.cli import main


def command(line):
    with redirect_stdout(io.StringIO()) as printed:
        assert not main(shlex.split(line))
    return printed.getvalue()


def run():
    Path("out").mkdir()
    days = pd.date_range("2024-01-01", periods=120, name="day")
    wide = pd.DataFrame(
        [(20.5 + n % 7 * 3 + n * n % 5, 100 + n + n * n % 11) for n in range(120)],
        days,
        ["crème", "Öl"],
    )
    long = wide.melt(ignore_index=False, var_name="item", value_name="sold").reset_index()
    wide.drop(days[50]).to_csv(
        "wide.csv", sep=";", decimal=",", date_format="%d.%m.%Y", encoding="cp1252"
    )
    long[::-1].to_csv("long.csv.gz", index=False)

    ridge = tsbench.fit(long, 3, "ridge", lookback=14, runs="runs")
    ridge.save("ridge.ckpt")
    ridge = tsbench.load("ridge.ckpt")
    assert isinstance(ridge, tsbench.TrainedModel)
    ridge.forecast(long, interval=80).to_csv("out/ridge.csv", index=False)
    ridge.errors().assign(coverage=ridge.coverage(80)).to_csv("out/ridge_errors.csv")

    tsbench.fit(wide[-40:], 7, model="auto").save("auto.ckpt")
    auto = tsbench.load("auto.ckpt")
    assert isinstance(auto, tsbench.TrainedModel)
    auto.forecast("wide.csv", 90, fill="previous").to_csv("out/auto.csv")
    about = [(m.name, *m.columns, *m.targets, m.lookback, m.horizon) for m in (ridge, auto)]
    pd.DataFrame(about).to_csv("out/about.csv")

    command("forecast long.csv.gz --horizon 14 --interval 90 --budget 9s --out out/new_model.csv")
    command("forecast auto.ckpt long.csv.gz --data.series_columns item --out out/kept_model.csv")
    reading = "--data.fill previous --data.decimal comma --lookback 14 --horizon 3"
    command(f"fit --model ridge --data wide.csv {reading} --out fitted")
    command("forecast fitted/best.ckpt wide.csv --interval 80 --out out/fitted.csv")
    last_line = command(f"compare wide.csv {reading} --models ridge --jobs 1").splitlines()[-1]
    command(f"{last_line.strip().removeprefix('tsbench')} --out out/winner.csv")
    Path("out/winner_command.csv").write_text(f"command\n{last_line}\n".replace("\\", "/"))


if __name__ == "__main__":
    run()
