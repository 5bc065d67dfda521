# What a model file of Time-Series-Library starts from: that library's own defaults.
# Its Adam at 1e-4, halved each epoch after the second, and its patience of 3 are the adapter's.
seed_everything: 2021
data:
  init_args:
    drop_last: false
