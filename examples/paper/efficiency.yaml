title: Error against cost
datasets: [etth1]
horizons: [96]
seeds: [1, 2, 3]
set: {data.lookback: 96}
plot: efficiency
columns:
  - {label: DailyLinear, model: model.py, configs: [training.yaml]}
  - {label: DLinear, model: dlinear}
  - {label: RLinear, model: rlinear}
