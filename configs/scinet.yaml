# SCINet in the Time-Series-Library's form, without instance norm, which comes closest to the figures
# that CSformer quotes. --config scinet_authors gives its authors' network.
seed_everything: 2021
model:
  class_path: tsbench.models.SCINet
  init_args:
    learning_rate: 1.0e-4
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
