title: Error against look-back
datasets: [etth1]
horizons: [96]
seeds: [1, 2, 3]
plot: sweep
columns:
  - {label: DailyLinear, model: model.py, configs: [training.yaml], sweep: &sizes {lookback: [48, 96, 192, 336]}}
  - {label: Ridge, model: ridge, sweep: *sizes}
