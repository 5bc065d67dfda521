# Stack on any recipe: replay each training step as one CUDA graph.
model:
  cuda_graph: true
