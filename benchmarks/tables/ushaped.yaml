title: U-shaped Transformer
lookback: 512
main: table2
added_column: {lookback: 512, set: {data.protocol: whole_window, data.horizon: 1024, model.first_steps: [96, 192, 336, 720], model.metrics: [mape]}}

shared:
  # The paper's thirteenth set, ILI, is shorter than one window.
  groups: &groups
    overall: [etth1, etth2, ettm1, ettm2, electricity, traffic, weather, dhaka_stock, earth_temperature, motor_temperature, sine, log]
  notes: &notes
    - &leak Each window is scaled by statistics that include its future. These errors compare with no other paper's.
    - &choices The paper gives no width, head design or optimiser, so ours are choices. A run's record lists the datasets that it was pre-trained on.
  base: &base {configs: [whole_window, ushaped_base], lookback: 3072}
  rerun: &rerun {data.protocol: whole_window, data.horizon: 720, model.first_steps: [96, 192, 336, 720]}
  ridge: &ridge {<<: *rerun, model.centre: false}
  ablation: &ablation
    datasets: [overall, dhaka_stock, earth_temperature, motor_temperature, etth1]
    groups: *groups
    horizons: [1024]
    mean_of_steps: [96, 192, 336, 720]
    metrics: [mse, mae, mape]
    notes:
      - *leak
      - *choices
      - The paper states no horizon here. Its figures fit the mean of the errors at Table 2's four steps, so ours are that.

