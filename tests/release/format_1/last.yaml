epoch: 0
global_step: 4
pytorch-lightning_version: 2.6.6
state_dict:
  encoders.0.first.blocks.0.w1.weight: !tensor [float32, [[0.52618372, -0.4709295], [-0.30723655, 0.37454483]]]
  encoders.0.first.blocks.0.w1.bias: !tensor [float32, [-0.50372207, 0.26173657]]
  encoders.0.first.blocks.0.w2.weight: !tensor [float32, [[0.036522914, 0.2103447], [-0.081616342, 0.045972575]]]
  encoders.0.first.blocks.0.w2.bias: !tensor [float32, [0.035728414, 0.17483868]]
  encoders.0.first.blocks.0.w3.weight: !tensor [float32, [[0.075416133, -0.11883213], [0.13298558, -0.24729425]]]
  encoders.0.first.blocks.0.w3.bias: !tensor [float32, [-0.0569029, 0.19258624]]
  encoders.0.second.blocks.0.w1.weight: !tensor [float32, [[0.52618372, -0.4709295], [-0.30723655, 0.37454483]]]
  encoders.0.second.blocks.0.w1.bias: !tensor [float32, [-0.50372207, 0.26173657]]
  encoders.0.second.blocks.0.w2.weight: !tensor [float32, [[0.036522914, 0.2103447], [-0.081616342, 0.045972575]]]
  encoders.0.second.blocks.0.w2.bias: !tensor [float32, [0.035728414, 0.17483868]]
  encoders.0.second.blocks.0.w3.weight: !tensor [float32, [[0.075416133, -0.11883213], [0.13298558, -0.24729425]]]
  encoders.0.second.blocks.0.w3.bias: !tensor [float32, [-0.0569029, 0.19258624]]
  encoders.0.final.w1.weight: !tensor [float32, [[0.52618372, -0.4709295], [-0.30723655, 0.37454483]]]
  encoders.0.final.w1.bias: !tensor [float32, [-0.50372207, 0.26173657]]
  encoders.0.final.w2.weight: !tensor [float32, [[0.036522914, 0.2103447], [-0.081616342, 0.045972575]]]
  encoders.0.final.w2.bias: !tensor [float32, [0.035728414, 0.17483868]]
  encoders.0.final.w3.weight: !tensor [float32, [[0.075416133, -0.11883213], [0.13298558, -0.24729425]]]
  encoders.0.final.w3.bias: !tensor [float32, [-0.0569029, 0.19258624]]
  head.weight: !tensor [float32, [[0.26602694, -0.04082435, -0.095942236, -0.34525046], [0.10883519, -0.3811,
        -0.12454465, -0.025620006]]]
  head.bias: !tensor [float32, [0.10334269, 0.31119606]]
loops:
  fit_loop:
    state_dict: {}
    epoch_loop.state_dict: {_batches_that_stepped: 4}
    epoch_loop.batch_progress:
      total: {ready: 4, completed: 4, started: 4, processed: 4}
      current: {ready: 4, completed: 4, started: 4, processed: 4}
      is_last_batch: true
    epoch_loop.scheduler_progress:
      total: {ready: 1, completed: 1}
      current: {ready: 1, completed: 1}
    epoch_loop.automatic_optimization.state_dict: {}
    epoch_loop.automatic_optimization.optim_progress:
      optimizer:
        step:
          total: {ready: 4, completed: 4}
          current: {ready: 4, completed: 4}
        zero_grad:
          total: {ready: 4, completed: 4, started: 4}
          current: {ready: 4, completed: 4, started: 4}
    epoch_loop.manual_optimization.state_dict: {}
    epoch_loop.manual_optimization.optim_step_progress:
      total: {ready: 0, completed: 0}
      current: {ready: 0, completed: 0}
    epoch_loop.val_loop.state_dict: {}
    epoch_loop.val_loop.batch_progress:
      total: {ready: 1, completed: 1, started: 1, processed: 1}
      current: {ready: 1, completed: 1, started: 1, processed: 1}
      is_last_batch: true
    epoch_progress:
      total: {ready: 1, completed: 0, started: 1, processed: 1}
      current: {ready: 1, completed: 0, started: 1, processed: 1}
  validate_loop:
    state_dict: {}
    batch_progress:
      total: {ready: 0, completed: 0, started: 0, processed: 0}
      current: {ready: 0, completed: 0, started: 0, processed: 0}
      is_last_batch: false
  test_loop:
    state_dict: {}
    batch_progress:
      total: {ready: 0, completed: 0, started: 0, processed: 0}
      current: {ready: 0, completed: 0, started: 0, processed: 0}
      is_last_batch: false
  predict_loop:
    state_dict: {}
    batch_progress:
      total: {ready: 0, completed: 0, started: 0, processed: 0}
      current: {ready: 0, completed: 0, started: 0, processed: 0}
