# MOMENT's linear probe, as its authors ran it. PSformer's settings for Exchange are unknown; it gets ETTh's.
seed_everything: 13
model:
  class_path: tsbench.models.MOMENT
  init_args:
    optimizer: adamw
    optimizer_args: {weight_decay: 0.0}
    learning_rate:
      by_dataset: {etth1: 1.0e-4, etth2: 1.0e-4, exchange: 1.0e-4, ili: 1.0e-4, default: 5.0e-5}
    schedule: one_cycle
data:
  init_args:
    lookback: 512
    batch_size: {by_dataset: {weather: 32, electricity: 4, solar: 4, traffic: 2, ili: 16, default: 64}}
    drop_last: false
trainer:
  max_epochs: {by_dataset: {ili: 10, default: 3}}
  gradient_clip_val: 5.0
  precision: bf16-mixed
