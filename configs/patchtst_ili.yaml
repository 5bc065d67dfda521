# PatchTST/42 on ILI, as its authors ran it for Table 3.
seed_everything: 2021
model:
  class_path: tsbench.models.PatchTST
  init_args:
    patch_length: 24
    stride: 2
    width: 16
    hidden: 128
    heads: 4
    dropout: 0.3
    learning_rate: 2.5e-3
    schedule: constant
    first_epoch_scale: 0.04  # this and the betas are side effects in the authors' code
    optimizer_args: {betas: [0.95, 0.999]}
data:
  class_path: tsbench.data.ILI
  init_args:
    lookback: 104
    horizon: 24
    batch_size: 16
trainer:
  max_epochs: 100
