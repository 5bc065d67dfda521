# PMDformer on Weather, as its authors ran it for Table 2.
seed_everything: 2025
model:
  class_path: tsbench.models.PMDformer
  init_args:
    patch_length: 48
    width: {by_horizon: {96: 128, 192: 32, 336: 32, 720: 32}}
    hidden: {by_horizon: {96: 128, 192: 32, 336: 64, 720: 32}}
    heads: 8
    tra_layers: 2
    pva_layers: 1
    dropout: 0.1
    instance_norm: false
    learning_rate: {by_horizon: {96: 5.0e-4, 192: 1.0e-3, 336: 2.0e-4, 720: 1.0e-3}}
    schedule: decay
    decay_rate: 0.5
    decay_after: 2
    patience: 5
data:
  class_path: tsbench.data.Weather
  init_args:
    lookback: 720
    horizon: 96
    batch_size: 32
trainer:
  max_epochs: 10
