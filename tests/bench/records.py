"""Made-up records, for testing what reads them."""

from tsbench.runs.record import Record


def record_of(config, mse=0.4, mae=None, **fields):
    given = {
        "run_id": config.id,
        "model": config.model_name,
        "dataset": config.dataset,
        "lookback": config.data_args["lookback"],
        "horizon": config.horizon,
        "seed": config.seed,
        "task": "forecast",
        "mse": mse,
        "mae": min(0.4, mse**0.5) if mae is None else mae,
        "test_windows": 2785,
        "parameters": 1,
        "epochs": 1,
        "seconds": 1.0,
        "data": {"name": config.dataset, "sha256": config.make_test_data().digest()},
        "config": config.as_dict(),
        "precision": "32-true",
        "hardware": {},
        "versions": {},
        "commit": None,
    }
    return Record(**given | fields)


def store(runs, config, *scores, **fields):
    record_of(config, *scores, **fields).write(runs / config.name / "result.json")
