"""What other people's code forecast, and their weights under our names.

Each file in reference/ holds random weights, a `history`, a `calendar` if the model takes one, and
the `forecast` that the code named in docs/credits.md gave for them in evaluation mode. The random
backbones of GPT4TS and MOMENT are in folders there, laid out as on the hub: with weights that the
models must pass over, and for GPT-2 a third block.

CrossGNN's code was run with its mask indexed as in the PyTorch 1.9 that it requires. The
contrastive models' files hold the `loss` of given views too. TS2Vec's and TNC's heads are random
linear maps, and TS-TCC's code was narrowed: convolutions of 4 and 8 channels, and two layers.
Time-LLM's code was given our prompts' tokens, and its own `prompts` are kept as bytes.
"""

import re
from pathlib import Path

import numpy as np
import torch

EMBEDDING = {"value_embedding.tokenConv": "values", "temporal_embedding.embed": "calendar"}
ATTENTION = {"out_projection": "output", "(query|key|value)_projection": r"\1"}


def read(name):
    """The file's inputs and outputs, and its weights."""
    with np.load(Path(__file__).with_name("reference") / f"{name}.npz") as file:
        arrays = {key: torch.from_numpy(file[key]) for key in file}
    weights = {key[7:]: arrays.pop(key) for key in list(arrays) if key.startswith("weight/")}
    return arrays, weights


def renamed(weights, rules):
    """The weights, with each rule applied in turn to each name."""
    for pattern, ours in rules.items():
        weights = {re.sub(pattern, ours, name): weight for name, weight in weights.items()}
    return weights


def tide(weights):
    blocks = {"feature_encoder": "project", "(en|de)coders": r"\1coder"}
    parts = {"fc1": "dense.0", "fc2": "dense.2", "fc3": "skip", r"\.ln": ".norm"}
    last = {"temporalDecoder.ln.bias": "shift", "temporalDecoder": "temporal_decoder"}
    return renamed(weights, last | blocks | parts | {"residual_proj": "residual"})


def scinet(weights):
    ours = {"head.weight": weights["projection_1.weight"][-10:]}
    nodes = ["sci_net_1"]
    filters = {
        "scale": ["modules_odd", "modules_even"],
        "shift": ["interactor_odd", "interactor_even"],
    }
    for level in range(4):
        for role, pair in filters.items():
            for place, theirs in ((0, 1), (3, 4)):
                names = [f"{n}.working_block.{f}.causal_conv.{theirs}" for f in pair for n in nodes]
                weight = torch.stack([weights[f"{name}.weight"].mT for name in names])
                bias = torch.stack([weights[f"{name}.bias"] for name in names])
                ours |= {f"tree.{level}.{role}.{place}.weight": weight}
                ours |= {f"tree.{level}.{role}.{place}.bias": bias}
        nodes = [f"{node}.SCINet_Tree_{half}" for half in ("even", "odd") for node in nodes]
    return ours


def stationary(weights):
    decoder = {
        r"(decoder.layers.\d).self_attention": r"\1.attention",
        r"(decoder.layers.\d).norm1": r"\1.norm",
        r"(decoder.layers.\d).(cross_attention|conv\d)": r"\1.rest.\2",
        r"(decoder.layers.\d).norm2": r"\1.rest.norm1",
        r"(decoder.layers.\d).norm3": r"\1.rest.norm2",
        "decoder.norm": "head.0",
        "decoder.projection": "head.1",
    }
    layer = {
        r"(cross_)?attention\.": "attention.attention.",
        "norm1": "attention_norm",
        "norm2": "feed_forward_norm",
        "conv1": "feed_forward.0",
        "conv2": "feed_forward.3",
        r"\.(attn_)?layers": "",
    }
    rest = {
        "encoder.norm": "encoder_norm",
        "enc_embedding": "embed_past",
        "dec_embedding": "embed_start",
        "^(?!tau|delta)": "network.",
        "_learner.series_conv": ".summary",
        "_learner.backbone": ".mlp",
    }
    return renamed(weights, decoder | layer | rest | EMBEDDING | ATTENTION)


