# GPT4TS, as its authors ran it. Their batches count single channels, so ours hold about as many in
# whole windows. PSformer's settings for Exchange are unknown; it gets ETTh's, at look-back 512.
seed_everything: 2021
model:
  class_path: tsbench.models.GPT4TS
  init_args:
    patch_length: {by_dataset: {ili: 24, default: 16}}
    stride: {by_dataset: {ettm1: 16, ettm2: 16, ili: 2, default: 8}}
    learning_rate: {by_dataset: {traffic: 1.0e-3, default: 1.0e-4}}
    schedule: {by_dataset: {weather: decay, ili: decay, default: cosine}}
    cosine_length: {by_dataset: {etth1: 20, etth2: 20, exchange: 20, default: null}}
    patience: 3
data:
  init_args:
    lookback: {by_dataset: {etth1: 336, etth2: 336, ili: 104, default: 512}}
    batch_size:
      by_dataset: {weather: 24, electricity: 6, solar: 16, traffic: 2, exchange: 32, ili: 2, default: 36}
trainer:
  max_epochs: 10
