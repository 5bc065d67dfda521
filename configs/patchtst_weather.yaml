# PatchTST/42 on Weather, as its authors ran it for Table 3.
seed_everything: 2021
model:
  class_path: tsbench.models.PatchTST
  init_args:
    width: 128
    hidden: 256
    heads: 16
    dropout: 0.2
    learning_rate: 1.0e-4
    schedule: decay
    first_epoch_scale: 0.04  # this and the betas are side effects in the authors' code
    optimizer_args: {betas: [0.95, 0.999]}
    patience: 20
data:
  class_path: tsbench.data.Weather
  init_args:
    lookback: 336
    horizon: 96
    batch_size: 128
trainer:
  max_epochs: 100
