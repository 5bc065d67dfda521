# What `make demo` trains: PSformer on a generated series, briefly. It belongs to no paper.
model:
  class_path: tsbench.models.PSformer
  init_args:
    learning_rate: 1.0e-3
    sam_rho: 0.1
data:
  class_path: tsbench.data.Demo
  init_args:
    lookback: 512
    horizon: 96
    batch_size: 32
trainer:
  max_epochs: 6
