# Stack this on a patchtst recipe for PatchTST/64. The paper gives no look-back for ILI; 148 makes 64 patches.
data.lookback: {by_dataset: {ili: 148, default: 512}}
