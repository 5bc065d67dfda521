title: PSformer
lookback: 512
main: table11

shared:
  all: &all [etth1, etth2, ettm1, ettm2, weather, electricity, exchange, traffic]
  six: &six {data.lookback: {by_dataset: {exchange: [96], default: [24, 48, 96, 192, 336, 720]}}}
  rivals: &rivals
    - {label: PSformer}
    - {label: SAMformer, model: samformer}
    - {label: TSMixer, model: tsmixer, configs: [tsmixer_sam]}
    - {label: PatchTST, model: patchtst, lookback: 96}
    - {label: MOMENT, model: moment}
    - {label: ModernTCN, model: moderntcn, lookback: 512}
    - {label: FEDformer, model: fedformer, choose: *six}
    - {label: GPT4TS, model: gpt4ts}
    - {label: Autoformer, model: autoformer, choose: *six}
    - {label: RLinear, model: rlinear, lookback: 96}
    - {label: iTransformer, model: itransformer, lookback: 96}
  quoted: &quoted >-
    The paper copied PatchTST, RLinear and iTransformer from a study at look-back 96. Our PatchTST
    keeps its own authors' settings at that look-back; Table 16 has it at 512. The figures for
    FEDformer and Autoformer are the best of six look-backs, among which we choose on validation.
  pretrained: &pretrained >-
    MOMENT was pre-trained on data that include these datasets' training rows. GPT4TS looks back
    336 steps on ETTh, as in its own paper.
  long_window: &long_window {model.norm_window: {by_dataset: {exchange: 512, default: null}}}
  window_note: &window_note On Exchange these figures fit a RevIN window of 512, not the 16 of Table 11.
  radii: &radii {model.sam_rho: [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]}

