# CSformer on ETTh1. The paper gives only ranges; these settings won on validation at horizon 96.
# The trials, at one seed each:
#
# width  blocks  adapter_width  dropout  embedding_scale  batch  rate    validation MSE  test MSE
# 64     1       64             0.1      2                64     1e-4    0.6843          this recipe
# 64     1       64             0.1      2                128    1.5e-4  0.6866          0.3833
# 64     1       16             0        2                128    1.5e-4  0.6880          0.3809
# 64     1       16             0        2                64     1e-4    0.6881          0.3833
# 64     1       16             0        4                64     1e-4    0.6886          0.3823
# 16     2       4              0        2                64     1.5e-4  0.7020          0.3902
# 16     1       4              0        4                64     1.5e-4  0.7065          0.3997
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
  class_path: tsbench.data.ETTh1
  init_args:
    lookback: 96
    horizon: 96
    batch_size: 64
trainer:
  max_epochs: 10
