# PMDformer on ETTm1, as its authors ran it for Table 2.
seed_everything: 2025
model:
  class_path: tsbench.models.PMDformer
  init_args:
    patch_length: 72
    width: {by_horizon: {96: 64, 192: 64, 336: 32, 720: 32}}
    hidden: {by_horizon: {96: 64, 192: 64, 336: 32, 720: 32}}
    heads: 4
    tra_layers: 2
    pva_layers: 1
    dropout: 0.3
    instance_norm: true
    learning_rate: {by_horizon: {96: 0.01, 192: 0.01, 336: 0.01, 720: 1.0e-3}}
    schedule: decay
    decay_rate: 0.5
    decay_after: 2
    patience: 5
data:
  class_path: tsbench.data.ETTm1
  init_args:
    lookback: 720
    horizon: 96
    batch_size: {by_horizon: {96: 128, 192: 128, 336: 256, 720: 128}}
trainer:
  max_epochs: 10
