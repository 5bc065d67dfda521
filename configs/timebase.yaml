# TimeBase, as its authors ran it. They give nothing for Solar.
seed_everything: 2023
model:
  class_path: tsbench.models.TimeBase
  init_args:
    period:
      by_dataset:
        ettm1: {by_horizon: {96: 4, 192: 4, 336: 4, 720: 6}}
        ettm2: {by_horizon: {96: 4, 192: 4, 336: 4, 720: 6}}
        weather: 4
        solar: 4
        default: 24
    rank:
      by_dataset:
        etth2: {by_horizon: {96: 6, 192: 4, 336: 6, 720: 6}}
        ettm1: {by_horizon: {96: 18, 192: 20, 336: 20, 720: 20}}
        ettm2: 20
        traffic: {by_horizon: {96: 6, 192: 8, 336: 15, 720: 8}}
        default: 6
    orthogonality:
      by_dataset:
        etth1: {by_horizon: {96: 0.16, 192: 0.16, 336: 0.08, 720: 0.12}}
        etth2: {by_horizon: {96: 0.2, 192: 0.08, 336: 0.12, 720: 0.12}}
        ettm1: {by_horizon: {96: 0.04, 192: 0.04, 336: 0.08, 720: 0.12}}
        weather: {by_horizon: {96: 0.04, 192: 0.04, 336: 0.08, 720: 0.04}}
        traffic: {by_horizon: {96: 0.04, 192: 0.04, 336: 0.08, 720: 0.04}}
        electricity: {by_horizon: {96: 0.04, 192: 0.04, 336: 0.04, 720: 0.08}}
        default: 0.04
    per_channel: {by_dataset: {weather: true, default: false}}
    learning_rate:
      by_dataset:
        etth1: {by_horizon: {96: 0.1, 192: 0.4, 336: 0.4, 720: 0.05}}
        etth2: {by_horizon: {96: 0.2, 192: 0.06, 336: 0.4, 720: 0.4}}
        ettm1: {by_horizon: {96: 0.02, 192: 0.02, 336: 0.02, 720: 0.01}}
        ettm2: 0.01
        weather: {by_horizon: {96: 0.02, 192: 0.02, 336: 0.05, 720: 0.05}}
        electricity: {by_horizon: {96: 0.02, 192: 0.02, 336: 0.02, 720: 0.08}}
        traffic: {by_horizon: {96: 0.05, 192: 0.03, 336: 0.03, 720: 0.03}}
        default: 0.02
    schedule: decay
    decay_rate: 0.8
    first_epoch_scale: 0.04  # this and the betas are side effects in the authors' code
    optimizer_args: {betas: [0.95, 0.999]}
    patience: 5
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 720}}
    batch_size:
      by_dataset:
        etth1: {by_horizon: {96: 64, 192: 256, 336: 256, 720: 64}}
        etth2: {by_horizon: {96: 512, 192: 512, 336: 64, 720: 64}}
        ettm1: {by_horizon: {96: 512, 192: 256, 336: 256, 720: 128}}
        ettm2: 64
        weather: 512
        default: 128
    drop_last: false
trainer:
  max_epochs: 30
