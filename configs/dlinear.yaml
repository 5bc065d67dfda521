# DLinear, as its authors ran it.
seed_everything: 2021
model:
  class_path: tsbench.models.DLinear
  init_args:
    learning_rate:
      by_dataset:
        etth2: 0.05
        traffic: 0.05
        ettm1: 1.0e-4
        weather: 1.0e-4
        ettm2: {by_horizon: {96: 0.001, 192: 0.001, 336: 0.01, 720: 0.01}}
        electricity: 0.001
        exchange: 5.0e-4
        ili: 0.01
        default: 0.005
    schedule: decay
    decay_rate: 0.5
    decay_after: 2
    patience: 3
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 336}}
    batch_size:
      by_dataset:
        ettm1: 8
        weather: 16
        electricity: 16
        traffic: 16
        exchange: {by_horizon: {96: 8, 192: 8, 336: 32, 720: 32}}
        default: 32
trainer:
  max_epochs: 10
