# CrossGNN, as its authors ran it on ETTm2. They give no settings for the other datasets.
seed_everything: 2021
model:
  class_path: tsbench.models.CrossGNN
  init_args:
    learning_rate: 1.0e-2
    schedule: decay
    decay_rate: 0.5
    decay_after: 2
    patience: 3
data:
  init_args:
    lookback: {by_dataset: {ili: 36, default: 96}}
    batch_size: 32
trainer:
  max_epochs: 10
