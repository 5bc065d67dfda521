# tsbench run 7df51beb551b
seed_everything: 1
model:
  class_path: tsbench.models.PSformer
  init_args:
    segments: 2
    encoders: 1
    sharing: in_encoder
    attention: segment
    position: none
    norm_window: null
    loss: mse
    optimizer: adam
    optimizer_args: null
    learning_rate: 0.05
    schedule: constant
    decay_rate: 0.9
    decay_after: 4
    rise: 0.3
    first_epoch_scale: 1.0
    patience: null
    sam_rho: 0.1
    sam_adaptive: false
    metrics: []
    first_steps: []
    compiled: false
data:
  class_path: tsbench.data.UserFile
  init_args:
    path: sales.csv
    time_column: null
    series_columns: null
    columns: null
    fill: none
    repeats: refuse
    time_zone: null
    date_order: null
    decimal: null
    separator: null
    encoding: null
    header_row: null
    sheet: null
    season: null
    mode: multivariate
    target: null
    train_fraction: 1.0
    protocol: standard
    lookback: 4
    horizon: 2
    batch_size: 16
    eval_batch_size: null
    drop_last: true
    eval_windows: null
trainer:
  max_epochs: 2
