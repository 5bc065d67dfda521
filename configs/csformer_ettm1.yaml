# CSformer on ETTm1. The paper gives only ranges; these settings won on ETTh1's validation split.
seed_everything: 2023
model:
  class_path: tsbench.models.CSformer
  init_args:
    width: 64
    blocks: 1
    heads: 1
    adapter_width: 64
    embedding_scale: 2.0
    dropout: 0.1
    learning_rate: 1.0e-4
    schedule: decay
    decay_rate: 0.5
    decay_after: 2
    patience: 3
data:
  class_path: tsbench.data.ETTm1
  init_args:
    lookback: 96
    horizon: 96
    batch_size: 64
trainer:
  max_epochs: 10
