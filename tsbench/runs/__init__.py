"""One run: its folder, training, checkpoints, record and W&B log."""