def timesnet(weights):
    blocks = {"^model": "blocks", "conv.0": "first", "conv.2": "second"}
    rest = {"enc_embedding": "embed", "predict_linear": "stretch", "layer_norm": "block_norm"}
    kernels = {r"kernels.(\d).weight": r"weights.\1", "^projection": "head"}
    ours = renamed(weights, blocks | rest | kernels | EMBEDDING)
    for inception in {name.partition(".kernels")[0] for name in ours if ".kernels" in name}:
        biases = [ours.pop(f"{inception}.kernels.{kernel}.bias") for kernel in range(3)]
        ours[f"{inception}.biases"] = torch.stack(biases)
    return ours


def crossformer(weights):
    decoder = {
        r"decode_layers.(\d).self_attention": r"\1.own",
        r"decode_layers.(\d).cross_attention": r"\1.cross.inner",
        r"decode_layers.(\d).norm1": r"\1.cross.norm",
        r"decode_layers.(\d).MLP1": r"\1.feed_forward.inner",
        r"decode_layers.(\d).norm2": r"\1.feed_forward.norm",
        r"decode_layers.(\d).linear_pred": r"\1.read_out",
    }
    two_stage = {
        "time_attention": "across_time.0.inner",
        "norm1": "across_time.0.norm",
        "MLP1": "across_time.1.inner",
        "norm2": "across_time.1.norm",
        "router": "across_channels.0.inner.routers",
        "dim_sender": "across_channels.0.inner.send",
        "dim_receiver": "across_channels.0.inner.receive",
        "norm3": "across_channels.0.norm",
        "MLP2": "across_channels.1.inner",
        "norm4": "across_channels.1.norm",
    }
    encoder = {
        r"encode_blocks\.": "",
        "merge_layer": "0",
        "linear_trans": "linear",
        "encode_layers.0": "1",
        "enc_value_embedding.value_embedding": "embed",
        "pre_norm": "embed_norm",
        "enc_pos_embedding": "past_table",
        "dec_pos_embedding": "future_table",
    }
    return renamed(weights, decoder | two_stage | encoder | ATTENTION)


def pyraformer(weights):
    embedding = {
        r"^encoder\.": "",
        "enc_embedding.value_embedding.tokenConv.bias": "value_bias",
        "enc_embedding.temporal_embedding.embed.bias": "calendar_bias",
        "enc_embedding": "embed",
    }
    pyramid = {
        "conv_layers.conv_layers": "coarsen",
        r"conv_layers\.": "",
        "downConv": "convolution",
    }
    layer = {
        "slf_attn.w_qs": "attention.query",
        "slf_attn.w_ks": "attention.key",
        "slf_attn.w_vs": "attention.value",
        "slf_attn.fc": "attention.output",
        "slf_attn.layer_norm": "attention_norm",
        "pos_ffn.w_1": "feed_forward.0",
        "pos_ffn.w_2": "feed_forward.3",
        "pos_ffn.layer_norm": "feed_forward_norm",
    }
    return renamed(weights, embedding | pyramid | layer | EMBEDDING | {"predictor.linear": "head"})


def micn(weights):
    branches = {
        r"isometric_conv.(\d)": r"branches.\1.isometric",
        r"conv_trans.(\d)": r"branches.\1.up",
        r"conv\.(\d)": r"branches.\1.down",
    }
    layer = {
        r"\.norm": ".branch_norm",
        "fnn_norm": "norm",
        "fnn.layer1": "feed_forward.0",
        "fnn.layer2": "feed_forward.3",
    }
    rest = {"conv_trans.mic": "layers", "conv_trans.projection": "head", "dec_embedding": "embed"}
    ours = renamed(weights, rest | branches | layer | EMBEDDING)
    ours["embed_bias"] = ours.pop("embed.values.bias") + ours.pop("embed.calendar.bias")
    return ours


