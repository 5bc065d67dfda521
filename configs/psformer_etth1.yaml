# PSformer on ETTh1, as in the paper's Table 11.
seed_everything: 1
model:
  class_path: tsbench.models.PSformer
  init_args:
    segments: 32
    encoders: 1
    learning_rate: 1.0e-4
    sam_rho: {by_horizon: {96: 0.6, 192: 0.8, 336: 0.9, 720: 0.6}}
    patience: 30
data:
  class_path: tsbench.data.ETTh1
  init_args:
    lookback: 512
    horizon: 96
    batch_size: 16
trainer:
  max_epochs: 300