callbacks:
  Keeper:
    stage: 0
    stopped: false
    waited: 0
    best_mse: 0.8742800786752593
    best_epoch: 1
    best_weights:
      encoders.0.first.blocks.0.w1.weight: !tensor [float32, [[0.52618372, -0.4709295], [-0.30723655,
            0.37454483]]]
      encoders.0.first.blocks.0.w1.bias: !tensor [float32, [-0.50372207, 0.26173657]]
      encoders.0.first.blocks.0.w2.weight: !tensor [float32, [[0.036522914, 0.2103447], [-0.081616342,
            0.045972575]]]
      encoders.0.first.blocks.0.w2.bias: !tensor [float32, [0.035728414, 0.17483868]]
      encoders.0.first.blocks.0.w3.weight: !tensor [float32, [[0.075416133, -0.11883213], [0.13298558,
            -0.24729425]]]
      encoders.0.first.blocks.0.w3.bias: !tensor [float32, [-0.0569029, 0.19258624]]
      encoders.0.second.blocks.0.w1.weight: !tensor [float32, [[0.52618372, -0.4709295], [-0.30723655,
            0.37454483]]]
      encoders.0.second.blocks.0.w1.bias: !tensor [float32, [-0.50372207, 0.26173657]]
      encoders.0.second.blocks.0.w2.weight: !tensor [float32, [[0.036522914, 0.2103447], [-0.081616342,
            0.045972575]]]
      encoders.0.second.blocks.0.w2.bias: !tensor [float32, [0.035728414, 0.17483868]]
      encoders.0.second.blocks.0.w3.weight: !tensor [float32, [[0.075416133, -0.11883213], [0.13298558,
            -0.24729425]]]
      encoders.0.second.blocks.0.w3.bias: !tensor [float32, [-0.0569029, 0.19258624]]
      encoders.0.final.w1.weight: !tensor [float32, [[0.52618372, -0.4709295], [-0.30723655, 0.37454483]]]
      encoders.0.final.w1.bias: !tensor [float32, [-0.50372207, 0.26173657]]
      encoders.0.final.w2.weight: !tensor [float32, [[0.036522914, 0.2103447], [-0.081616342, 0.045972575]]]
      encoders.0.final.w2.bias: !tensor [float32, [0.035728414, 0.17483868]]
      encoders.0.final.w3.weight: !tensor [float32, [[0.075416133, -0.11883213], [0.13298558, -0.24729425]]]
      encoders.0.final.w3.bias: !tensor [float32, [-0.0569029, 0.19258624]]
      head.weight: !tensor [float32, [[0.26602694, -0.04082435, -0.095942236, -0.34525046], [0.10883519,
            -0.3811, -0.12454465, -0.025620006]]]
      head.bias: !tensor [float32, [0.10334269, 0.31119606]]
    learning_rate: 0.05
    solving_seconds: 5.409998266259208e-06
    epochs:
    - {epoch: 1, stage: train, step: 4, learning_rate: 0.05, train_loss: 1.0142629146575928, val_mse: 0.8742800786752593,
      val_mae: 0.5972080034288493, seconds_per_step: 0.01895659600086219, seconds: 0.10460084900114452}
