# PMDformer on Electricity, as its authors ran it for Table 2.
seed_everything: 2025
model:
  class_path: tsbench.models.PMDformer
  init_args:
    patch_length: 72
    width: 256
    hidden: 512
    heads: 8
    tra_layers: 2
    pva_layers: 2
    dropout: 0.1
    instance_norm: false
    learning_rate: 5.0e-4
    schedule: decay
    decay_rate: 0.5
    decay_after: 2
    patience: 5
data:
  class_path: tsbench.data.Electricity
  init_args:
    lookback: 720
    horizon: 96
    batch_size: 16
trainer:
  max_epochs: 30
