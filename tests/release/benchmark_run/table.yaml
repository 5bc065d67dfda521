datasets: [demo]
horizons: [4]
guest: {lookback: 8}
columns:
  - {label: Last, model: naive, lookback: 8}
