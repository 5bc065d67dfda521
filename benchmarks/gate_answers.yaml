# Written by `python -m benchmarks.gate_answers`. docs/gate.md says when to run it.
psformer-exact:
  settings:
    seed_everything: 1
    model: tsbench.models.PSformer
    model.init_args.segments: 32
    model.init_args.encoders: 1
    model.init_args.sharing: in_encoder
    model.init_args.attention: segment
    model.init_args.position: none
    model.init_args.norm_window: null
    model.init_args.loss: mse
    model.init_args.optimizer: adam
    model.init_args.optimizer_args: null
    model.init_args.learning_rate: 0.0001
    model.init_args.schedule: constant
    model.init_args.decay_rate: 0.9
    model.init_args.decay_after: 4
    model.init_args.rise: 0.3
    model.init_args.first_epoch_scale: 1.0
    model.init_args.patience: 30
    model.init_args.sam_rho: 0.6
    model.init_args.sam_adaptive: false
    model.init_args.metrics: []
    model.init_args.first_steps: []
    model.init_args.compiled: false
    data: tsbench.data.ETTh1
    data.init_args.mode: multivariate
    data.init_args.target: null
    data.init_args.train_fraction: 1.0
    data.init_args.protocol: standard
    data.init_args.lookback: 512
    data.init_args.horizon: 96
    data.init_args.batch_size: 16
    data.init_args.eval_batch_size: null
    data.init_args.drop_last: true
    data.init_args.eval_windows: null
    trainer.max_epochs: 300
    configs/psformer_demo.yaml: sha256 32dadf86
    configs/psformer_electricity.yaml: sha256 81a90c00
    configs/psformer_etth1.yaml: sha256 f502e753
    configs/psformer_etth2.yaml: sha256 f470960d
    configs/psformer_ettm1.yaml: sha256 a23cf2ce
    configs/psformer_ettm2.yaml: sha256 f5b84ff3
    configs/psformer_exchange.yaml: sha256 059a89cb
    configs/psformer_traffic.yaml: sha256 d84b9020
    configs/psformer_weather.yaml: sha256 3e383e0b
  figures:
    learning_rate: [0.0001, 0.0001, 0.0001, 0.0001, 0.0001, 0.0001]
    train_loss: [0.89270145, 1.0369521, 0.9456197, 1.194015, 0.99671692, 1.2153289]
    val_mse: [1.4983314, 1.4865517, 1.4749807, 1.4633125, 1.4519061, 1.4405793]
    dropout_loss: [0.89402688]
    mse: [0.72300885]
    mae: [0.57535196]
    forecast of a flat window: [0.0057678809]
