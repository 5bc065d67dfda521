# ModernTCN, as its authors ran it.
seed_everything: 2021
model:
  class_path: tsbench.models.ModernTCN
  init_args:
    patch_length: {by_dataset: {exchange: 1, default: 8}}
    stride: {by_dataset: {exchange: 1, default: 4}}
    blocks: {by_dataset: {ettm1: 3, ettm2: 3, default: 1}}
    ratio:
      by_dataset:
        ettm1: 8
        ettm2: 8
        weather: 8
        electricity: 8
        traffic: 8
        default: 1
    dropout:
      by_dataset:
        etth2: {by_horizon: {96: 0.3, 192: 0.3, 336: 0.3, 720: 0.8}}
        ettm2: {by_horizon: {96: 0.3, 192: 0.3, 336: 0.8, 720: 0.3}}
        weather: 0.4
        electricity: 0.9
        traffic: 0.9
        exchange: 0.2
        ili: 0.1
        default: 0.3
    head_dropout:
      by_dataset:
        etth2: {by_horizon: {96: 0.0, 192: 0.0, 336: 0.0, 720: 0.5}}
        ettm1: {by_horizon: {96: 0.0, 192: 0.1, 336: 0.1, 720: 0.1}}
        ettm2: {by_horizon: {96: 0.2, 192: 0.2, 336: 0.2, 720: 0.1}}
        exchange: 0.6
        default: 0.0
    learning_rate: {by_dataset: {traffic: 5.0e-5, ili: 2.5e-3, default: 1.0e-4}}
    schedule: {by_dataset: {ili: constant, default: decay}}
    decay_rate: 0.9
    first_epoch_scale: 0.04  # this and the betas are side effects in the authors' code
    optimizer_args: {betas: [0.95, 0.999]}
    patience:
      by_dataset:
        electricity: 10
        traffic: 10
        ili: {by_horizon: {24: 5, 36: 5, 48: 5, 60: 3}}
        default: 20
data:
  init_args:
    lookback:
      by_dataset:
        ettm1: {by_horizon: {96: 336, 192: 192, 336: 336, 720: 672}}
        ettm2: {by_horizon: {96: 192, 192: 336, 336: 336, 720: 960}}
        weather: {by_horizon: {96: 336, 192: 336, 336: 336, 720: 720}}
        electricity: 720
        traffic: 960
        exchange: 6
        ili: {by_horizon: {24: 60, 36: 48, 48: 60, 60: 60}}
        default: 336
    batch_size:
      by_dataset:
        weather: {by_horizon: {96: 256, 192: 256, 336: 512, 720: 512}}
        electricity: 32
        traffic: 32
        solar: 32
        ili: 32
        exchange: {by_horizon: {96: 128, 192: 128, 336: 512, 720: 512}}
        default: 512
trainer:
  max_epochs: {by_dataset: {ili: {by_horizon: {24: 10, 36: 100, 48: 100, 60: 10}}, default: 100}}
