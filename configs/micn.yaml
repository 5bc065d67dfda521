# MICN with its regression of the trend, as its authors ran it. Solar has the usual settings.
seed_everything: 2021
model:
  class_path: tsbench.models.MICN
  init_args:
    scales: {by_dataset: {ili: [18, 12], default: [12, 16]}}
    width: {by_dataset: {ili: 64, default: 512}}
    learning_rate: 1.0e-3
    schedule: decay
    decay_rate: 0.75
    decay_after: 2
    patience: 3
data:
  init_args:
    lookback: {by_dataset: {ili: 36, default: 96}}
    batch_size: 32
trainer:
  max_epochs: 15
