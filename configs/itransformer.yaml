# iTransformer, as its authors ran it.
seed_everything: 2023
model:
  class_path: tsbench.models.ITransformer
  init_args:
    layers: {by_dataset: {weather: 3, electricity: 3, traffic: 4, default: 2}}
    width:
      by_dataset:
        etth1: {by_horizon: {96: 256, 192: 256, 336: 512, 720: 512}}
        weather: 512
        solar: 512
        electricity: 512
        traffic: 512
        default: 128
    learning_rate:
      by_dataset:
        electricity: 5.0e-4
        solar: 5.0e-4
        traffic: 1.0e-3
        default: 1.0e-4
    schedule: decay
    decay_rate: 0.5
    decay_after: 2
    patience: 3
data:
  init_args:
    lookback: 96
    batch_size: {by_dataset: {electricity: 16, traffic: 16, default: 32}}
trainer:
  max_epochs:
    by_dataset:
      exchange: {by_horizon: {96: 10, 192: 10, 336: 1, 720: 10}}
      default: 10
