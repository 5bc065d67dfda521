title: PMDformer
lookback: 720
main: table2

shared:
  ours: &ours The authors published no code for the ablations; docs/papers/pmdformer.md gives our reading.
  counted: &counted >-
    Megabytes of weights, gradients and saved activations in a step at batch size 1, counted from
    tensor shapes. The paper measured a GPU and gives no model sizes; we use the Electricity recipes.

tables:
  table2:
    title: Long-term forecasting
    datasets: &all [electricity, traffic, weather, solar, etth1, etth2, ettm1, ettm2]
    average: also
    columns: &rivals
      - {label: PMDformer}
      - {label: TQNet, model: tqnet, lookback: 720}
      - {label: TimeBase, model: timebase, lookback: 720}
      - {label: SOFTS, model: softs, lookback: 720}
      - {label: SparseTSF, model: sparsetsf, lookback: 720}
      - {label: ModernTCN, model: moderntcn, lookback: 720}
      - {label: iTransformer, model: itransformer, lookback: 720}
      - {label: TimeMixer, model: timemixer, lookback: 720}
      - {label: PatchTST, model: patchtst, lookback: 720}
    notes:
      - PMDformer trains on MAE, while its rivals' own code trains on MSE.
      - The paper's figures are mostly cut off after three decimals, not rounded.
      - Six of its baseline averages disagree with their horizons, by up to 0.012.
    claims:
      - name: PM1
        text: PMDformer beats its rivals at look-back 720
        better: PMDformer
        than: [TQNet, TimeBase, SparseTSF, iTransformer]
        datasets: [etth2]
        horizons: [96]
        control: {model.loss: mse}
  table3:
    title: What is removed from a patch
    datasets: [etth2, ettm1, weather, traffic, solar]
    average: only
    columns:
      - {label: mean}
      - {label: mean and deviation, variant: norm=stdev, set: {model.decoupling: stdev}}
      - {label: SAN, variant: norm=san, configs: [pmdformer_san]}
      - {label: nothing, variant: no_pmd, set: {model.decoupling: none}}
    notes: [*ours]
    claims:
      - name: PM2
        text: Removing each patch's mean helps
        better: mean
        than: nothing
        datasets: [etth2]
      - name: PM3
        text: Removing only the mean beats full normalisation and SAN
        better: mean
        than: [mean and deviation, SAN]
        datasets: [etth2]
  table4:
    title: The two attention modules
    datasets: [etth2, ettm1, traffic, solar]
    average: only
    columns:
      - {label: PMDformer}
      - {label: PVA on all patches, variant: pva=all_tokens, set: {model.pva_patches: all}}
      - {label: self-attention for TRA, variant: tra=self_attention, set: {model.restore_trend: false}}
      - {label: TRA first, variant: swap_order, set: {model.tra_first: true}}
      - {label: no TRA, variant: no_tra, set: {model.tra_layers: 0}}
      - {label: no PVA, variant: no_pva, set: {model.pva_layers: 0}}
      - {label: neither, variant: no_tra;no_pva, set: {model.tra_layers: 0, model.pva_layers: 0}}
    notes: [*ours]
    claims:
      - name: PM4
        text: Trend restoration attention beats plain attention, and none
        better: PMDformer
        than: [self-attention for TRA, no TRA]
        datasets: [etth2]
      - name: PM5
        text: Variable attention on the last patch beats all patches, and none
        better: PMDformer
        than: [PVA on all patches, no PVA]
        datasets: [etth2]
      - name: PM6
        text: Variable attention should come before trend restoration
        better: PMDformer
        than: TRA first
        datasets: [etth2]
  figure2:
    title: Error averaged over horizons
    datasets: *all
    average: only
    metrics: [mse]
    plot: {kind: bars, across: 3}
    columns: *rivals
  figure4a:
    title: Error against the patches in variable attention
    datasets: [etth1, solar]
    metrics: [mse]
    plot: sweep
    columns:
      - {label: "{} patches", sweep: {model.pva_patches: [1, 2, 3, 5, 7, 10]}}
    claims:
      - name: PM7a
        text: Variable attention is best on one patch
        better: 1 patches
        than: [2 patches, 3 patches, 5 patches, 7 patches, 10 patches]
        datasets: [etth1]
        horizons: [96]
  figure4b:
    title: Error against patch length
    datasets: [etth2, electricity]
    metrics: [mse]
    plot: sweep
    columns:
      - {label: "patch {}", sweep: {model.patch_length: [8, 16, 24, 48, 72, 120]}}
    claims:
      - name: PM7b
        text: A patch of 48 steps beats very short and very long ones
        better: patch 48
        than: [patch 8, patch 16, patch 120]
        datasets: [etth2]
        horizons: [96]
        note: The paper favours 24 to 72 steps; 48 is the middle one.
  figure5a:
    title: Memory against the number of variables
    datasets: [electricity]
    horizons: [96]
    metrics: [memory]
    plot: sweep
    set: {data.lookback: 720}
    columns:
      - {label: "PMDformer, {}", sweep: &variables {channels: [100, 500, 1000, 2000]}}
      - {label: "PatchTST, {}", model: patchtst, sweep: *variables}
      - {label: "iTransformer, {}", model: itransformer, sweep: *variables}
      - {label: "ModernTCN, {}", model: moderntcn, sweep: *variables}
    notes: [*counted]
    claims:
      - name: PM8
        text: PMDformer needs less memory than PatchTST, iTransformer and ModernTCN
        better: "PMDformer, 100"
        than: ["PatchTST, 100", "iTransformer, 100", "ModernTCN, 100"]
        datasets: [electricity]
        note: "This is the point that both panels share: 100 variables and look-back 720. The model sizes are ours."
  figure5b:
    title: Memory against look-back, at 100 variables
    datasets: [electricity]
    horizons: [96]
    metrics: [memory]
    plot: sweep
    columns:
      - {label: PMDformer, channels: 100, sweep: &lengths {lookback: [720, 1440, 2880, 5760]}}
      - {label: PatchTST, model: patchtst, channels: 100, sweep: *lengths}
      - {label: iTransformer, model: itransformer, channels: 100, sweep: *lengths}
      - {label: ModernTCN, model: moderntcn, channels: 100, sweep: *lengths}
    notes: [*counted]
  figure6:
    title: Decoupling on pulses and sines
    datasets: [pulses_and_sines]
    horizons: [96]
    set: {model.patch_length: 24}
    plot: forecasts
    columns:
      - {label: with decoupling}
      - {label: without, set: {model.decoupling: none}}
    notes: [The paper describes this series only in words, so its lengths and sizes are ours.]
