# SAMformer, as in its authors' TensorFlow code, with the radii of PSformer's Table 10.
seed_everything: 42
model:
  class_path: tsbench.models.SAMformer
  init_args:
    sam_rho:
      by_dataset:
        etth1: {by_horizon: {96: 0.5, 192: 0.6, 336: 0.9, 720: 0.9}}
        etth2: {by_horizon: {96: 0.5, 192: 0.8, 336: 0.6, 720: 0.8}}
        ettm1: {by_horizon: {96: 0.6, 192: 0.9, 336: 0.9, 720: 0.9}}
        ettm2: {by_horizon: {96: 0.2, 192: 0.9, 336: 0.8, 720: 0.9}}
        electricity: {by_horizon: {96: 0.5, 192: 0.6, 336: 0.5, 720: 1.0}}
        exchange: {by_horizon: {96: 0.7, 192: 0.8, 336: 0.5, 720: 0.9}}
        traffic: {by_horizon: {96: 0.8, 192: 0.1, 336: 0.5, 720: 0.7}}
        weather: {by_horizon: {96: 0.4, 192: 0.4, 336: 0.6, 720: 0.5}}
        default: 0.7
    learning_rate:
      by_dataset:
        weather: 1.0e-4
        electricity: 1.0e-4
        traffic: 1.0e-4
        default: 1.0e-3
    schedule: restarts
    optimizer_args: {eps: 1.0e-7}
    patience: 5
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 512}}
    batch_size: 32
    drop_last: false
trainer:
  max_epochs: 100