optimizer_states:
- state:
    0:
      step: !tensor [float32, 4.0]
      exp_avg: !tensor [float32, [[-0.00071100198, 0.00048633156], [0.0010073133, -2.3606864e-05]]]
      exp_avg_sq: !tensor [float32, [[4.6217e-08, 2.2536625e-08], [6.2780678e-08, 1.2804366e-08]]]
    1:
      step: !tensor [float32, 4.0]
      exp_avg: !tensor [float32, [-0.00051158469, 0.0019482583]]
      exp_avg_sq: !tensor [float32, [2.332412e-08, 4.1474871e-07]]
    2:
      step: !tensor [float32, 4.0]
      exp_avg: !tensor [float32, [[-0.00042659309, 0.0010615804], [0.00058487547, -0.00072506629]]]
      exp_avg_sq: !tensor [float32, [[7.9748137e-09, 2.2875804e-07], [1.614349e-08, 1.7644497e-07]]]
    3:
      step: !tensor [float32, 4.0]
      exp_avg: !tensor [float32, [0.0070891432, -0.0030339281]]
      exp_avg_sq: !tensor [float32, [6.6285866e-06, 3.9783172e-06]]
    4:
      step: !tensor [float32, 4.0]
      exp_avg: !tensor [float32, [[0.032335337, -0.0079069259], [-0.023866788, 0.019434465]]]
      exp_avg_sq: !tensor [float32, [[5.5644166e-05, 4.6999958e-06], [2.4592713e-05, 1.7221166e-05]]]
    5:
      step: !tensor [float32, 4.0]
      exp_avg: !tensor [float32, [0.022912784, -0.029828383]]
      exp_avg_sq: !tensor [float32, [8.2194594e-05, 3.5672037e-05]]
    6:
      step: !tensor [float32, 4.0]
      exp_avg: !tensor [float32, [[0.019011198, 0.040082868, 0.0019079853, 0.01842113], [-0.019352209,
            0.0083959075, -0.0027403622, 0.0064293374]]]
      exp_avg_sq: !tensor [float32, [[2.4692787e-05, 5.8743517e-05, 1.4192426e-06, 1.7566506e-05], [1.4359785e-05,
            6.3192033e-06, 1.2066956e-06, 2.3975101e-06]]]
    7:
      step: !tensor [float32, 4.0]
      exp_avg: !tensor [float32, [0.059831582, 0.043140247]]
      exp_avg_sq: !tensor [float32, [0.00014561512, 0.00016128898]]
  param_groups:
  - lr: 0.05
    betas: !tuple [0.9, 0.999]
    eps: 1.0e-08
    weight_decay: 0
    amsgrad: false
    maximize: false
    foreach: null
    capturable: false
    differentiable: false
    fused: true
    decoupled_weight_decay: false
    initial_lr: 0.05
    params: [0, 1, 2, 3, 4, 5, 6, 7]
lr_schedulers:
- base_lrs: [0.05]
  last_epoch: 1
  _step_count: 2
  _is_initial: false
  _get_lr_called_within_step: false
  _last_lr: [0.05]
  lr_lambdas: [null]
hparams_name: kwargs
hyper_parameters:
  lookback: 4
  horizon: 2
  channels: 2
  loss: mse
  optimizer: adam
  optimizer_args: null
  learning_rate: 0.05
  schedule: constant
  decay_rate: 0.9
  decay_after: 4
  rise: 0.3
  first_epoch_scale: 1.0
  patience: null
  sam_rho: 0.1
  sam_adaptive: false
  metrics: []
  first_steps: []
  compiled: false
  segments: 2
  encoders: 1
  sharing: in_encoder
  attention: segment
  position: none
  norm_window: null
tsbench:
  format_version: 1
  run_id: 7df51beb551b
  config:
    seed_everything: 1
    model:
      class_path: tsbench.models.PSformer
      init_args:
        segments: 2
        encoders: 1
        sharing: in_encoder
        attention: segment
        position: none
        norm_window: null
        loss: mse
        optimizer: adam
        optimizer_args: null
        learning_rate: 0.05
        schedule: constant
        decay_rate: 0.9
        decay_after: 4
        rise: 0.3
        first_epoch_scale: 1.0
        patience: null
        sam_rho: 0.1
        sam_adaptive: false
        metrics: []
        first_steps: []
        compiled: false
    data:
      class_path: tsbench.data.UserFile
      init_args: {path: sales.csv, time_column: null, series_columns: null, columns: null, fill: none,
        repeats: refuse, time_zone: null, date_order: null, decimal: null, separator: null, encoding: null,
        header_row: null, sheet: null, season: null, mode: multivariate, target: null, train_fraction: 1.0,
        protocol: standard, lookback: 4, horizon: 2, batch_size: 16, eval_batch_size: null, drop_last: true,
        eval_windows: null}
    trainer: {max_epochs: 2}
  columns: [sold, stock]
  epochs: 1
  mean: [11.011904761904763, 45.464285714285715]
  deviation: [6.219198477715229, 24.436236962158233]
  constant: [false, false]
  start: '2024-01-01 00:00:00'
  seconds_per_step: 86400.0
