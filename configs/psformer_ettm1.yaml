# PSformer on ETTm1, as in the paper's Table 11.
seed_everything: 1
model:
  class_path: tsbench.models.PSformer
  init_args:
    segments: 32
    encoders: 3
    learning_rate: 1.0e-4
    sam_rho: 0.4
    patience: 30
data:
  class_path: tsbench.data.ETTm1
  init_args:
    lookback: 512
    horizon: 96
    batch_size: 16
trainer:
  max_epochs: 300
