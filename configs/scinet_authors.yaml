# On top of SCINet's recipe: the network and the loss that its authors use by default.
model:
  init_args:
    levels: 3
    kernels: [5, 3]
    dropout: 0.5
    positions: false
    loss: mae
