# Self-supervised PatchTST: masked pre-training, then 10 epochs for the head and 20 for everything.
# Choose the dataset with --data, and another one to pre-train on with --pretrain.data.
seed_everything: 2021
model:
  class_path: tsbench.models.PatchTST
  init_args:
    task: finetune
    patch_length: 12
    stride: 12
    end_padding: false
    activation: relu
    residual_attention: false
    head_dropout: 0.2
    learning_rate: auto
    schedule: one_cycle
data:
  class_path: tsbench.data.ETTh1
  init_args:
    lookback: 512
    horizon: 96
    batch_size: 64
    drop_last: false
trainer:
  max_epochs: 20
pretrain: patchtst_pretraining
