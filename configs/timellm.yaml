# Time-LLM with its authors' settings, but on GPT-2: the paper's backbone is Llama-7B. Their batches
# hold 192 single channels, and ours about as many in whole windows. Under `decay`, their code trains
# at a 25th of the rate that it is given, and with these betas. The prompts' words are ours.
seed_everything: 2021
model:
  class_path: tsbench.models.TimeLLM
  init_args:
    description:
      by_dataset:
        etth1: &transformer The data are the load and the oil temperature of an electricity transformer.
        etth2: *transformer
        ettm1: *transformer
        ettm2: *transformer
        weather: The data are readings of a weather station, ten minutes apart.
        electricity: The data are the hourly electricity use of customers.
        traffic: The data are the hourly occupancy of motorways.
        default: ""
    width: {by_dataset: {etth2: {by_horizon: {336: 32, 720: 16}}, electricity: 16, traffic: 16, default: 32}}
    hidden: {by_dataset: {weather: {by_horizon: {192: 32, 336: 128}}, electricity: 32, traffic: 32, default: 128}}
    learning_rate:
      by_dataset:
        etth1: {by_horizon: {96: 4.0e-4, 192: 8.0e-4, 336: 1.0e-3, 720: 4.0e-4}}
        etth2: {by_horizon: {96: 4.0e-4, 192: 2.0e-3, 336: 5.0e-3, 720: 5.0e-3}}
        ettm1: 1.0e-3
        ettm2: {by_horizon: {96: 4.0e-4, 192: 2.0e-3}}
        default: 4.0e-4
    schedule:
      by_dataset:
        etth1: {by_horizon: {96: decay, 192: decay, 336: cosine, 720: decay}}
        etth2: {by_horizon: {96: decay, 192: one_cycle}}
        ettm1: one_cycle
        ettm2: {by_horizon: {96: decay, 192: one_cycle}}
        default: decay
    decay_rate: 0.5
    decay_after: 2
    rise: 0.2
    optimizer_args: {betas: [0.95, 0.999]}
    patience: {by_dataset: {ettm1: {by_horizon: {96: 10, 192: 20}}, default: 10}}
data:
  init_args:
    lookback: {by_dataset: {ili: 104, default: 512}}
    batch_size:
      by_dataset: {ettm2: {by_horizon: {96: 18, 192: 27}}, weather: 9, electricity: 1, traffic: 1, solar: 1, default: 27}
trainer:
  max_epochs:
    by_dataset:
      etth1: {by_horizon: {96: 100, 192: 100, 336: 20, 720: 100}}  # the cosine is 20 epochs long
      etth2: {by_horizon: {336: 10, 720: 20}}
      ettm1: 100
      weather: {by_horizon: {336: 10, 720: 15}}
      default: 10
  precision: bf16-mixed
