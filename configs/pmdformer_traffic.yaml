# PMDformer on Traffic, as its authors ran it for Table 2.
seed_everything: 2025
model:
  class_path: tsbench.models.PMDformer
  init_args:
    patch_length: 72
    width: {by_horizon: {96: 512, 192: 256, 336: 512, 720: 512}}
    hidden: 512
    heads: {by_horizon: {96: 8, 192: 16, 336: 8, 720: 8}}
    tra_layers: 3
    pva_layers: 1
    dropout: 0.1
    instance_norm: true
    learning_rate: {by_horizon: {96: 1.0e-3, 192: 1.0e-3, 336: 5.0e-4, 720: 5.0e-4}}
    schedule: decay
    decay_rate: 0.9
    decay_after: 4
    patience: 5
data:
  class_path: tsbench.data.Traffic
  init_args:
    lookback: 720
    horizon: 96
    batch_size: {by_horizon: {96: 32, 192: 16, 336: 16, 720: 16}}
trainer:
  max_epochs: 50