patchtst-exact:
  settings:
    seed_everything: 2021
    model: tsbench.models.PatchTST
    model.init_args.patch_length: 16
    model.init_args.stride: 8
    model.init_args.end_padding: true
    model.init_args.downsample: 1
    model.init_args.width: 16
    model.init_args.hidden: 128
    model.init_args.heads: 4
    model.init_args.layers: 3
    model.init_args.dropout: 0.3
    model.init_args.head_dropout: 0.0
    model.init_args.activation: gelu
    model.init_args.residual_attention: true
    model.init_args.instance_norm: true
    model.init_args.channel_mixing: none
    model.init_args.embedding: patch
    model.init_args.task: forecast
    model.init_args.mask_ratio: 0.4
    model.init_args.head_epochs: 10
    model.init_args.loss: mse
    model.init_args.optimizer: adam
    model.init_args.optimizer_args.betas: [0.95, 0.999]
    model.init_args.learning_rate: 0.0001
    model.init_args.schedule: decay
    model.init_args.decay_rate: 0.9
    model.init_args.decay_after: 4
    model.init_args.rise: 0.3
    model.init_args.first_epoch_scale: 0.04
    model.init_args.patience: null
    model.init_args.sam_rho: 0.0
    model.init_args.sam_adaptive: false
    model.init_args.metrics: []
    model.init_args.first_steps: []
    model.init_args.compiled: false
    data: tsbench.data.ETTh1
    data.init_args.mode: multivariate
    data.init_args.target: null
    data.init_args.train_fraction: 1.0
    data.init_args.protocol: standard
    data.init_args.lookback: 336
    data.init_args.horizon: 96
    data.init_args.batch_size: 128
    data.init_args.eval_batch_size: null
    data.init_args.drop_last: true
    data.init_args.eval_windows: null
    trainer.max_epochs: 100
    configs/patchtst.yaml: sha256 4991f550
    configs/patchtst_64.yaml: sha256 35e52d25
    configs/patchtst_electricity.yaml: sha256 ea9d965b
    configs/patchtst_etth1.yaml: sha256 2a0ac111
    configs/patchtst_etth2.yaml: sha256 e7b7165c
    configs/patchtst_ettm1.yaml: sha256 cbdb25d2
    configs/patchtst_ettm2.yaml: sha256 3c984b2f
    configs/patchtst_finetune.yaml: sha256 6bdfbc75
    configs/patchtst_ili.yaml: sha256 fcaecb5c
    configs/patchtst_linear_probe.yaml: sha256 7cefbda2
    configs/patchtst_pretraining.yaml: sha256 ba5faf2f
    configs/patchtst_traffic.yaml: sha256 e9242dd8
    configs/patchtst_weather.yaml: sha256 781709a5
  figures:
    learning_rate: [4.0e-06, 0.0001, 0.0001, 0.0001, 9.0e-05, 8.1e-05]
    train_loss: [0.69355649, 0.71453738, 0.59484661, 0.65541434, 0.59577668, 0.60397822]
    val_mse: [1.599666, 1.5753074, 1.5541421, 1.5343644, 1.5169246, 1.502137]
    dropout_loss: [0.58499569]
    mse: [0.75772392]
    mae: [0.57983466]
    forecast of a flat window: [0.0060396045]
pmdformer-exact:
  settings:
    seed_everything: 2025
    model: tsbench.models.PMDformer
    model.init_args.patch_length: 72
    model.init_args.width: 64
    model.init_args.hidden: 128
    model.init_args.heads: 4
    model.init_args.pva_layers: 1
    model.init_args.tra_layers: 1
    model.init_args.dropout: 0.3
    model.init_args.instance_norm: true
    model.init_args.decoupling: mean
    model.init_args.pva_patches: 1
    model.init_args.restore_trend: true
    model.init_args.tra_first: false
    model.init_args.san_slice: 24
    model.init_args.san_epochs: 5
    model.init_args.san_learning_rate: 0.0001
    model.init_args.loss: mae
    model.init_args.optimizer: adam
    model.init_args.optimizer_args: null
    model.init_args.learning_rate: 0.0005
    model.init_args.schedule: decay
    model.init_args.decay_rate: 0.9
    model.init_args.decay_after: 4
    model.init_args.rise: 0.3
    model.init_args.first_epoch_scale: 1.0
    model.init_args.patience: 5
    model.init_args.sam_rho: 0.0
    model.init_args.sam_adaptive: false
    model.init_args.metrics: []
    model.init_args.first_steps: []
    model.init_args.compiled: false
    data: tsbench.data.ETTh1
    data.init_args.mode: multivariate
    data.init_args.target: null
    data.init_args.train_fraction: 1.0
    data.init_args.protocol: standard
    data.init_args.lookback: 720
    data.init_args.horizon: 96
    data.init_args.batch_size: 128
    data.init_args.eval_batch_size: null
    data.init_args.drop_last: true
    data.init_args.eval_windows: null
    trainer.max_epochs: 30
    configs/pmdformer_electricity.yaml: sha256 37383e79
    configs/pmdformer_etth1.yaml: sha256 9ac95afb
    configs/pmdformer_etth2.yaml: sha256 7eda05b8
    configs/pmdformer_ettm1.yaml: sha256 7fd556ae
    configs/pmdformer_ettm2.yaml: sha256 698de424
    configs/pmdformer_san.yaml: sha256 a14c059c
    configs/pmdformer_solar.yaml: sha256 b6fc2ba1
    configs/pmdformer_traffic.yaml: sha256 9a849bca
    configs/pmdformer_weather.yaml: sha256 b8eb52eb
  figures:
    learning_rate: [0.0005, 0.0005, 0.0005, 0.0005, 0.00045, 0.000405]
    train_loss: [0.70210928, 0.6353994, 0.6246047, 0.57855809, 0.55272633, 0.51599449]
    val_mse: [1.7476026, 1.6148991, 1.5056558, 1.4181366, 1.3516143, 1.3036446]
    dropout_loss: [0.74818075]
    mse: [0.62198771]
    mae: [0.54298548]
    forecast of a flat window: [0.0070474157]
