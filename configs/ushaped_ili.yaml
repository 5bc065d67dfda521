# The small U-shaped Transformer on ILI: a new head on the pre-trained backbone.
seed_everything: 1
model:
  class_path: tsbench.models.UShaped
  init_args:
    task: finetune
    learning_rate: 1.0e-3
    schedule: one_cycle
data:
  class_path: tsbench.data.ILI
  init_args:
    lookback: 104
    horizon: 24
    batch_size: 16
trainer:
  max_epochs: 20
pretrain: ushaped_pretraining
