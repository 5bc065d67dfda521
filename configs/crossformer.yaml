# Crossformer, as the Time-Series-Library runs it. Solar, for which that gives no settings, has
# Electricity's, and any other data has the sizes for Exchange at horizon 96.
seed_everything: 2021
model:
  class_path: tsbench.models.Crossformer
  init_args:
    width:
      by_dataset:
        etth1: 512
        etth2: 512
        ettm1: 512
        ettm2: 512
        weather: 32
        electricity: 256
        solar: 256
        traffic: 512
        exchange: {by_horizon: {96: 64, 192: 64, 336: 32, 720: 32}}
        ili: 768
        default: 64
    hidden:
      by_dataset:
        etth1: 2048
        etth2: 2048
        ettm1: 2048
        ettm2: 2048
        weather: 32
        electricity: 512
        solar: 512
        traffic: 2048
        exchange: {by_horizon: {96: 64, 192: 64, 336: 32, 720: 32}}
        ili: 768
        default: 64
    heads: {by_dataset: {traffic: 2, default: 8}}
    routers: {by_dataset: {ettm1: 1, ettm2: 1, default: 3}}
    dropout:
      by_dataset:
        ili: {by_horizon: {24: 0.6, 36: 0.1, 48: 0.1, 60: 0.1}}
        default: 0.1
    learning_rate: 1.0e-4
    schedule: decay
    decay_rate: 0.5
    decay_after: 2
    patience: 3
data:
  init_args:
    lookback: {by_dataset: {ili: 36, default: 96}}
    batch_size: {by_dataset: {electricity: 16, solar: 16, traffic: 4, default: 32}}
trainer:
  max_epochs:
    by_dataset:
      weather: {by_horizon: {96: 10, 192: 1, 336: 10, 720: 1}}
      exchange: {by_horizon: {96: 10, 192: 10, 336: 1, 720: 1}}
      default: 10
