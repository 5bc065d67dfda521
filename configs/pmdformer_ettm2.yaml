# PMDformer on ETTm2, as its authors ran it for Table 2.
seed_everything: 2025
model:
  class_path: tsbench.models.PMDformer
  init_args:
    patch_length: {by_horizon: {96: 48, 192: 48, 336: 24, 720: 24}}
    width: 64
    hidden: 128
    heads: 4
    tra_layers: 1
    pva_layers: 1
    dropout: 0.3
    instance_norm: true
    learning_rate: {by_horizon: {96: 5.0e-4, 192: 5.0e-4, 336: 2.0e-4, 720: 2.0e-4}}
    schedule: decay
    decay_rate: 0.5
    decay_after: 2
    patience: 5
data:
  class_path: tsbench.data.ETTm2
  init_args:
    lookback: 720
    horizon: 96
    batch_size: 32
trainer:
  max_epochs: 10