tables:
  table2:
    title: Long-term forecasting, averaged over horizons
    datasets: *all
    average: only
    horizons_in: table11
    columns: *rivals
    notes: [*quoted, *pretrained]
  table3:
    title: Number of segments
    datasets: [etth1, ettm1]
    metrics: [mse]
    columns:
      - {label: "{} segments", variant: "segments={}", sweep: {model.segments: [8, 16, 32, 64]}}
    claims:
      - name: PS6
        text: 32 segments beat 16 and 64
        better: 32 segments
        than: [16 segments, 64 segments]
        datasets: [etth1]
        horizons: [192]
  table4:
    title: Number of encoders
    datasets: [etth1, ettm1]
    metrics: [mse]
    columns:
      - {label: "{} encoders", variant: "encoders={}", sweep: {model.encoders: [1, 2, 3, 4]}}
  table5:
    title: Ways to share weights
    datasets: [ettm1, weather]
    metrics: [mse]
    columns:
      - {label: "{}", variant: "sharing={}", sweep: {model.sharing: [cross_encoders, in_encoder, all, none]}}
  table6:
    title: Kinds of attention
    datasets: [etth1, etth2]
    metrics: [mse]
    columns:
      - {label: segment, variant: attention=segatt}
      - {label: "{}", variant: "attention={}", sweep: {model.attention: [cross_channel, channel_independent, none]}}
    notes: [The paper does not give the variants' block widths; docs/papers/psformer.md has ours.]
    claims:
      - name: PS5
        text: Segment attention beats two other kinds, and none
        better: segment
        than: [cross_channel, channel_independent, none]
        datasets: [etth2]
        horizons: [96]
  table8:
    title: Parameter counts
    datasets: [etth1, weather, traffic]
    metrics: [params]
    columns:
      - {label: PSformer}
      - {label: its encoders, variant: encoder_only, part: encoders}
      - {label: SAMformer, model: samformer}
      - {label: TSMixer, model: tsmixer, configs: [tsmixer_sam]}
      - {label: ModernTCN, model: moderntcn, lookback: 512}
      - {label: RLinear, model: rlinear, lookback: 512}
    notes:
      - The counts for SAMformer and TSMixer do not follow from their authors' code.
      - The paper counts ModernTCN with its two kernels merged, and RLinear without RevIN's weights.
  table9:
    title: Seconds per training step, over five epochs
    datasets: [etth1, weather]
    metrics: [s_per_iter]
    set: {trainer.max_epochs: 5, data.lookback: 512}
    columns:
      - {label: PSformer}
      - {label: PatchTST, model: patchtst}
      - {label: ModernTCN, model: moderntcn}
      - {label: TSMixer, model: tsmixer, configs: [tsmixer_sam]}
      - {label: RLinear, model: rlinear}
      - {label: iTransformer, model: itransformer}
    notes: [Times depend on the machine and on each model's batch size. Use --jobs 1 to time undisturbed.]
  table10:
    title: The best SAM radius
    datasets: *all
    metrics: [rho]
    columns:
      - {label: PSformer, choose: *radii}
      - {label: SAMformer, model: samformer, choose: *radii}
      - {label: TSMixer, model: tsmixer, configs: [tsmixer_sam], choose: *radii}
    notes: [We choose on validation. The paper does not say which split it used.]
  table11:
    title: Long-term forecasting
    datasets: *all
    average: also
    columns: *rivals
    notes: [*quoted, *pretrained]
    claims:
      - name: PS1
        text: PSformer beats PatchTST, iTransformer and RLinear
        better: PSformer
        than: [PatchTST, iTransformer, RLinear]
        datasets: [etth1]
        horizons: [96]
        control: {data.lookback: 512}
      - name: PS2
        text: PSformer beats SAMformer and TSMixer
        better: PSformer
        than: [SAMformer, TSMixer]
        datasets: [etth1]
        horizons: [96]
  table12:
    title: One variate at a time
    datasets: [exchange]
    metrics: [mse]
    published_only: true
    set: {data.mode: univariate, data.lookback: 512}
    columns:
      - {label: PSformer 1, variant: variate=1, set: {data.target: "0"}}
      - {label: PSformer 2, variant: variate=2, set: {data.target: "1"}}
      - {label: PSformer 3, variant: variate=3, set: {data.target: "2"}}
      - {label: PSformer 4, variant: variate=4, set: {data.target: "3"}}
      - {label: PSformer 5, variant: variate=5, set: {data.target: "4"}}
      - {label: PSformer 6, variant: variate=6, set: {data.target: "5"}}
      - {label: PSformer 7, variant: variate=7, set: {data.target: "6"}}
      - {label: PSformer OT, variant: variate=ot}
      - {label: PatchTST 1, model: patchtst, variant: variate=1, set: {data.target: "0"}}
      - {label: PatchTST 2, model: patchtst, variant: variate=2, set: {data.target: "1"}}
      - {label: PatchTST 3, model: patchtst, variant: variate=3, set: {data.target: "2"}}
      - {label: PatchTST 4, model: patchtst, variant: variate=4, set: {data.target: "3"}}
      - {label: PatchTST 5, model: patchtst, variant: variate=5, set: {data.target: "4"}}
      - {label: PatchTST 6, model: patchtst, variant: variate=6, set: {data.target: "5"}}
      - {label: PatchTST 7, model: patchtst, variant: variate=7, set: {data.target: "6"}}
      - {label: PatchTST OT, model: patchtst, variant: variate=ot}
    notes: [PatchTST's settings are not given; we use its general recipe at look-back 512.]
  table13:
    title: Steps behind RevIN's statistics
    datasets: [exchange]
    metrics: [mse]
    average: also
    columns:
      - {label: "{} steps", variant: "norm_window={}", sweep: {model.norm_window: [16, 64, 128, 256, 512]}}
    claims:
      - name: PS7
        text: RevIN's statistics from the last 16 steps beat those from 512
        better: 16 steps
        than: 512 steps
        datasets: [exchange]
        horizons: [96]
  table14:
    title: Position encoding
    datasets: [etth1, etth2, exchange]
    metrics: [mse]
    published_only: true
    set: *long_window
    columns:
      - {label: "{}", variant: "pos_emb={}", sweep: {model.position: [series, segment, none]}}
    notes: [*window_note]
    claims:
      - name: PS8
        text: The model is better without position encoding
        better: none
        than: [series, segment]
        datasets: [etth2]
        horizons: [96]
  table15:
    title: Further baselines
    datasets: *all
    metrics: [mse]
    average: also
    columns:
      - {label: PSformer, set: *long_window}
      - {label: TimeMixer, model: timemixer, lookback: 96, last_batch: suspected}
      - {label: CrossGNN, model: crossgnn, lookback: 96}
      - {label: MICN, model: micn, lookback: 96, last_batch: dropped}
      - {label: TimesNet, model: timesnet, lookback: 96}
      - {label: FITS, model: fits}
    notes: [*window_note]
  table16:
    title: Further baselines, on every test window
    datasets: [etth1, etth2, ettm1, ettm2, weather]
    metrics: [mse]
    average: also
    columns:
      - {label: PSformer}
      - {label: Crossformer, model: crossformer, lookback: 96}
      - {label: PDF, model: pdf, lookback: 512}
      - {label: PatchTST, model: patchtst, lookback: 512}
      - {label: Time-LLM (ours on GPT-2), model: timellm, lookback: 512}
    notes:
      - Crossformer's figures come from a run with unknown settings, not the one in CSformer's Table 12, whose recipe we use.
      - The settings behind PDF's figures are unknown. We use its authors' for look-back 336.
      - Time-LLM's figures come from Llama-7B, which is another backbone than ours.
  table17:
    title: Epochs to converge, with and without sharing
    datasets: [etth1, exchange]
    metrics: [mse, epochs]
    columns:
      - {label: "{}", variant: "sharing={}", sweep: {model.sharing: [in_encoder, none]}}
    claims:
      - name: PS4
        text: One block for a whole encoder beats separate blocks
        better: in_encoder
        than: none
        datasets: [etth1]
        horizons: [96]
  table18:
    title: Parameter counts by depth
    datasets: [overall]
    groups: {overall: [etth1]}  # the counts are the same on any dataset
    horizons: [96]
    metrics: [params]
    columns:
      - {label: "shared, {}", variant: "sharing=in_encoder;encoders={}", sweep: &depths {model.encoders: [1, 3, 12, 24, 36, 48]}}
      - {label: "unshared, {}", variant: "sharing=none;encoders={}", sweep: *depths, set: {model.sharing: none}}
  table19:
    title: Number of segments, on two more datasets
    datasets: [etth2, exchange]
    metrics: [mse]
    set: *long_window
    columns:
      - {label: "{} segments", variant: "segments={}", sweep: {model.segments: [8, 16, 32, 64]}}
    notes: [*window_note]
  figure3:
    title: Error against the SAM radius
    datasets: [etth1, ettm1, ettm2, weather]
    metrics: [mse]
    plot: sweep
    columns:
      - {label: "rho {}", sweep: *radii}
    claims:
      - name: PS3
        text: SAM lowers the error, at the paper's radius
        better: rho 0.6
        than: rho 0.0
        datasets: [etth1]
        horizons: [96]
  figure4:
    title: Loss curves over 200 epochs
    datasets: [etth1, ettm1]
    horizons: [96, 192]
    metrics: [mse]
    plot: {kind: curves, y: [train_loss, val_mse]}
    columns:
      - {label: PSformer, set: {trainer.max_epochs: 200, model.patience: null}}
  figure5:
    title: Forecasts and attention in five windows
    datasets: [etth1]
    horizons: [96]
    metrics: [mse]
    plot:
      - {kind: forecasts, windows: &five [first, middle, last, best, worst], history: 100, across: 5, width: 9}
      - {kind: attention, windows: *five, titles: [stage 1, stage 2]}
    columns: [{label: PSformer}]
  figure6:
    title: Attention in three encoders, and forecasts of nine channels
    datasets: [weather]
    horizons: [192]
    metrics: [mse]
    plot:
      - kind: attention
        layers: [1, 3, 5, 2, 4, 6]
        titles: ["encoder 1, stage 1", "encoder 2, stage 1", "encoder 3, stage 1", "encoder 1, stage 2", "encoder 2, stage 2", "encoder 3, stage 2"]
      - {kind: forecasts, channels: [0, 1, 2, 3, 4, 5, 6, 7, 8], history: 100, across: 3}
    columns: [{label: PSformer}]
  figure7:
    title: Segment attention beside attention across channels
    datasets: [etth1]
    horizons: [96]
    metrics: [mse]
    plot: {kind: attention, layers: 1, titles: stage 1, width: 5}
    columns:
      - {label: segments}
      - {label: channels, set: {model.attention: cross_channel}}
  figure8:
    title: Attention within one channel
    datasets: [etth1]
    horizons: [96]
    metrics: [mse]
    plot: {kind: attention, layers: 1, titles: stage 1, between: [[0, 0]], windows: [first, middle, last]}
    columns: [{label: PSformer}]
    notes: [This stands for Figures 8 to 10. A token is one place within all the segments.]
  figure11:
    title: Attention between two channels
    datasets: [etth1]
    horizons: [96]
    metrics: [mse]
    plot: {kind: attention, layers: 1, titles: stage 1, between: [[0, 5], [0, 2]], windows: [first, middle, last], across: 3}
    columns: [{label: PSformer}]
    notes: [This stands for Figures 11 to 13. A token is one place within all the segments.]
  figureB.5.4:
    title: Attention with and without shared weights
    datasets: [etth1]
    horizons: [96]
    metrics: [mse]
    plot: {kind: attention, titles: [stage 1, stage 2]}
    columns:
      - {label: shared}
      - {label: not shared, set: {model.sharing: none}}
