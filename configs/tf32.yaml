# Stack on any recipe: on a GPU, round the inputs of products and convolutions to TF32.
model:
  tf32: true
