# The pre-training that every ushaped_<dataset>.yaml starts from. It runs once and is then reused.
# The paper gives none of the optimiser's settings, so these are ours.
seed_everything: 1
model:
  init_args:
    task: pretrain
    instance_norm: false  # the mixture scales each window itself
    learning_rate: 1.0e-3
    schedule: one_cycle
data:
  class_path: tsbench.data.Mixture
  init_args:
    lookback: 512
    horizon: 1024
    batch_size: 64
trainer:
  max_epochs: 10
  gradient_clip_val: 1.0
