# Stack this on a ushaped recipe for the protocol behind that paper's tables.
# Each window is scaled by statistics that include its future. The scores therefore compare
# with those tables and with nothing else, and the model is of no use for real forecasts.
data.protocol: whole_window
data.horizon: 1024
model.instance_norm: false
model.first_steps: [96, 192, 336, 720]
model.metrics: [mape]
