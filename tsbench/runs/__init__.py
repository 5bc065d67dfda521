"""From settings to a result record: resolution, the run folder, training and checkpoints."""
