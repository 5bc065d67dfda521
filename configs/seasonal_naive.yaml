# The last day, or for ILI the last year. Exchange rates have no season.
model:
  class_path: tsbench.models.SeasonalNaive
  init_args:
    period:
      by_dataset:
        ettm1: 96
        ettm2: 96
        weather: 144
        solar: 144
        pems03: 288
        pems04: 288
        pems07: 288
        pems08: 288
        ili: 52
        exchange: 1
        earth_temperature: 12
        default: 24
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 336}}
