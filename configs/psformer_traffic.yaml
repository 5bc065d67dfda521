# PSformer on Traffic, as in the paper's Table 11.
seed_everything: 1
model:
  class_path: tsbench.models.PSformer
  init_args:
    segments: 32
    encoders: 3
    learning_rate: 1.0e-4
    sam_rho: {by_horizon: {96: 0.1, 192: 0.1, 336: 0.2, 720: 0.3}}
    patience: 30
data:
  class_path: tsbench.data.Traffic
  init_args:
    lookback: 512
    horizon: 96
    batch_size: 8
trainer:
  max_epochs: 300
