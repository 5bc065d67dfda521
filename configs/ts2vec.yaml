# TS2Vec, with its authors' settings. They train for 600 steps on crops of up to 3,000 rows; here
# the crops come from the look-back, which is that of their forecasts.
seed_everything: 42
model:
  class_path: tsbench.models.TS2Vec
  init_args:
    optimizer: adamw
    learning_rate: 1.0e-3
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 201}}
    batch_size: 14  # with which an epoch of ETTh1 has about 600 steps
trainer:
  max_epochs: 1
