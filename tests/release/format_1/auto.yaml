# From `tsbench forecast FILE`: half seasonal naive, and half a network that repeats the newest step.
tsbench:
  format_version: 1
  auto:
    horizon: 2
    names: [sold, stock]
    reading: {fill: previous}
    sheet: null
    step: !tuple [daily, 86400.0]
    choice:
      season: 7
      folds: 3
      errors: {seasonal naive: 1.0, "mlp, look-back 2": 0.9, combination: 0.8}
      weights: !tensor [float64, [[0.5, 0.5], [1.0, 0.0]]]
      methods:
        seasonal naive: null
        mlp, look-back 2:
          model: mlp
          lookback: 2
          settings: {model.width: 1}
          steps: 200
          weights:
            linear.weight: !tensor [float32, [[0.0, 1.0], [0.0, 1.0]]]
            hidden.0.weight: !tensor [float32, [[0.0, 0.0]]]
            hidden.0.bias: !tensor [float32, [0.0]]
            hidden.2.weight: !tensor [float32, [[0.0]]]
            hidden.2.bias: !tensor [float32, [0.0]]
            hidden.4.weight: !tensor [float32, [[0.0], [0.0]]]
            hidden.4.bias: !tensor [float32, [0.0, 0.0]]
      intervals:
        quantiles: !tensor [float64, [0.5, 1.0]]  # of the 99, those for 1% and 2%
        growth: !tensor [float64, [1.0, 2.0]]
        factor: !tensor [float64, [1.0, 1.0]]
        count: !tensor [int64, 12]