csformer-exact:
  settings:
    seed_everything: 2023
    model: tsbench.models.CSformer
    model.init_args.width: 64
    model.init_args.blocks: 1
    model.init_args.heads: 1
    model.init_args.adapter_width: 64
    model.init_args.embedding_scale: 2.0
    model.init_args.dropout: 0.1
    model.init_args.axes: [channel, sequence]
    model.init_args.adapters: [channel, sequence]
    model.init_args.share_attention: true
    model.init_args.loss: mse
    model.init_args.optimizer: adam
    model.init_args.optimizer_args: null
    model.init_args.learning_rate: 0.0001
    model.init_args.schedule: decay
    model.init_args.decay_rate: 0.5
    model.init_args.decay_after: 2
    model.init_args.rise: 0.3
    model.init_args.first_epoch_scale: 1.0
    model.init_args.patience: 3
    model.init_args.sam_rho: 0.0
    model.init_args.sam_adaptive: false
    model.init_args.metrics: []
    model.init_args.first_steps: []
    model.init_args.compiled: false
    data: tsbench.data.ETTh1
    data.init_args.mode: multivariate
    data.init_args.target: null
    data.init_args.train_fraction: 1.0
    data.init_args.protocol: standard
    data.init_args.lookback: 96
    data.init_args.horizon: 96
    data.init_args.batch_size: 64
    data.init_args.eval_batch_size: null
    data.init_args.drop_last: true
    data.init_args.eval_windows: null
    trainer.max_epochs: 10
    configs/csformer_electricity.yaml: sha256 8c572803
    configs/csformer_etth1.yaml: sha256 a6e103b6
    configs/csformer_etth2.yaml: sha256 8106219f
    configs/csformer_ettm1.yaml: sha256 6195a143
    configs/csformer_ettm2.yaml: sha256 adae3283
    configs/csformer_solar.yaml: sha256 a081523d
    configs/csformer_weather.yaml: sha256 d5f850b3
  figures:
    learning_rate: [0.0001, 0.0001, 5.0e-05, 2.5e-05, 1.25e-05, 6.25e-06]
    train_loss: [1.179408, 1.1227517, 0.87731135, 0.78654635, 0.69174957, 0.86051542]
    val_mse: [1.8818292, 1.5226143, 1.3896563, 1.332737, 1.3082949, 1.2959742]
    dropout_loss: [0.79411787]
    mse: [0.86141807]
    mae: [0.64966429]
    forecast of a flat window: [0.010542419]