tables:
  table2:
    title: Forecasting after fine-tuning
    datasets: &table2 [overall, ettm1, traffic, weather, electricity, earth_temperature, dhaka_stock]
    groups: *groups
    at_step: true
    columns: &models
      - {label: small, variant: small, configs: [whole_window]}
      - {<<: *base, label: base, variant: base}
      - {label: DLinear, model: dlinear, lookback: 336, set: *rerun}
      - {label: PatchTST, model: patchtst, lookback: 336, set: {<<: *rerun, model.instance_norm: false}}
      - {label: Ridge, model: ridge, lookback: 512, set: {<<: *ridge, data.horizon: 1024}}
    notes:
      - *leak
      - *choices
      - A row is the error at that one step, which is what the paper's figures fit. ushaped/caption takes the mean up to it.
  # The next three tables are not in the paper.
  caption:
    title: Table 2 as its caption describes it, with the mean error up to each step
    datasets: *table2
    groups: *groups
    first_steps: true
    horizons_in: table2
    columns: *models
    notes: *notes
  windows:
    title: One linear map, by where its window ends and with instance normalisation
    datasets: [ettm1, weather]
    at_step: true
    added_column: {lookback: 336, set: *rerun}
    columns:
      - {label: ends at 720, model: ridge, lookback: 336, set: *ridge}
      - {label: ends at 1024, model: ridge, lookback: 336, set: {<<: *ridge, data.horizon: 1024}}
      - {label: "ends at 720, instance norm", model: ridge, lookback: 336, set: *rerun}
    notes: [*leak]
  controls:
    title: The small model beside its rivals and its ablations, all on its own window
    datasets: [ettm1, weather, earth_temperature]
    at_step: true
    columns:
      - {label: small, configs: [whole_window]}
      - {label: DLinear, model: dlinear, lookback: 512, set: {<<: *rerun, data.horizon: 1024}}
      - {label: PatchTST, model: patchtst, lookback: 512, set: {<<: *rerun, data.horizon: 1024, model.instance_norm: false}}
      - {label: no skip connections, configs: [whole_window], set: {model.skip_connections: false}}
      - {label: no pre-training, configs: [whole_window], set: {pretrain: null, model.task: forecast}}
      - {label: ten epochs, configs: [whole_window], set: {trainer.max_epochs: 10}}
    notes: *notes
    claims:
      - name: US1
        text: The small U-shaped Transformer beats DLinear
        better: small
        than: DLinear
        datasets: [ettm1]
        published: 12.6
        note: Both have the small model's window here. The published effect is confounded, since Table 2 gives DLinear one that ends at step 720.
      - name: US2
        text: The small U-shaped Transformer beats PatchTST
        better: small
        than: PatchTST
        datasets: [ettm1]
        published: 95.4
        note: Both have the small model's window here, and neither has instance normalisation. The published effect is confounded by the window, and probably by that too.
      - name: US6
        text: Ten epochs of fine-tuning hardly beat one
        better: ten epochs
        than: small
        datasets: [earth_temperature]
        at_most: 2
        note: The paper only draws this, so the 2% is our choice.
      - name: US7
        text: Pre-training helps
        better: small
        than: no pre-training
        datasets: [ettm1]
        note: The paper does not measure this. Each side gets one epoch on the data, in which the one without pre-training learns all its weights.
  tableA.3.1:
    <<: *ablation
    title: Number of levels
    columns:
      - {<<: *base, label: "{} levels", variant: "layers={}", sweep: {model.levels: [1, 2, 3, 4, 5]}}
    claims:
      - name: US4
        text: More levels help, up to three
        better: 3 levels
        than: [1 levels, 4 levels]
        datasets: [etth1]
        note: On ETTh1 the paper's own figures have one level ahead of three.
  tableA.3.2:
    <<: *ablation
    title: Patch length
    columns:
      - {<<: *base, label: "patch {}", variant: "patch={}", sweep: {model.patch_length: [8, 16, 32, 64, 128]}}
    claims:
      - name: US5
        text: Patches of 32 steps are best
        better: patch 32
        than: [patch 16, patch 64]
        datasets: [etth1]
  tableA.3.3:
    <<: *ablation
    title: Patch length against levels, with 16 tokens at the bottom
    columns:
      - <<: *base
        label: "patch {}, {} levels"
        variant: "patch={};layers={}"
        sweep: {model.patch_length: [8, 16, 32, 64, 128], model.levels: [5, 4, 3, 2, 1]}
  figure5:
    title: Pre-training loss by the number of levels
    datasets: [mixture]
    added_column: null  # nothing is forecast
    horizons: [1024]
    metrics: [mse, seconds]
    plot: {kind: curves, x: [epoch, seconds]}
    columns:
      - {label: "{} levels", configs: [ushaped_pretraining], set: {pretrain: null}, sweep: {model.levels: [1, 2, 3, 4]}}
  figure6:
    title: The encoder's attention in pre-training
    datasets: [mixture]
    added_column: null
    horizons: [1024]
    metrics: [mse]
    plot: {kind: attention, layers: [1, 2, 3, 4], titles: [encoder 1, encoder 2, encoder 3, bottom]}
    columns: [{label: small, configs: [ushaped_pretraining], set: {pretrain: null}}]
    notes: [This stands for Figures A.4.1 and A.4.2 too.]
  figure8: &fine_tuning
    title: Validation loss during fine-tuning
    datasets: [ettm1, weather, earth_temperature]
    horizons: [1024]
    metrics: [mse, seconds]
    plot: curves
    columns:
      - {label: small, configs: [whole_window], set: {trainer.max_epochs: 10}}
      - {<<: *base, label: base, set: {trainer.max_epochs: 10}}
      - {label: DLinear, model: dlinear, lookback: 512, set: {<<: *rerun, data.horizon: 1024}}
    notes: [*leak, *choices, "DLinear has the small model's window here, so that their errors compare."]
  figure9:
    title: Forecasts
    datasets: [ettm1, traffic, weather, electricity, earth_temperature, dhaka_stock]
    horizons: [1024]
    metrics: [mse]
    plot: {kind: forecasts, across: 1, width: 6.75}
    columns: [{label: small, configs: [whole_window]}]
    notes: *notes
  figureA.1.1:
    <<: *fine_tuning
    title: Validation loss against the time of fine-tuning
    plot: {kind: curves, x: seconds}
  figureA.2.1:
    title: Error against look-back
    datasets: [etth1, ettm1, weather, earth_temperature]
    horizons: [1024]
    mean_of_steps: [96, 192, 336, 720]
    metrics: [mse]
    plot: sweep
    columns:
      - label: U-shaped
        configs: [whole_window]
        sweep: {lookback: &lengths [512, 1024, 2048, 3072], model.input_length: *lengths, pretrain.data.lookback: *lengths}
    notes: *notes
    claims:
      - name: US3
        text: A longer input helps
        better: U-shaped (look-back 3072)
        than: U-shaped (look-back 512)
        datasets: [ettm1]
        published: 9.7
        set: {data.protocol: standard, model.instance_norm: true}
        note: This uses the standard protocol. The published effect, from Table 2, is confounded, since there a longer window also changes the units.
  figureA.4.3:
    title: Attention in forecasting
    datasets: [ettm1]
    horizons: [1024]
    metrics: [mse]
    plot: {kind: attention, titles: [encoder 1, encoder 2, encoder 3, bottom, decoder 3, decoder 2, decoder 1]}
    columns: [{label: small, configs: [whole_window]}]
    notes: [The paper names no dataset. The last two thirds of the tokens are copies of the last value.]
