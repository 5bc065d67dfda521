# PMDformer on ETTh2, as its authors ran it for Table 2.
seed_everything: 2025
model:
  class_path: tsbench.models.PMDformer
  init_args:
    patch_length: 72
    width: 64
    hidden: 128
    heads: 4
    tra_layers: {by_horizon: {96: 1, 192: 1, 336: 1, 720: 2}}
    pva_layers: 1
    dropout: 0.3
    instance_norm: true
    learning_rate: 5.0e-4
    schedule: decay
    decay_rate: 0.5
    decay_after: 2
    patience: 5
data:
  class_path: tsbench.data.ETTh2
  init_args:
    lookback: 720
    horizon: 96
    batch_size: 32
trainer:
  max_epochs: 10
