# Stack on any recipe: replay each training step as one CUDA graph. It has not been run on a GPU.
model:
  cuda_graph: true