ushaped-exact:
  settings:
    seed_everything: 1
    model: tsbench.models.UShaped
    model.init_args.input_length: 512
    model.init_args.output_length: 1024
    model.init_args.patch_length: 32
    model.init_args.levels: 3
    model.init_args.width: 32
    model.init_args.heads: 2
    model.init_args.dropout: 0.0
    model.init_args.instance_norm: true
    model.init_args.task: finetune
    model.init_args.mask_ratio: 0.4
    model.init_args.loss: mse
    model.init_args.optimizer: adam
    model.init_args.optimizer_args: null
    model.init_args.learning_rate: 0.001
    model.init_args.schedule: one_cycle
    model.init_args.decay_rate: 0.9
    model.init_args.decay_after: 4
    model.init_args.rise: 0.3
    model.init_args.first_epoch_scale: 1.0
    model.init_args.patience: null
    model.init_args.sam_rho: 0.0
    model.init_args.sam_adaptive: false
    model.init_args.metrics: &id001 []
    model.init_args.first_steps: &id002 []
    model.init_args.compiled: false
    data: tsbench.data.ETTh1
    data.init_args.mode: multivariate
    data.init_args.target: null
    data.init_args.train_fraction: 1.0
    data.init_args.protocol: standard
    data.init_args.lookback: 512
    data.init_args.horizon: 96
    data.init_args.batch_size: 8
    data.init_args.eval_batch_size: null
    data.init_args.drop_last: true
    data.init_args.eval_windows: null
    trainer.max_epochs: 4
    pretrain.seed_everything: 1
    pretrain.model: tsbench.models.UShaped
    pretrain.model.init_args.input_length: 512
    pretrain.model.init_args.output_length: 1024
    pretrain.model.init_args.patch_length: 32
    pretrain.model.init_args.levels: 3
    pretrain.model.init_args.width: 32
    pretrain.model.init_args.heads: 2
    pretrain.model.init_args.dropout: 0.0
    pretrain.model.init_args.instance_norm: false
    pretrain.model.init_args.task: pretrain
    pretrain.model.init_args.mask_ratio: 0.4
    pretrain.model.init_args.loss: mse
    pretrain.model.init_args.optimizer: adam
    pretrain.model.init_args.optimizer_args: null
    pretrain.model.init_args.learning_rate: 0.001
    pretrain.model.init_args.schedule: one_cycle
    pretrain.model.init_args.decay_rate: 0.9
    pretrain.model.init_args.decay_after: 4
    pretrain.model.init_args.rise: 0.3
    pretrain.model.init_args.first_epoch_scale: 1.0
    pretrain.model.init_args.patience: null
    pretrain.model.init_args.sam_rho: 0.0
    pretrain.model.init_args.sam_adaptive: false
    pretrain.model.init_args.metrics: *id001
    pretrain.model.init_args.first_steps: *id002
    pretrain.model.init_args.compiled: false
    pretrain.data: tsbench.data.Mixture
    pretrain.data.init_args.datasets: [etth1, etth2, ettm1, ettm2, electricity, ili,
      traffic, weather, dhaka_stock, earth_temperature, motor_temperature, sine, log]
    pretrain.data.init_args.stride: 32
    pretrain.data.init_args.windows_per_epoch: 16384
    pretrain.data.init_args.lookback: 512
    pretrain.data.init_args.horizon: 1024
    pretrain.data.init_args.batch_size: 64
    pretrain.data.init_args.eval_batch_size: null
    pretrain.data.init_args.drop_last: true
    pretrain.data.init_args.eval_windows: null
    pretrain.trainer.max_epochs: 10
    pretrain.trainer.gradient_clip_val: 1.0
    configs/ushaped_base.yaml: sha256 69ee035e
    configs/ushaped_dhaka_stock.yaml: sha256 b971210e
    configs/ushaped_earth_temperature.yaml: sha256 fdb9cea1
    configs/ushaped_electricity.yaml: sha256 8584cf73
    configs/ushaped_etth1.yaml: sha256 56a273df
    configs/ushaped_etth2.yaml: sha256 12c550b6
    configs/ushaped_ettm1.yaml: sha256 cead0a0f
    configs/ushaped_ettm2.yaml: sha256 a98c5679
    configs/ushaped_file.yaml: sha256 9e48d025
    configs/ushaped_ili.yaml: sha256 887e94c0
    configs/ushaped_log.yaml: sha256 64a90503
    configs/ushaped_motor_temperature.yaml: sha256 8c821332
    configs/ushaped_pretraining.yaml: sha256 8e1c9921
    configs/ushaped_sine.yaml: sha256 58675028
    configs/ushaped_traffic.yaml: sha256 c3d916e8
    configs/ushaped_weather.yaml: sha256 36f2b585
  figures:
    learning_rate: [4.0e-05, 0.0004626371, 4.0e-05, 0.00099441544, 0.00081174565,
      0.0004626371, 0.00013347753, 4.0e-09]
    train_loss: [1.6639341, 1.3433717, 0.7069999, 0.78775704, 0.65541351, 0.85768211,
      0.65640879, 0.77545339]
    val_mse: [1.3825006, 1.2997169, 1.9560515, 1.4466446, 1.4225877, 1.3849163, 1.3565063,
      1.3565049]
    dropout_loss: [1.7114515, 1.0309671]
    mse: [0.73493105]
    mae: [0.58459087]
    forecast of a flat window: [0.0081779296]
