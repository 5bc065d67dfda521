# PMDformer on Solar, as its authors ran it for Table 2.
seed_everything: 2025
model:
  class_path: tsbench.models.PMDformer
  init_args:
    patch_length: 72
    width: 128
    hidden: 128
    heads: 8
    tra_layers: 2
    pva_layers: 1
    dropout: 0.1
    instance_norm: true
    learning_rate: 5.0e-4
    schedule: decay
    decay_rate: 0.9
    decay_after: 4
    patience: 5
data:
  class_path: tsbench.data.Solar
  init_args:
    lookback: 720
    horizon: 96
    batch_size: 64
trainer:
  max_epochs: 30
