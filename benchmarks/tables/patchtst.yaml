title: PatchTST
lookback: 336
main: table3
added_column: {lookback: {by_dataset: {ili: 104, default: 336}}}

shared:
  all: &all [weather, traffic, electricity, ili, etth1, etth2, ettm1, ettm2]
  without_ili: &without_ili [weather, traffic, electricity, etth1, etth2, ettm1, ettm2]
  large: &large [weather, traffic, electricity]
  p42: &p42 {label: PatchTST/42, variant: "42", last_batch: dropped}
  p64: &p64 {label: PatchTST/64, variant: "64", configs: [patchtst_64], last_batch: dropped}
  dlinear: &dlinear {label: DLinear, model: dlinear, lookback: {by_dataset: {ili: 104, default: 336}}, last_batch: dropped}
  six: &six {data.lookback: {by_dataset: {ili: [24, 36, 48, 60, 104, 144], default: [24, 48, 96, 192, 336, 720]}}}
  fedformer: &fedformer {label: FEDformer, model: fedformer, choose: *six}
  autoformer: &autoformer {label: Autoformer, model: autoformer, choose: *six}
  informer: &informer {label: Informer, model: informer, choose: *six}
  short: &short {by_dataset: {ili: 36, default: 96}}
  independent: &independent {variant: channel_independent, choose: {}, set: {model.channel_independent: true}}
  finetune: &finetune {label: fine-tuned, variant: finetune, configs: [patchtst_finetune], lookback: 512}
  probe: &probe {label: linear probe, variant: linear_probe, configs: [patchtst_linear_probe], lookback: 512}
  self_supervised: &self_supervised [*finetune, *probe, *p42, *dlinear, *fedformer, *autoformer, *informer]
  transferred: &transferred
    - {<<: *finetune, variant: finetune;source=electricity, set: {pretrain.data: electricity}}
    - {<<: *probe, variant: linear_probe;source=electricity, set: {pretrain.data: electricity}}
    - *p42
    - *dlinear
    - *fedformer
    - *autoformer
    - *informer
  no_patch: &no_patch {model.patch_length: 1, model.stride: 1, model.end_padding: false}
  capped: &capped {trainer.max_epochs: {by_dataset: {traffic: 20, electricity: 20, default: 100}}}
  ablation: &ablation
    - {<<: *p42, label: patches and independence}
    - {<<: *p42, label: independence only, variant: 42;no_patch, set: {<<: [*no_patch, *capped]}}
    - {<<: *p42, label: patches only, variant: 42;channel_mixing, set: {<<: *capped, model.channel_mixing: tokens}}
    - {<<: *p42, label: neither, variant: 42;no_patch;channel_mixing, set: {<<: [*no_patch, *capped], model.channel_mixing: tokens}}
    - *fedformer
  best_of_six: &best_of_six The figures for FEDformer, Autoformer and Informer are each the best of six look-backs, among which we choose on validation.
  our_logtrans: &our_logtrans The code behind the figures for LogTrans was never published, so its design here is ours.
  mixed_rules: &mixed_rules The self-supervised columns score every test window; the supervised one does not.

