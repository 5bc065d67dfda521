# FITS, as its authors ran it. For Electricity and Traffic we take the largest settings that they tried.
seed_everything: 114
model:
  class_path: tsbench.models.FITS
  init_args:
    period: {by_dataset: {ettm1: 96, ettm2: 96, weather: 144, default: 24}}
    harmonics:
      by_dataset:
        ettm1: 14
        ettm2: 14
        weather: {by_horizon: {96: 12, 192: 12, 336: 8, 720: 12}}
        electricity: 10
        traffic: 10
        default: 6
    per_channel: {by_dataset: {weather: true, default: false}}
    reconstruct_first:
      by_dataset:
        etth2: {by_horizon: {96: true, 192: false, 336: false, 720: false}}
        ettm2: true
        weather: {by_horizon: {96: true, 192: false, 336: true, 720: false}}
        default: false
    learning_rate: 5.0e-4
    schedule: decay
    decay_rate: 0.95
    decay_after: 2
    patience: {by_dataset: {traffic: 10, weather: 3, default: 20}}
data:
  init_args:
    lookback:
      by_dataset:
        etth1: 360
        ettm1: {by_horizon: {96: 360, 192: 360, 336: 720, 720: 720}}
        ili: 104
        default: 720
    batch_size: {by_dataset: {weather: 32, default: 64}}
trainer:
  max_epochs: 50
