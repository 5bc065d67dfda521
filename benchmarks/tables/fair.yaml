# The protocol of `tsbench reproduce fair`. Whatever is not set here is each model's own recipe.
datasets: [etth1, etth2, ettm1, ettm2, weather, exchange, ili, electricity, traffic, solar]
lookbacks: {by_dataset: {ili: [36, 60, 104], default: [96, 336, 512, 720]}}
seeds: [1, 2, 3]
set: {model.loss: mse}
configs: {ushaped: [ushaped_file]}  # no model may learn from other data,
only_if_named:
  [gpt4ts, moment, timellm, chronos,  # and these have;
   micn, ts2vec, tnc, tstcc]  # these are dear at long look-backs
