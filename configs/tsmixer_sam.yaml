# Stack this on TSMixer for the rerun by SAMformer's authors, which PSformer's tables quote.
seed_everything: 42
model:
  init_args:
    shared: true
    blocks:
      by_dataset:
        weather: 4
        electricity: 4
        traffic: 8
        exchange: 8
        default: 2
    dropout:
      by_dataset:
        weather: 0.3
        electricity: 0.7
        traffic: 0.7
        exchange: 0.7
        default: 0.9
    schedule: restarts
    sam_rho:
      by_dataset:
        etth1: {by_horizon: {96: 1.0, 192: 0.7, 336: 0.7, 720: 0.3}}
        etth2: {by_horizon: {96: 0.9, 192: 0.1, 336: 0.7, 720: 0.4}}
        ettm1: {by_horizon: {96: 1.0, 192: 0.6, 336: 0.9, 720: 0.5}}
        ettm2: {by_horizon: {96: 1.0, 192: 0.9, 336: 1.0, 720: 1.0}}
        electricity: {by_horizon: {96: 1.0, 192: 0.6, 336: 0.4, 720: 0.9}}
        exchange: {by_horizon: {96: 0.9, 192: 0.9, 336: 1.0, 720: 0.1}}
        traffic: {by_horizon: {96: 0.0, 192: 0.9, 336: 0.6, 720: 0.9}}
        weather: {by_horizon: {96: 0.5, 192: 0.4, 336: 0.6, 720: 0.3}}
        default: 0.7
data:
  init_args:
    drop_last: false
