# SOFTS, as its authors ran it.
seed_everything: 2021
model:
  class_path: tsbench.models.SOFTS
  init_args:
    layers:
      by_dataset:
        etth1: 1
        weather: 3
        electricity: 3
        traffic: 3
        default: 2
    width:
      by_dataset:
        etth1: 256
        ettm2: 256
        weather: 512
        solar: 512
        electricity: 512
        traffic: 512
        default: 128
    core:
      by_dataset:
        etth1: 256
        ettm2: 256
        weather: 128
        solar: 128
        electricity: 128
        traffic: 128
        default: 64
    hidden:
      by_dataset:
        etth1: {by_horizon: {96: 256, 192: 256, 336: 512, 720: 512}}
        weather: 512
        solar: 512
        electricity: 512
        traffic: 512
        default: 128
    learning_rate: 3.0e-4
    schedule: cosine
    patience:
      by_dataset:
        weather: null
        solar: null
        electricity: null
        traffic: null
        default: 3
data:
  init_args:
    lookback: 96
    batch_size:
      by_dataset:
        ettm1: 16
        weather: 16
        electricity: 16
        traffic: 16
        default: 32
    drop_last: false
trainer:
  max_epochs:
    by_dataset:
      ettm1: 50
      traffic: 50
      weather: 10
      solar: 10
      electricity: 30
      default: 20
