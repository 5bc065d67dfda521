# PDF, as its authors ran it at look-back 336. Datasets that they did not run have ETTh1's settings.
seed_everything: 2021
model:
  class_path: tsbench.models.PDF
  init_args:
    periods:
      by_dataset:
        etth2: [24, 84, 336]
        ettm1: [48, 84, 112, 168, 336]
        ettm2: [112, 336]
        weather: [67, 336]
        electricity: [8, 12, 24, 168, 336]
        traffic: [8, 12, 24, 28]
        default: [24]
    patch_lengths:
      by_dataset:
        etth2: [2, 3, 24]
        ettm1: [3, 6, 12, 16, 24]
        ettm2: [11, 16]
        weather: [6, 24]
        electricity: [1, 2, 3, 16, 24]
        traffic: [1, 1, 2, 2]
        default: [1]
    strides: {by_dataset: {ettm2: [7, 14], default: null}}
    kernels:
      by_dataset:
        etth2: [3, 7, 9, 11]
        ettm1: [3, 7, 9, 11]
        ettm2: [5, 7, 11, 15]
        electricity: [3, 3, 5]
        default: [3, 7, 9]
    width: {by_dataset: {ettm1: 24, ettm2: 48, weather: 128, electricity: 128, traffic: 128, default: 16}}
    hidden: {by_dataset: {etth2: 32, ettm1: 72, ettm2: 48, weather: 256, electricity: 256, traffic: 256, default: 128}}
    heads: {by_dataset: {etth2: 4, ettm1: 8, ettm2: 16, weather: 32, electricity: 32, traffic: 32, default: 2}}
    dropout:
      by_dataset:
        etth1: {by_horizon: {96: 0.2, 192: 0.2, 336: 0.2, 720: 0.7}}
        etth2: 0.55
        ettm1: 0.5
        ettm2: {by_horizon: {96: 0.45, 192: 0.6, 336: 0.6, 720: 0.6}}
        weather: {by_horizon: {96: 0.4, 192: 0.5, 336: 0.5, 720: 0.6}}
        electricity: 0.45
        traffic: 0.3
        default: 0.2
    convolution_dropout:
      by_dataset:
        etth2: 0.25
        ettm1: 0.15
        ettm2: {by_horizon: {96: 0.15, 192: 0.3, 336: 0.3, 720: 0.3}}
        electricity: 0.15
        default: 0.0
    learning_rate:
      by_dataset:
        etth2: 1.0e-4
        ettm1: 1.0e-4
        ettm2: {by_horizon: {96: 1.0e-4, 192: 1.0e-4, 336: 1.0e-4, 720: 1.5e-4}}
        weather: 1.5e-4
        electricity: 1.0e-4
        traffic: 1.0e-4
        default: 2.0e-4
    schedule: {by_dataset: {ettm1: one_cycle, ettm2: one_cycle, electricity: one_cycle, traffic: one_cycle, default: decay}}
    rise: {by_dataset: {electricity: 0.2, traffic: 0.2, default: 0.3}}
    first_epoch_scale: 0.04  # this and the betas are side effects in the authors' code
    optimizer_args: {betas: [0.95, 0.999]}
    patience: {by_dataset: {etth2: 20, ettm1: 20, ettm2: 10, electricity: 10, traffic: 10, default: 15}}
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 336}}
    batch_size: {by_dataset: {weather: 64, electricity: 32, traffic: 24, default: 128}}
trainer:
  max_epochs: 100