tables:
  table1:
    title: A case study of look-back, patching and pre-training
    datasets: [traffic, electricity, weather]
    horizons: [96]
    metrics: [mse, seconds]
    published_only: true
    columns:
      - {<<: *p42, label: no patches, variant: 42;no_patch, set: *no_patch, sweep: {lookback: [96, 336]}}
      - {<<: *p42, label: down-sampled, variant: 42;no_patch;downsampled, lookback: 380, set: {<<: *no_patch, model.downsample: 4}}
      - *p42
      - {<<: *finetune, lookback: 336}
      - {<<: *fedformer, lookback: 336, choose: {}}
      - *dlinear
    notes: [Our seconds cover a whole training and its test, on this machine.]
  table3:
    title: Multivariate forecasting
    datasets: *all
    columns:
      - *p64
      - *p42
      - *dlinear
      - *fedformer
      - *autoformer
      - *informer
      - {label: Pyraformer, model: pyraformer, lookback: {by_dataset: {ili: 24, default: 96}}}
      - {label: LogTrans, model: logtrans, lookback: *short, last_batch: suspected}
    notes:
      - *best_of_six
      - The look-back of /64 on ILI is not given; we use 148, which makes 64 patches.
      - Pyraformer's figures come from code that reports its best test epoch, and looks back 24 steps on ILI. We choose the epoch on validation.
      - *our_logtrans
    claims:
      - name: PT2
        text: PatchTST beats DLinear
        better: PatchTST/42
        than: DLinear
        datasets: [ili, etth2]
        horizons: [24, 96]
  table4: {title: Self-supervised learning, datasets: *large, columns: *self_supervised, notes: [*mixed_rules]}
  table5: {title: Transfer from Electricity, datasets: [weather, traffic], columns: *transferred, notes: [*mixed_rules]}
  table6:
    title: Representation learning
    datasets: [etth1]
    horizons: [24, 48, 168, 336, 720]
    columns:
      - {<<: *probe, label: probe from Traffic, variant: linear_probe;source=traffic, set: {pretrain.data: traffic}}
      - *probe
      - {label: BTSF, model: btsf}
      - {label: TS2Vec, model: ts2vec}
      - {label: TNC, model: tnc}
      - {label: TS-TCC, model: tstcc}
    notes:
      - BTSF is only quoted, since we found no code from its authors to hold ours to.
      - The figures for TNC and TS-TCC come from BTSF's paper, with unknown settings. Ours are their authors' for classification.
  table7: {title: Patching and channel independence, datasets: *large, published_only: true, columns: *ablation}
  table8:
    title: Univariate forecasting
    datasets: [etth1, etth2, ettm1, ettm2]
    set: {data.mode: univariate}
    columns:
      - {<<: *p64, variant: 64;univariate}
      - {<<: *p42, variant: 42;univariate}
      - {<<: *dlinear, variant: univariate}
      - {<<: *fedformer, variant: univariate, lookback: 96, choose: {}}
      - {<<: *autoformer, variant: univariate, lookback: 96, choose: {}}
      - {<<: *informer, variant: univariate, lookback: 96, choose: {}}
      - {label: LogTrans, model: logtrans, variant: univariate, lookback: 96, last_batch: suspected}
    notes: [*our_logtrans]
  table9:
    title: Look-back
    datasets: *all
    columns:
      - {<<: *p42, sweep: {lookback: [24, 48]}}
      - {<<: *p42, sweep: {lookback: [96, 192, 336, 720]}, datasets: *without_ili}
      - {<<: *p42, sweep: {lookback: [36, 60, 104, 144]}, datasets: [ili]}
    claims:
      - name: PT5
        text: A look-back of 336 beats one of 96
        better: PatchTST/42 (look-back 336)
        than: PatchTST/42 (look-back 96)
        datasets: [etth2]
        horizons: [96]
  table10:
    title: Patching and channel independence, on every dataset
    datasets: *all
    published_only: true
    columns: *ablation
    notes: [Empty cells are those in which the authors ran out of memory.]
    claims:
      - name: PT3
        text: Independent channels beat mixed ones
        better: patches and independence
        than: patches only
        datasets: [etth2]
        horizons: [96]
      - name: PT4
        text: Patches beat single steps
        better: patches and independence
        than: independence only
        datasets: [ili]
        horizons: [24]
  table11:
    title: Instance normalisation
    datasets: *all
    columns:
      - *p64
      - {<<: *p64, label: /64 without, variant: 64;no_revin, set: {model.instance_norm: false}}
      - *p42
      - {<<: *p42, label: /42 without, variant: 42;no_revin, set: {model.instance_norm: false}}
      - *fedformer
      - *autoformer
      - *informer
    notes: [*best_of_six]
    claims:
      - name: PT7
        text: Instance normalisation helps only slightly
        better: PatchTST/42
        than: /42 without
        datasets: [ili]
        horizons: [24]
        at_most: 10
        note: The paper puts no figure on "slightly", so the limit is ours. ILI is its least favourable dataset.
  table12:
    title: Self-supervised learning, on every dataset
    datasets: *without_ili
    columns: *self_supervised
    notes: [*mixed_rules]
    claims:
      - name: PT6
        text: Pre-training and fine-tuning beat training from scratch
        better: fine-tuned
        than: PatchTST/42
        datasets: [etth1]
        horizons: [96]
        control: {data.lookback: 512}
        note: The paper makes this claim for large datasets.
  table13:
    title: Transfer from Electricity, to every dataset
    datasets: [weather, traffic, etth1, etth2, ettm1, ettm2]
    columns: *transferred
    notes: [*mixed_rules]
  table14:
    title: Five seeds
    datasets: *without_ili
    seeds: [2019, 2020, 2021, 2022, 2023]
    columns:
      - {<<: *p42, variant: 42;seeds=5}
      - {<<: *finetune, variant: finetune;seeds=5}
  table15:
    title: Channel independence in other models
    datasets: *all
    published_only: true
    columns:
      - *p42
      - {<<: *informer, lookback: *short, choose: {}}
      - {<<: [*independent, *informer], label: Informer CI}
      - {<<: *autoformer, lookback: *short, choose: {}}
      - {<<: [*independent, *autoformer], label: Autoformer CI}
      - {<<: *fedformer, lookback: *short, choose: {}}
      - {<<: [*independent, *fedformer], label: FEDformer CI}
    claims:
      - name: PT1
        text: PatchTST beats FEDformer, Autoformer and Informer
        better: PatchTST/42
        than: [FEDformer, Autoformer, Informer]
        datasets: [ili]
        horizons: [24]
      - name: PT8
        text: Channel independence helps Informer too
        better: Informer CI
        than: Informer
        datasets: [etth2]
        horizons: [96]
  figure2:
    title: Error against look-back
    datasets: [electricity, traffic, weather]
    horizons: [96, 720]
    metrics: [mse]
    plot: sweep
    columns:
      - {label: PatchTST, sweep: &lookbacks {lookback: [24, 48, 96, 192, 336, 720]}}
      - {label: FEDformer, model: fedformer, sweep: *lookbacks}
      - {label: Autoformer, model: autoformer, sweep: *lookbacks}
      - {label: Informer, model: informer, sweep: *lookbacks}
    notes: [The paper's text does not list this figure's baselines; we use the three whose look-back it varies.]
  figure3:
    title: Forecasts beside the baselines'
    datasets: [weather, traffic, ili]
    horizons: {by_dataset: {ili: [60], default: [192]}}
    metrics: [mse]
    plot: forecasts
    set: {data.lookback: {by_dataset: {ili: 104, default: 336}}}
    columns:
      - {label: PatchTST}
      - {label: DLinear, model: dlinear}
      - {label: FEDformer, model: fedformer}
      - {label: Autoformer, model: autoformer}
      - {label: Informer, model: informer}
    notes: ["The paper's caption says Traffic, and its text Electricity."]
  figure4:
    title: Error against patch length, without overlap
    datasets: *large
    horizons: [96]
    metrics: [mse]
    plot: sweep
    columns:
      - label: "patch {}"
        sweep: {model.patch_length: &lengths [2, 4, 8, 12, 16, 24, 32, 40], model.stride: *lengths}
    notes: [The paper's text names no dataset for this figure; we use its three large ones.]
  figure5:
    title: Error against model size
    datasets: *all
    horizons: {by_dataset: {ili: [24], default: [96]}}
    metrics: [mse]
    plot: sweep
    set: {trainer.max_epochs: {by_dataset: {traffic: 50, electricity: 50, default: 100}}}
    columns:
      - {label: "width 128, {} layers", sweep: &layers {model.layers: [3, 4, 5]}, set: {model.width: 128, model.hidden: 256}}
      - {label: "width 256, {} layers", sweep: *layers, set: {model.width: 256, model.hidden: 512}}
  figure6:
    title: Attention and forecasts, channel by channel
    datasets: [electricity]
    horizons: [96]
    metrics: [mse]
    plot:
      - {kind: attention, layers: mean, channels: &four [0, 100, 200, 300]}
      - {kind: forecasts, channels: *four, history: 512}
    columns: [{label: PatchTST/64, configs: [patchtst_64]}]
    notes: [The channels are our choice.]
  figure7:
    title: Error against the amount of training data, and by epoch
    datasets: [weather]
    horizons: [96]
    metrics: [mse]
    seeds: [2019, 2020, 2021, 2022, 2023]
    plot: [sweep, {kind: curves, only: ["independent, 1.0", "mixing, 1.0"]}]
    columns:
      - {label: "independent, {}", sweep: &fractions {data.train_fraction: [0.1, 0.25, 0.5, 0.75, 1.0]}}
      - {label: "mixing, {}", sweep: *fractions, set: {model.channel_mixing: tokens}}
    notes: ["The fractions are ours. The paper's second panel shows test error. Ours shows validation error, since training never sees the test rows."]