def crossgnn(weights):
    graphs = {
        "timevec": "time_affinity.",
        "nodevec": "channel_affinity.",
        "affinity.1": "affinity.source",
        "affinity.2": "affinity.target",
        "tgcn.mlp": "across_time.mix",
        "gconv.mlp": "across_channels.mix",
    }
    rest = {"^Linear": "head", "Linear": "read_out", "start_linear": "embed"}
    return renamed(weights, {"graph_encs": "layers"} | graphs | rest)


def pdf(weights):
    parts = {
        r"^model\.": "",
        r"embedding.(\d).0": r"long_term.\1.embed.0",
        r"backbone.(\d).0": r"long_term.\1",
        r"backbone.(\d).2": r"long_term.\1.read_out",
        r"conv.(\d).(\d).0": r"short_term.\1.convolutions.\2",
        "head.linear": "head",
    }
    layer = {
        "W_P": "embed.1",
        "W_pos": "position",
        r"encoder\.": "",
        "self_attn": "attention",
        "to_out.0": "output",
        "norm_attn.1": "attention_norm.norm",
        "norm_ffn.1": "feed_forward_norm.norm",
        r"\.ff": ".feed_forward",
    }
    ours = renamed(weights, parts | layer)
    for name in [name for name in ours if "W_Q" in name]:
        three = [ours.pop(name.replace("W_Q", f"W_{part}")) for part in "QKV"]
        ours[name.replace("W_Q", "query_key_value")] = torch.cat(three)
    return ours


def ts2vec(weights):
    blocks = {"conv1.conv": "first", "conv2.conv": "second", "projector": "skip"}
    rules = blocks | {"input_fc": "encoder.embed", "feature_extractor.net": "encoder.blocks"}
    ours = renamed(weights, rules)
    return ours | renamed(ours, {"^encoder": "mean_encoder"}) | {"averaged": torch.tensor(1)}


def tnc(weights):
    gru = {
        r"rnn\.(.*)_l0_reverse": r"encoder.backwards.\1",
        r"rnn\.(.*)_l0": r"encoder.forwards.\1",
    }
    return renamed(weights, gru | {"^nn.0": "encoder.output", "^model": "pretext"})


def tstcc(weights):
    blocks = {f"conv_block{number + 1}": f"encoder.{number}" for number in range(3)}
    context = {
        r"seq_transformer\.(transformer\.)?": "",
        "patch_to_embedding": "embed",
        "c_token": "token",
        "projection_head": "project",
        "0.fn.norm": "attention_norm",
        "1.fn.norm": "feed_forward_norm",
        "0.fn.fn": "attention",
        "1.fn.fn.net": "feed_forward",
        "to_out.0": "output",
    }
    ours = renamed(weights, blocks | context | {"logits": "head"})
    for name in [name for name in ours if "to_qkv" in name]:
        parts = zip(("query", "key", "value"), ours.pop(name).chunk(3), strict=True)
        ours |= {name.replace("to_qkv", part): weight for part, weight in parts}
    for part in ("weight", "bias"):
        maps = [ours.pop(f"pretext.Wk.{place}.{part}") for place in range(2)]
        ours[f"pretext.predict.{part}"] = torch.cat(maps)
    return ours


def gpt4ts(weights):
    return renamed(weights, {"in_layer": "embed", "out_layer": "head"})


def moment(weights):
    return renamed(weights, {"head.linear": "head"})


def timellm(weights):
    parts = {"mapping_layer": "reprogram.mix", "reprogramming_layer": "reprogram"}
    parts |= {"patch_embedding.value_embedding.tokenConv": "embed"}
    return renamed(weights, {"output_projection.linear": "head"} | parts | ATTENTION)
