# PMDformer on ETTh1, as its authors ran it for Table 2.
seed_everything: 2025
model:
  class_path: tsbench.models.PMDformer
  init_args:
    patch_length: 72
    width: {by_horizon: {96: 64, 192: 32, 336: 32, 720: 32}}
    hidden: {by_horizon: {96: 128, 192: 32, 336: 32, 720: 32}}
    heads: 4
    tra_layers: 1
    pva_layers: 1
    dropout: 0.3
    instance_norm: true
    learning_rate: 5.0e-4
    schedule: decay
    decay_rate: 0.9
    decay_after: 4
    patience: 5
data:
  class_path: tsbench.data.ETTh1
  init_args:
    lookback: 720
    horizon: 96
    batch_size: 128
trainer:
  max_epochs: 30
