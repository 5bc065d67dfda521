# One-line faults that `python -m benchmarks.gate_faults` plants, one at a time.
# Each is: the model whose exact check must fail, the file, the right text, the wrong text.

PSformer's block loses its skip: [psformer, tsbench/models/psformer.py, "self.w1(x))) + x)", "self.w1(x))))"]
PSformer has no ReLU between its stages: [psformer, tsbench/models/psformer.py, "self.first(x).relu()", "self.first(x)"]
PSformer's encoder loses its skip: [psformer, tsbench/models/psformer.py, ".relu()) + x)", ".relu()))"]
PSformer's GELU is a sigmoid: [psformer, tsbench/models/psformer.py, "gelu(self.w1(x))", "self.w1(x) * (1.702 * self.w1(x)).sigmoid()"]
PSformer's segments are cut the other way: [psformer, tsbench/models/psformer.py, "x.unflatten(-1, (self.segments, -1))", "x.unflatten(-1, (-1, self.segments)).mT"]
PSformer's radius at horizon 720: [psformer, configs/psformer_etth1.yaml, "720: 0.6", "720: 0.5"]
PSformer's patience: [psformer, configs/psformer_etth1.yaml, "patience: 30", "patience: 20"]

PatchTST forgets the positions: [patchtst, tsbench/models/patchtst.py, "self.embed(patches) + self.position", "self.embed(patches)"]
PatchTST drops the earlier scores: [patchtst, tsbench/models/patchtst.py, "layer.residual(tokens, scores)", "layer.residual(tokens, None)"]
PatchTST uses layer norm: [patchtst, tsbench/models/patchtst.py, "norm=TokenBatchNorm", "norm=nn.LayerNorm"]
PatchTST loses a dropout: [patchtst, tsbench/models/patchtst.py, "output_dropout=dropout", "output_dropout=0.0"]
PatchTST's default depth: [patchtst, tsbench/models/patchtst.py, "layers: int = 3", "layers: int = 2"]
PatchTST's betas: [patchtst, configs/patchtst_etth1.yaml, "[0.95, 0.999]", "[0.9, 0.999]"]

PMDformer keeps the patch means in: [pmdformer, tsbench/models/pmdformer.py, "shapes = patches - means", "shapes = patches"]
PMDformer does not put the means back: [pmdformer, tsbench/models/pmdformer.py, "(tokens + means).flatten", "tokens.flatten"]
PMDformer's TRA gets no trend: [pmdformer, tsbench/models/pmdformer.py, "self.attend_across_variables(tokens), trend)", "self.attend_across_variables(tokens), None)"]
PMDformer's PVA attends within a variable: [pmdformer, tsbench/models/pmdformer.py, "self.pva(newest.transpose(1, 2)).transpose(1, 2)", "self.pva(newest)"]
PMDformer has no attention dropout: [pmdformer, tsbench/models/pmdformer.py, "attention_dropout=dropout", "attention_dropout=0.0"]

CSformer attends over time twice: [csformer, tsbench/models/csformer.py, '1 if axis == "channel" else 2', "2"]
CSformer skips its norm: [csformer, tsbench/models/csformer.py, "self.adapter(self.norm(attended))", "self.adapter(attended)"]
CSformer shares no attention: [csformer, tsbench/models/csformer.py, "shared or SelfAttention", "SelfAttention"]
CSformer's branch is halved: [csformer, tsbench/models/csformer.py, "h + branch.", "h + 0.5 * branch."]

The U loses its skip: [ushaped, tsbench/models/ushaped.py, "fine + encoded if", "fine if"]
The U loses its outer skip: [ushaped, tsbench/models/ushaped.py, "output + tokens if", "output if"]
The U is pre-trained without masks: [ushaped, tsbench/models/ushaped.py, "self.encode(visible)", "self.encode(patches)"]
The U's backbone is fine-tuned too: [ushaped, tsbench/models/ushaped.py, 'Stage("head", trains=("head",))', 'Stage("head")']

The instance norm's epsilon: [psformer, tsbench/layers/norms.py, "variance + 1e-5", "variance + 1e-3"]
The instance norm's shift is not undone: [csformer, tsbench/layers/norms.py, "(y - self.shift) / self.scale", "y / self.scale"]
Attention is not scaled: [patchtst, tsbench/layers/attention.py, "query = query * query.shape[-1] ** -0.5", "query = query * 1.0"]
Attention's backward pass is not scaled: [pmdformer, tsbench/layers/attention.py, "_scaled_product(gradient, key, ctx.scale)", "_scaled_product(gradient, key, 1.0)"]
The value shift has the wrong sign: [pmdformer, tsbench/layers/attention.py, "value + value_shift", "value - value_shift"]
Padding repeats the first step: [patchtst, tsbench/layers/patching.py, "series[..., -1:].expand", "series[..., :1].expand"]
Dropout stays on in scoring: [pmdformer, tsbench/layers/dropout.py, "self.training and self.rate > 0", "self.rate > 0"]
Dropout does not rescale: [patchtst, tsbench/layers/dropout.py, "np.float32(_LEVELS / (_LEVELS - dropped))", "np.float32(1)"]
The rate decays an epoch late: [patchtst, tsbench/training/optimisation.py, "epoch + 1 - self.decay_after", "epoch - self.decay_after"]

SAM descends: [psformer, tsbench/training/sam.py, "torch._foreach_add_(weights, moves)", "torch._foreach_sub_(weights, moves)"]
SAM does not normalise its move: [psformer, tsbench/training/sam.py, "self.rho / (norm + 1e-12)", "self.rho"]
SAM's radius is a tenth short: [psformer, tsbench/training/sam.py, "self.rho / (norm", "0.9 * self.rho / (norm"]
SAM never moves back: [psformer, tsbench/training/sam.py, "torch._foreach_copy_(*self._moved)", "pass"]
SAM is always adaptive: [psformer, tsbench/training/sam.py, "self.adaptive = rho, adaptive", "self.adaptive = rho, True"]
