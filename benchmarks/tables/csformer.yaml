title: CSformer
lookback: 96
main: table12

shared:
  all: &all [ettm1, ettm2, etth1, etth2, electricity, solar, weather]
  three: &three [etth1, weather, electricity]
  own: &own {label: CSformer, last_batch: suspected}
  rivals: &rivals
    - *own
    - {label: iTransformer, model: itransformer, lookback: 96}
    - {label: PatchTST, model: patchtst, lookback: 96}
    - {label: Crossformer, model: crossformer, lookback: 96}
    - {label: SCINet, model: scinet, lookback: 96}
    - {label: TiDE, model: tide, lookback: 96}
    - {label: TimesNet, model: timesnet, lookback: 96}
    - {label: DLinear, model: dlinear, lookback: 96}
    - {label: FEDformer, model: fedformer, lookback: 96}
    - {label: Stationary, model: stationary, lookback: 96, last_batch: suspected}
    - {label: Autoformer, model: autoformer, lookback: 96}
    - {label: Informer, model: informer, lookback: 96}
  errata: &errata
    - On ETTm1, ETTm2 and ETTh1 the paper prints four baselines under one another's names. They stand under the right ones here.
    - TiDE's figures fit a plain linear map, which is what its column runs. docs/baselines.md says why.
    - The paper gives ranges for its settings. Ours were chosen on ETTh1's validation split at horizon 96.
  stages: &stages
    - {<<: *own, label: no channel stage, variant: no_channel_msa, set: {model.axes: [sequence]}}
    - {<<: *own, label: no sequence stage, variant: no_sequence_msa, set: {model.axes: [channel]}}
    - *own
  sharing: &sharing
    - {<<: *own, label: no sharing, variant: sharing=none, set: {model.share_attention: false}}
    - *own
  order: &order
    - {<<: *own, label: sequence first, variant: order=sequence_first, set: {model.axes: [sequence, channel]}}
    - *own
  adapters: &adapters
    - {<<: *own, label: no adapters, variant: no_adapters, set: {model.adapters: []}}
    - {<<: *own, label: no channel adapter, variant: no_channel_adapter, set: {model.adapters: [sequence]}}
    - {<<: *own, label: no sequence adapter, variant: no_sequence_adapter, set: {model.adapters: [channel]}}
    - *own
  from_etth2: &from_etth2 {variant: source=etth2, lookback: 96, datasets: [etth1], set: {data: etth2, test_on: etth1}}
  from_etth1: &from_etth1 {variant: source=etth1, lookback: 96, datasets: [ettm1], set: {data: etth1, test_on: ettm1}}

