# Stack this on a ushaped recipe for the paper's "base" model instead of "small".
model.input_length: 3072
data.lookback: 3072
pretrain.data.lookback: 3072
