# The pre-training that patchtst_finetune.yaml and patchtst_linear_probe.yaml start from.
# It takes its architecture and its data from them, runs once, and is then reused.
seed_everything: 2021
model:
  init_args:
    task: pretrain
    mask_ratio: 0.4
    learning_rate: auto
    schedule: one_cycle
data:
  init_args:
    horizon: 96  # unused, but the authors' windows reserve these rows
trainer:
  max_epochs: 100
