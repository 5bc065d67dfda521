# The checks of `tsbench check`. tsbench/checks/gate.py says how their bounds follow from `measured`.

naive-etth1:
  flags: {model: naive, data: etth1}
  sets: [quick, full]
  against: exact
  test_windows: 2785
  measured: {mse: [1.294371], mae: [0.713181]}  # worked out separately, in float64

# The exact checks. Their answers are in gate_answers.yaml.

psformer-exact:
  flags: {model: psformer, data: etth1}
  sets: [quick, full]
  against: steps
  shortened: &six_steps  # each an epoch, so that the schedule shows too
    trainer.max_epochs: 6
    trainer.limit_train_batches: 1
    data.batch_size: 16
    data.eval_windows: 16

patchtst-exact:
  flags: {model: patchtst, data: etth1}
  sets: [quick, full]
  against: steps
  shortened: *six_steps

pmdformer-exact:
  flags: {model: pmdformer, data: etth1}
  sets: [quick, full]
  against: steps
  shortened: *six_steps

csformer-exact:
  flags: {model: csformer, data: etth1}
  sets: [quick, full]
  against: steps
  shortened: *six_steps

ushaped-exact:
  flags: {model: ushaped, data: etth1}
  sets: [quick, full]
  against: steps
  shortened:
    <<: *six_steps
    data.batch_size: 8
    pretrain.data.datasets: [etth1, sine]
    pretrain.data.batch_size: 16
    pretrain.data.eval_windows: 16
    pretrain.trainer.max_epochs: 2
    pretrain.trainer.limit_train_batches: 3

# Whole recipes.

pmdformer-etth1:
  flags: {model: pmdformer, data: etth1}
  sets: [quick, full]
  against: paper
  test_windows: 2785
  measured:
    seeds: [1, 2, 3, 4, 2025]
    mse: [0.35882, 0.35580, 0.35790, 0.35909, 0.35680]
    mae: [0.39088, 0.38926, 0.39119, 0.39181, 0.39175]

psformer-etth2:
  flags: {model: psformer, data: etth2}
  sets: [quick, full]
  against: paper
  test_windows: 2785
  measured:
    seeds: [1, 2, 3, 4]
    mse: [0.27288, 0.27671, 0.2763, 0.27692]
    mae: [0.33834, 0.3414, 0.34008, 0.34165]

psformer-etth1:
  flags: {model: psformer, data: etth1}
  sets: [full]
  against: paper
  test_windows: 2785
  measured: {seeds: [1], mse: [0.35758], mae: [0.38719]}
  spread_of: pmdformer-etth1

patchtst-etth1:
  flags: {model: patchtst, data: etth1}
  sets: [full]
  against: paper
  note: without the last batch
  test_windows: 2785
  measured: {seeds: [2021], mse: [0.37453], mae: [0.39915]}
  spread_of: pmdformer-etth1

csformer-etth1:
  flags: {model: csformer, data: etth1}
  sets: [full]
  against: recorded
  note: which misses the paper
  false_alarms: 0.02
  test_windows: 2785
  measured: {seeds: [2023], mse: [0.38621], mae: [0.40655]}
  spread_of: pmdformer-etth1

ushaped-ettm1:
  configs: [whole_window]
  flags: {model: ushaped, data: ettm1}
  sets: [full]
  against: paper
  note: at step 96
  test_windows: 10497
  measured: {seeds: [1], mse: [0.58001], mae: [0.56036]}
  spread_of: ushaped-etth1-short

# In no set, but --only runs them.

psformer-exchange:
  flags: {model: psformer, data: exchange, data.horizon: 720}  # its shortest training
  sets: []
  against: recorded  # the last-value forecast is within the paper's bounds
  false_alarms: 0.02
  test_windows: 798
  measured:
    seeds: [1, 2, 3]
    mse: [0.85820, 0.86397, 0.86116]
    mae: [0.69512, 0.69677, 0.69526]

patchtst-ili:
  flags: {model: patchtst, data: ili}
  sets: []  # its score varies too much with the seed
  against: paper
  note: without the last batch
  test_windows: 170
  measured:
    seeds: [1, 2, 3, 2021]
    mse: [1.53846, 1.47582, 1.63020, 1.69673]
    mae: [0.83864, 0.84794, 0.87483, 0.87496]

psformer-etth1-short:
  flags: {model: psformer, data: etth1, trainer.max_epochs: 1}
  sets: []
  against: recorded
  note: shortened
  false_alarms: 0.02
  test_windows: 2785
  measured:
    seeds: [1, 2, 3, 4, 5]
    mse: [0.40955, 0.41078, 0.39699, 0.40351, 0.40205]
    mae: [0.42827, 0.42886, 0.42171, 0.42625, 0.42447]

csformer-etth1-short:
  flags:
    model: csformer
    data: etth1
    data.batch_size: 16
    data.eval_windows: 256
    trainer.max_epochs: 1
    trainer.limit_train_batches: 100
    seed_everything: 1
  sets: []
  against: recorded
  note: shortened
  false_alarms: 0.02
  test_windows: 256
  measured:
    seeds: [1, 2, 3, 4, 5]
    mse: [0.44011, 0.44144, 0.43245, 0.43535, 0.44927]
    mae: [0.43497, 0.43498, 0.43162, 0.43560, 0.44079]

ushaped-etth1-short:
  flags:
    model: ushaped
    data: etth1
    data.eval_windows: 256
    trainer.max_epochs: 1
    trainer.limit_train_batches: 200
    pretrain.data.datasets: []
    pretrain.data.windows_per_epoch: 2048
    pretrain.trainer.max_epochs: 1
  sets: []
  against: recorded
  note: shortened
  false_alarms: 0.02
  test_windows: 256
  measured:
    seeds: [1, 2, 3, 4, 5]
    mse: [0.39894, 0.39900, 0.40611, 0.39968, 0.40010]
    mae: [0.42203, 0.42203, 0.42671, 0.42246, 0.42409]