tables:
  table1: {title: "Long-term forecasting, averaged over horizons", datasets: *all, average: only, horizons_in: table12, columns: *rivals, notes: *errata}
  table2: {title: "The two stages, averaged", datasets: *three, average: only, horizons_in: table8, columns: *stages}
  table3: {title: "Weight sharing, averaged", datasets: *three, average: only, horizons_in: table9, columns: *sharing}
  table4: {title: "Order of the stages, averaged", datasets: *three, average: only, horizons_in: table10, columns: *order}
  table5: {title: "Adapters, averaged", datasets: *three, average: only, horizons_in: table11, columns: *adapters}
  table6:
    title: Testing on another dataset
    datasets: [etth1, ettm1]
    metrics: [mse]
    columns:
      - {<<: *from_etth2, label: CSformer from ETTh2}
      - {<<: *from_etth2, label: PatchTST from ETTh2, model: patchtst}
      - {<<: *from_etth2, label: iTransformer from ETTh2, model: itransformer}
      - {<<: *from_etth1, label: CSformer from ETTh1}
      - {<<: *from_etth1, label: PatchTST from ETTh1, model: patchtst}
      - {<<: *from_etth1, label: iTransformer from ETTh1, model: itransformer}
    notes: [We scale the tested dataset by its own training rows; the paper does not say.]
    claims:
      - name: CS6
        text: Trained on ETTh2, CSformer carries over to ETTh1 best
        better: CSformer from ETTh2
        than: [PatchTST from ETTh2, iTransformer from ETTh2]
        datasets: [etth1]
        horizons: [96]
  table7:
    title: PatchTST attending over time or over channels
    datasets: *three
    average: only
    columns:
      - {label: over time, model: patchtst, lookback: 96, variant: channel_independent}
      - {label: over channels, model: patchtst, lookback: 96, variant: channel_mixing, set: {model.channel_mixing: attention}}
    claims:
      - name: CS7
        text: PatchTST is better when it attends over channels
        better: over channels
        than: over time
        datasets: [etth1]
  table8:
    title: The two stages
    datasets: *three
    columns: *stages
    claims:
      - name: CS2
        text: Both attention stages help
        better: CSformer
        than: [no channel stage, no sequence stage]
        datasets: [etth1]
        horizons: [96]
  table9:
    title: Weight sharing
    datasets: *three
    columns: *sharing
    claims:
      - name: CS3
        text: The two stages should share their weights
        better: CSformer
        than: no sharing
        datasets: [etth1]
        horizons: [720]
  table10:
    title: Order of the stages
    datasets: *three
    columns: *order
    claims:
      - name: CS4
        text: The channel stage should come first
        better: CSformer
        than: sequence first
        datasets: [etth1]
        horizons: [720]
  table11:
    title: Adapters
    datasets: *three
    columns: *adapters
    claims:
      - name: CS5
        text: The adapters help
        better: CSformer
        than: no adapters
        datasets: [etth1]
        horizons: [96]
  table12:
    title: Long-term forecasting
    datasets: *all
    average: also
    columns: *rivals
    notes: *errata
    claims:
      - name: CS1
        text: CSformer beats iTransformer and PatchTST
        better: CSformer
        than: [iTransformer, PatchTST]
        datasets: [etth1, etth2]
        horizons: [336]
  figure4:
    title: Forecasts beside the baselines'
    datasets: [ettm2]
    horizons: [96]
    metrics: [mse]
    plot: {kind: forecasts, width: 6.75}
    columns:
      - {label: CSformer}
      - {label: iTransformer, model: itransformer, lookback: 96}
      - {label: PatchTST, model: patchtst, lookback: 96}
      - {label: Crossformer, model: crossformer, lookback: 96}
      - {label: DLinear, model: dlinear, lookback: 96}
    notes: [The paper's text does not list this figure's baselines.]
  figure5:
    title: Attention across channels and along time, block by block
    datasets: [weather]
    horizons: [96]
    metrics: [mse]
    plot:
      kind: attention
      layers: [1, 3, 5, 2, 4, 6]
      titles: ["block 1, channels", "block 2, channels", "block 3, channels", "block 1, time", "block 2, time", "block 3, time"]
    columns: [{label: CSformer, set: {model.blocks: 3}}]
    notes: ["The paper shows several blocks, so this run has three, where our recipe has one."]
  figure6:
    title: PatchTST with either embedding
    datasets: *three
    average: only
    metrics: [mse]
    plot: bars
    columns:
      - {label: "{} embedding", model: patchtst, lookback: 96, sweep: {model.embedding: [patch, dimension]}}
  figure9:
    title: Error on clean sines against the noise in training
    datasets: [noisy_sines]
    metrics: [mse]
    plot: sweep
    columns:
      - {label: "CSformer, {}", sweep: &noise {data.noise: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]}}
      - {label: "PatchTST, {}", model: patchtst, lookback: 96, sweep: *noise}
      - {label: "iTransformer, {}", model: itransformer, lookback: 96, sweep: *noise}
      - {label: "Crossformer, {}", model: crossformer, lookback: 96, sweep: *noise}
      - {label: "FEDformer, {}", model: fedformer, lookback: 96, sweep: *noise}
      - {label: "Autoformer, {}", model: autoformer, lookback: 96, sweep: *noise}
      - {label: "Informer, {}", model: informer, lookback: 96, sweep: *noise}
    notes: [The paper's text does not list this figure's Transformers.]
    claims:
      - name: CS8
        text: CSformer stands noise in training better than PatchTST
        better: "CSformer, 0.5"
        than: "PatchTST, 0.5"
        datasets: [noisy_sines]
        horizons: [96]
        note: 0.5 is in the middle of the noise levels that the paper draws. The paper gives no training settings for this study, so ours may decide it. CSformer gets its usual 10 epochs, and is still improving at the end; PatchTST gets its usual 100.
