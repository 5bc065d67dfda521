title: What each part of DailyLinear adds
datasets: [etth1, etth2]
horizons: [96]
seeds: [1, 2, 3]
set: {data.lookback: 96}
columns:
  - &whole {label: DailyLinear, model: model.py, configs: [training.yaml]}
  - {<<: *whole, label: no profile, set: {model.profile: false}}
  - {<<: *whole, label: no level, set: {model.level: false}}
claims:
  - {text: The daily profile helps, better: DailyLinear, than: no profile}
  - {text: Taking out the level helps, better: DailyLinear, than: no level}
