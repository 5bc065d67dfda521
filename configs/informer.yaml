# Informer, as run for the DLinear paper, whose figures PatchTST quotes.
seed_everything: 2021
model:
  class_path: tsbench.models.Informer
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
  max_epochs: {by_dataset: {traffic: 3, weather: 2, exchange: 1, default: 10}}
