# Stack on any recipe: mixed precision in bfloat16, for GPUs from Ampere on.
trainer:
  precision: bf16-mixed
