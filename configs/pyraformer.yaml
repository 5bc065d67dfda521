# Pyraformer, as run for the DLinear paper, whose figures PatchTST quotes. That run set no seed.
# Solar, which it left out, has Electricity's settings, and any other data has ETTh's.
model:
  class_path: tsbench.models.Pyraformer
  init_args:
    width:
      by_dataset:
        ettm1: 256
        ettm2: 256
        weather: 256
        electricity: 256
        solar: 256
        traffic: 256
        exchange: 256
        ili: 256
        default: 512
    head_width: {by_dataset: {ettm1: 64, ettm2: 64, default: 128}}
    bottleneck: {by_dataset: {ettm1: 64, ettm2: 64, default: 128}}
    children: {by_dataset: {ili: 2, default: 4}}
    reach:
      by_dataset:
        etth1: {by_horizon: {96: 1, 192: 1, 336: 1, 720: 2}}
        etth2: {by_horizon: {96: 1, 192: 1, 336: 1, 720: 2}}
        ettm1: {by_horizon: {96: 1, 192: 1, 336: 2, 720: 1}}
        ettm2: {by_horizon: {96: 1, 192: 1, 336: 2, 720: 1}}
        default: 1
    dropout: {by_dataset: {ettm1: 0.2, ettm2: 0.2, default: 0.05}}
    raw_calendar:
      by_dataset: {weather: true, electricity: true, traffic: true, exchange: true, ili: true, default: false}
    learning_rate:
      by_dataset:
        weather: 1.0e-5
        electricity: 1.0e-5
        solar: 1.0e-5
        traffic: 1.0e-5
        exchange: 1.0e-5
        ili: 1.0e-5
        default: 1.0e-4
    schedule: decay
    decay_rate: 0.1
    decay_after: 1
data:
  init_args:
    lookback: {by_dataset: {ili: 24, default: 96}}
    batch_size:
      by_dataset:
        ettm1: {by_horizon: {96: 32, 192: 16, 336: 32, 720: 16}}
        ettm2: {by_horizon: {96: 32, 192: 16, 336: 32, 720: 16}}
        default: 32
trainer:
  max_epochs: 5
