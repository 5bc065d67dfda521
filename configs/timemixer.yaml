# TimeMixer, as its authors ran it. On Solar they used another, channel-mixing model; we use this one.
seed_everything: 2021
model:
  class_path: tsbench.models.TimeMixer
  init_args:
    blocks: {by_dataset: {weather: 3, electricity: 3, traffic: 3, default: 2}}
    width: {by_dataset: {ettm2: 32, traffic: 32, default: 16}}
    hidden: {by_dataset: {traffic: 64, default: 32}}
    learning_rate: 0.01
    schedule: one_cycle
    rise: 0.2
    patience: 10
data:
  init_args:
    lookback: 96
    batch_size:
      by_dataset:
        etth1: 128
        ettm2: 128
        weather: 128
        etth2: 16
        ettm1: 16
        traffic: 8
        default: 32
trainer:
  max_epochs: {by_dataset: {weather: 20, electricity: 20, default: 10}}
