# The small U-shaped Transformer with no pre-training, for users' files and the fair leaderboard.
seed_everything: 1
model:
  class_path: tsbench.models.UShaped
  init_args:
    learning_rate: 1.0e-3
    schedule: one_cycle
data:
  init_args:
    lookback: 512
    batch_size: 32
trainer:
  max_epochs: 10
