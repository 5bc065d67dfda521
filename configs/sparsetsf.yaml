# SparseTSF in its linear form, as its authors ran it.
seed_everything: 2023
model:
  class_path: tsbench.models.SparseTSF
  init_args:
    period: {by_dataset: {ettm1: 4, ettm2: 4, weather: 4, solar: 4, default: 24}}
    learning_rate: {by_dataset: {etth2: 0.03, traffic: 0.03, default: 0.02}}
    schedule: decay
    decay_rate: 0.8
    first_epoch_scale: 0.04  # this and the betas are side effects in the authors' code
    optimizer_args: {betas: [0.95, 0.999]}
    patience: 5
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 720}}
    batch_size: {by_dataset: {electricity: 128, traffic: 128, default: 256}}
trainer:
  max_epochs: 30
