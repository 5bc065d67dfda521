# TS-TCC. Its authors only classified, and the settings behind the published forecasts are unknown.
# These are theirs for activity data.
seed_everything: 0
model:
  class_path: tsbench.models.TSTCC
  init_args:
    learning_rate: 3.0e-4
    optimizer_args: {betas: [0.9, 0.99], weight_decay: 3.0e-4}
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 128}}
    batch_size: 128
trainer:
  max_epochs: 40
