# TimesNet, as its authors ran it. Solar, for which they give no settings, has Electricity's.
seed_everything: 2021
model:
  class_path: tsbench.models.TimesNet
  init_args:
    width:
      by_dataset:
        etth1: 16
        ettm1: {by_horizon: {96: 64, 192: 64, 336: 16, 720: 16}}
        ettm2: {by_horizon: {96: 32, 192: 32, 336: 32, 720: 16}}
        electricity: 256
        solar: 256
        traffic: 512
        exchange: {by_horizon: {96: 64, 192: 64, 336: 32, 720: 32}}
        ili: 768
        default: 32
    hidden:
      by_dataset:
        ettm1: {by_horizon: {96: 64, 192: 64, 336: 32, 720: 32}}
        electricity: 512
        solar: 512
        traffic: 512
        exchange: {by_horizon: {96: 64, 192: 64, 336: 32, 720: 32}}
        ili: 768
        default: 32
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
  max_epochs:
    by_dataset:
      ettm1: {by_horizon: {96: 10, 192: 10, 336: 3, 720: 10}}
      ettm2: {by_horizon: {96: 10, 192: 1, 336: 10, 720: 1}}
      weather: {by_horizon: {96: 10, 192: 1, 336: 10, 720: 1}}
      exchange: {by_horizon: {96: 10, 192: 10, 336: 1, 720: 1}}
      default: 10
