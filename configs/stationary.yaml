# The Non-stationary Transformer, as its authors ran it. ETTh1 and ETTm follow the Time-Series-Library.
# Nobody published settings for Solar.
seed_everything: 2021
model:
  class_path: tsbench.models.Stationary
  init_args:
    width: {by_dataset: {etth1: 128, default: 512}}
    decoder_start: {by_dataset: {ili: 18, default: 48}}
    projector_widths:
      by_dataset:
        etth1: [256, 256]
        etth2: {by_horizon: {96: [256, 256], 192: [64, 64], 336: [256, 256], 720: [256, 256]}}
        ettm1: [16, 16, 16, 16]
        ettm2:
          by_horizon:
            96: [256, 256, 256, 256]
            192: [256, 256, 256, 256]
            336: [16, 16, 16, 16]
            720: [16, 16, 16, 16]
        weather: {by_horizon: {96: [256, 256], 192: [128, 128], 336: [128, 128], 720: [128, 128]}}
        electricity: {by_horizon: {96: [256, 256], 192: [256, 256], 336: [128, 128], 720: [128, 128]}}
        traffic: {by_horizon: {96: [128, 128], 192: [128, 128], 336: [256, 256], 720: [128, 128]}}
        exchange: {by_horizon: {96: [16, 16], 192: [16, 16], 336: [64], 720: [64, 64]}}
        ili: {by_horizon: {24: [32, 32], 36: [32, 32], 48: [16, 16], 60: [8, 8]}}
        default: [128, 128]
    dropout: {by_dataset: {etth1: 0.1, ettm1: 0.1, ettm2: 0.1, default: 0.05}}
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
  max_epochs: 10
