# TiDE, as behind the figures that CSformer quotes: a linear map, with the Time-Series-Library's
# usual training. --model.dense true gives the model of its paper.
seed_everything: 2021
model:
  class_path: tsbench.models.TiDE
  init_args:
    dense: false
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
