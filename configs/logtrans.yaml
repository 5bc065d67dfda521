# LogTrans. The settings behind its published figures are unknown, so these are Informer's sizes
# with the Time-Series-Library's usual training.
seed_everything: 2021
model:
  class_path: tsbench.models.LogTrans
  init_args:
    decoder_start: {by_dataset: {ili: 18, default: 48}}
    learning_rate: 1.0e-4
    schedule: decay
    decay_rate: 0.5
    decay_after: 2
    patience: 3
data:
  init_args:
    lookback: {by_dataset: {ili: 36, default: 96}}
    batch_size: 32
trainer:
  max_epochs: 10
