# PatchTST/42 on ETTh1, as its authors ran it for Table 3.
seed_everything: 2021
model:
  class_path: tsbench.models.PatchTST
  init_args:
    width: 16
    hidden: 128
    heads: 4
    dropout: 0.3
    learning_rate: 1.0e-4
    schedule: decay
    first_epoch_scale: 0.04  # this and the betas are side effects in the authors' code
    optimizer_args: {betas: [0.95, 0.999]}
data:
  class_path: tsbench.data.ETTh1
  init_args:
    lookback: 336
    horizon: 96
    batch_size: 128
trainer:
  max_epochs: 100
