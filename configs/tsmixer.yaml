# TSMixer, as its authors ran it at horizon 96. Other data borrows ETTm2's settings.
seed_everything: 0
model:
  class_path: tsbench.models.TSMixer
  init_args:
    blocks: {by_dataset: {weather: 4, electricity: 4, traffic: 8, default: 2}}
    hidden: {by_dataset: {weather: 32, default: 64}}
    dropout: {by_dataset: {weather: 0.3, electricity: 0.7, traffic: 0.7, default: 0.9}}
    learning_rate:
      by_dataset:
        weather: 1.0e-4
        electricity: 1.0e-4
        traffic: 1.0e-4
        default: 1.0e-3
    optimizer_args: {eps: 1.0e-7}
    patience: 5
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 512}}
    batch_size: 32
trainer:
  max_epochs: 100
