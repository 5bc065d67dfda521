# TQNet, as its authors ran it.
seed_everything: 2024
model:
  class_path: tsbench.models.TQNet
  init_args:
    period:
      by_dataset:
        ettm1: 96
        ettm2: 96
        weather: 144
        solar: 144
        pems03: 288
        pems04: 288
        pems07: 288
        pems08: 288
        electricity: 168
        traffic: 168
        default: 24
    dropout: {by_dataset: {solar: 0.0, electricity: 0.0, traffic: 0.0, default: 0.5}}
    instance_norm: {by_dataset: {solar: false, default: true}}
    learning_rate:
      by_dataset:
        solar: 0.003
        electricity: 0.003
        traffic: 0.003
        default: 0.001
    schedule: decay
    decay_rate: 0.8
    first_epoch_scale: 0.04  # this and the betas are side effects in the authors' code
    optimizer_args: {betas: [0.95, 0.999]}
    patience: 5
data:
  init_args:
    lookback: 96
    batch_size:
      by_dataset:
        weather: 64
        solar: 64
        electricity: 32
        traffic: 16
        default: 256
trainer:
  max_epochs: 30
