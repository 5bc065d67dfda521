# Stack on any recipe: every GPU of this machine shares each batch.
trainer:
  strategy: ddp
  devices: auto
