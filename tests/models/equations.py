"""The papers' equations in NumPy, on one window at a time and with loops where they help.

Nothing here is shared with the package. `w` maps a state dict's names to arrays.
"""

import math

import numpy as np


def linear(w, name, x):
    return x @ w[f"{name}.weight"].T + w[f"{name}.bias"]


def gelu(x):
    return x * (1 + np.vectorize(math.erf)(x / math.sqrt(2))) / 2


def softmax(x):
    x = np.exp(x - x.max(-1, keepdims=True))
    return x / x.sum(-1, keepdims=True)


def statistics(x):
    return x.mean(-1, keepdims=True), np.sqrt(x.var(-1, keepdims=True) + 1e-5)


def layer_norm(w, name, x):
    mean, deviation = statistics(x)
    return (x - mean) / deviation * w[f"{name}.weight"] + w[f"{name}.bias"]


def batch_norm(w, name, x):
    x = (x - w[f"{name}.norm.running_mean"]) / np.sqrt(w[f"{name}.norm.running_var"] + 1e-5)
    return x * w[f"{name}.norm.weight"] + w[f"{name}.norm.bias"]


def attention(w, name, x, heads, value_shift=0, earlier=0):
    """On (tokens, width). Returns the output and each head's scores."""
    q, k, v = np.split(linear(w, f"{name}.query_key_value", x), 3, axis=1)
    q, k, v = (np.split(part, heads, axis=1) for part in (q, k, v + value_shift))
    scores = earlier + np.array([q[h] @ k[h].T / math.sqrt(q[h].shape[1]) for h in range(heads)])
    mixed = np.hstack([softmax(scores[h]) @ v[h] for h in range(heads)])
    return linear(w, f"{name}.output", mixed), scores


def transformer(w, name, x, heads, norm=layer_norm, activation=gelu, **options):
    attended, scores = attention(w, f"{name}.attention", x, heads, **options)
    x = norm(w, f"{name}.attention_norm", x + attended)
    hidden = activation(linear(w, f"{name}.feed_forward.0", x))
    return norm(
        w, f"{name}.feed_forward_norm", x + linear(w, f"{name}.feed_forward.3", hidden)
    ), scores


def psformer(w, x, segments, encoders, sharing="in_encoder", norm_window=None):
    channels, length = x.shape
    patch = length // segments
    mean, deviation = statistics(x[:, -(norm_window or length) :])
    x = (x - mean) / deviation
    places = [(m, p, n) for m in range(channels) for p in range(patch) for n in range(segments)]
    rows = np.zeros((channels * patch, segments))
    for m, p, n in places:
        rows[m * patch + p, n] = x[m, n * patch + p]

    def block(name, z):
        inner = linear(w, f"{name}.w2", gelu(linear(w, f"{name}.w1", z)))
        return linear(w, f"{name}.w3", inner + z)

    def attend(layer, stage, z):
        names = [
            f"{layer}.{stage}.blocks.{i}" if sharing == "none" else f"{layer}.final"
            for i in range(3)
        ]
        q, k, v = (block(name, z) for name in names)
        return softmax(q @ k.T / math.sqrt(segments)) @ v

    for layer in (f"encoders.{i}" for i in range(encoders)):
        first = np.maximum(attend(layer, "first", rows), 0)
        rows = block(f"{layer}.final", attend(layer, "second", first) + rows)
    for m, p, n in places:
        x[m, n * patch + p] = rows[m * patch + p, n]
    return linear(w, "head", x) * deviation + mean


def patchtst(w, x, patch_length, stride, heads, layers, supervised=True):
    forecasts = []
    for series in x:
        mean, deviation = statistics(series)
        series = (series - mean) / deviation
        if supervised:
            series = np.append(series, [series[-1]] * stride)
        else:
            series = series[len(series) % patch_length :]
        starts = range(0, len(series) - patch_length + 1, stride)
        z = (
            linear(w, "embed", np.array([series[s : s + patch_length] for s in starts]))
            + w["position"]
        )
        scores, activation = 0, gelu if supervised else lambda h: np.maximum(h, 0)
        for i in range(layers):
            earlier = scores if supervised else 0
            z, scores = transformer(
                w, f"layers.{i}", z, heads, batch_norm, activation, earlier=earlier
            )
        forecasts.append(linear(w, "head.2", z.ravel()) * deviation + mean)
    return np.array(forecasts)


