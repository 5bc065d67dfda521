# PatchTST/42 for data that its paper does not cover: the settings of its larger datasets.
seed_everything: 2021
model:
  class_path: tsbench.models.PatchTST
  init_args:
    learning_rate: 1.0e-4
    schedule: one_cycle
    rise: 0.2
    patience: 10
data:
  init_args:
    lookback: 336
    batch_size: 32
trainer:
  max_epochs: 100
