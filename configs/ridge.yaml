# Ridge regression in closed form; it takes seconds.
model:
  class_path: tsbench.models.Ridge
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 512}}
