# RLinear, as its authors ran it at horizon 96. Traffic borrows Electricity's settings.
seed_everything: 1024
model:
  class_path: tsbench.models.RLinear
  init_args:
    dropout: {by_dataset: {electricity: 0.0, traffic: 0.0, default: 0.1}}
    learning_rate: {by_dataset: {electricity: 0.001, traffic: 0.001, default: 0.005}}
    schedule: decay
    decay_rate: 0.5
    decay_after: 2
    patience: 10
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 336}}
    batch_size: {by_dataset: {etth2: 256, electricity: 16, traffic: 16, default: 128}}
trainer:
  max_epochs: 15
