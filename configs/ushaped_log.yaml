# The small U-shaped Transformer on Log: a new head on the pre-trained backbone.
seed_everything: 1
model:
  class_path: tsbench.models.UShaped
  init_args:
    task: finetune
    learning_rate: 1.0e-3
    schedule: one_cycle
data:
  class_path: tsbench.data.Log
  init_args:
    lookback: 512
    horizon: 96
    batch_size: 8
trainer:
  max_epochs: 2
pretrain: ushaped_pretraining
