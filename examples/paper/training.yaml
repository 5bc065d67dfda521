# How the model is trained, in every spec.
data.batch_size: 256
model.schedule: cosine
trainer.max_epochs: 8
