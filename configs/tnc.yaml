# TNC. Its authors only classified, and the settings behind the published forecasts are unknown.
# These are theirs for simulated data, at TS2Vec's width. The look-back and the length are ours.
seed_everything: 1234
model:
  class_path: tsbench.models.TNC
  init_args:
    stretch: {by_dataset: {ili: 8, default: 50}}
    optimizer_args: {weight_decay: 1.0e-5}
    learning_rate: 1.0e-3
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 720}}  # room for distant stretches
    batch_size: 10
trainer:
  max_epochs: 1
