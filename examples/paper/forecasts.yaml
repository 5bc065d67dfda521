title: Forecasts beside the truth
datasets: [etth1]
horizons: [96]
seeds: [1]
set: {data.lookback: 96}
plot: {kind: forecasts, channels: [0, OT]}
columns:
  - {label: DailyLinear, model: model.py, configs: [training.yaml]}
  - {label: DLinear, model: dlinear}
  - {label: Seasonal naive, model: seasonal_naive}
