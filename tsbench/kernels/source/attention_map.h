// The shape of multi-head attention, and the steps on its map that both layouts of a head share.
#pragma once

#include "dropout.h"
#include "softmax.h"

// (sequences, tokens, heads · d), with consecutive features.
struct Sequences {
    float* data;
    Index sequence_step, token_step;
};

// The inputs come as an array of Sequences: Q₁, K₁, ..., Qₗ, Kₗ, V. So do their gradients.
struct Attention {
    Index sequences, tokens, heads, head_width, layers;
    Dropout dropout;  // its positions are those of a (sequences, heads, keys, queries) array

    Index width() const { return heads * head_width; }
    Matrix at(Sequences all, Index sequence) const {
        return {all.data + sequence * all.sequence_step, tokens, width(), all.token_step};
    }
    Index position(Index sequence, Index head, Index query) const {
        return (sequence * heads + head) * tokens * tokens + query;
    }
};

// Queries are taken this many at a time, so memory grows with the tokens and not their square.
constexpr Index QUERIES = PANEL > 48 ? PANEL : 48;

// Prefetches one head's share of the tokens of the next sequence.
static void prefetch_next(const Attention& a, const Sequences* all, Index count, Index sequence, Index head) {
    if (sequence + 1 == a.sequences) return;
    Index first = a.tokens * head / a.heads, end = a.tokens * (head + 1) / a.heads;
    for (Index i = 0; i < count; i++) prefetch(a.at(all[i], sequence + 1).rows_from(first, end - first));
}

// Dropout on one vector of columns of a map, whose first number is at `position`.
INLINE void drop_columns(const Attention& a, Matrix map, Index column, Index position) {
    if (!a.dropout) return;
    const Dropout dropout = a.dropout;
    for (Index key = 0; key < map.rows; key++)
        store(map[key] + column, load(map[key] + column) * dropout.mask(position + key * map.rows + column));
}

// scores ← Drop(P), keys by queries, but for one factor for each query, which goes to `shares`.
static void softmax_forward(const Attention& a, Matrix scores, float* shares, Index position) {
    for (Index i = 0; i < scores.columns; i += LANES) {
        store(shares + i, exponentiate(scores, i, softmax_rate(a.head_width)).share);
        drop_columns(a, scores, i, position);
    }
}

// From the scores and the gradient dP of the dropped weights, both keys by queries:
// scores ← Drop(P), and dP ← dS = P ∘ (mask ∘ dP − Σ_keys P ∘ mask ∘ dP) / √d.
static void softmax_backward(const Attention& a, Matrix scores, Matrix gradient, Index position) {
    const float rate = softmax_rate(a.head_width);
    for (Index i = 0; i < scores.columns; i += LANES) {
        drop_columns(a, gradient, i, position);
        Vector mean = {};
        Vector share = exponentiate(scores, i, rate, [&](Index key, Vector power) {
            mean += power * load(gradient[key] + i);
        }).share;
        const Vector scale = splat(rate / LOG2_E), shift = mean * share * scale;
        UNROLL_4 for (Index key = 0; key < scores.rows; key++) {
            Vector weight = load(scores[key] + i) * share;
            store(gradient[key] + i, weight * (load(gradient[key] + i) * scale - shift));
            store(scores[key] + i, weight);
        }
        drop_columns(a, scores, i, position);
    }
}
