title: Forecasting on two ETT datasets
datasets: [etth1, etth2]
horizons: [96, 336]
seeds: [1, 2, 3]
set: {data.lookback: 96}
columns:
  - {label: DailyLinear, model: model.py, configs: [training.yaml]}
  - {label: DLinear, model: dlinear}
  - {label: Ridge, model: ridge}
  - {label: Seasonal naive, model: seasonal_naive}
