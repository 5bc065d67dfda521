"""Short names of the usual settings: ours, and those of Time-Series-Library's scripts."""

SHORT_FORMS = {
    "lookback": "data.lookback",
    "seq_len": "data.lookback",
    "horizon": "data.horizon",
    "pred_len": "data.horizon",
    "epochs": "trainer.max_epochs",
    "train_epochs": "trainer.max_epochs",
    "lr": "model.learning_rate",
    "learning_rate": "model.learning_rate",
    "loss": "model.loss",
    "batch_size": "data.batch_size",
}
