# Stack on any recipe: mixed precision in float16, with loss scaling. It needs a GPU.
trainer:
  precision: 16-mixed