def san(w, x, length):
    """The normalised input, and the deviation and mean that are predicted for each future step."""

    def predict(name, statistic, window, activation):
        parts = (
            linear(w, f"{name}.from_slices", statistic),
            linear(w, f"{name}.from_window", window),
        )
        return linear(w, f"{name}.output.1", activation(np.hstack(parts)))

    slices = x.reshape(len(x), -1, length)
    mu, sigma, level = slices.mean(-1), slices.std(-1, ddof=1), x.mean(-1, keepdims=True)
    w1, w2 = w["norm.mean_weights"]
    mean = w1 * predict("norm.mean_predictor", mu - level, x - level, np.tanh) + w2 * level
    deviation = predict("norm.deviation_predictor", sigma, x, lambda h: h.clip(0)).clip(0)
    x = ((slices - mu[..., None]) / (sigma[..., None] + 1e-5)).reshape(x.shape)
    return x, deviation.repeat(length, 1) + 1e-5, mean.repeat(length, 1)


def pmdformer(w, x, patch_length, heads, tra_layers, pva_patches=1, san_slice=None):
    if san_slice:
        x, deviation, mean = san(w, x, san_slice)
    else:
        mean, deviation = statistics(x)
        x = (x - mean) / deviation
    patches = x.reshape(len(x), -1, patch_length)
    m = patches.mean(-1, keepdims=True) * (not san_slice)
    tokens = linear(w, "embed", patches - m) + w["position"]
    for n in range(-pva_patches, 0):
        tokens[:, n] = layer_norm(
            w, "pva.norm", transformer(w, "pva.layers.0", tokens[:, n], heads)[0]
        )
    forecasts = []
    for z, means in zip(tokens, m, strict=True):
        for i in range(tra_layers):
            z, _ = transformer(w, f"tra.layers.{i}", z, heads, value_shift=means)
        forecasts.append(linear(w, "head", (layer_norm(w, "tra.norm", z) + means).ravel()))
    return np.array(forecasts) * deviation + mean


def csformer(w, x, heads, blocks):
    mean, deviation = statistics(x)
    h = ((x - mean) / deviation * w["norm.scale"] + w["norm.shift"])[..., None] * w["embed.vector"]

    def stage(block, name, tokens):
        attended, _ = attention(w, f"{block}.channel.attention", tokens, heads)  # the shared one
        down = linear(
            w, f"{block}.{name}.adapter.0", batch_norm(w, f"{block}.{name}.norm", attended)
        )
        return tokens + linear(w, f"{block}.{name}.adapter.2", gelu(down))

    for block in (f"blocks.{i}" for i in range(blocks)):
        for step in range(h.shape[1]):
            h[:, step] = stage(block, "channel", h[:, step])
        for channel in range(len(h)):
            h[channel] = stage(block, "sequence", h[channel])
    y = linear(w, "head", h.reshape(len(h), -1))
    return (y - w["norm.shift"]) / w["norm.scale"] * deviation + mean


def ushaped(w, x, input_length, output_length, patch_length, levels, heads, skip_connections=True):
    names = ["backbone" + ".deeper" * level for level in range(levels + 1)]
    forecasts = []
    for series in x:
        mean, deviation = statistics(series)
        copies = len(series) * output_length // input_length
        series = (np.append(series, [series[-1]] * copies) - mean) / deviation
        n, size = len(series), input_length + output_length
        pooled = [series[i * n // size : -(-(i + 1) * n // size)].mean() for i in range(size)]
        z = first = linear(w, "embed", np.reshape(pooled, (-1, patch_length))) + w["position"]
        skips = []
        for name in names[:-1]:
            skips.append(transformer(w, f"{name}.encoder", z, heads)[0])
            kernel = w[f"{name}.merge.weight"]
            z = sum(skips[-1][k::2] @ kernel[..., k].T for k in (0, 1)) + w[f"{name}.merge.bias"]
        z = transformer(w, names[-1], z, heads)[0]
        for name in reversed(names[:-1]):
            kernel = w[f"{name}.split.weight"]
            z = np.array([t @ kernel[..., k] for t in z for k in (0, 1)]) + w[f"{name}.split.bias"]
            z = transformer(w, f"{name}.decoder", z + skip_connections * skips.pop(), heads)[0]
        forecasts.append(
            linear(w, "head.1", (z + skip_connections * first).ravel()) * deviation + mean
        )
    return np.array(forecasts)
