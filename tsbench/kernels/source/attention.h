// Multi-head attention, O = Drop(softmax(Σₗ Qₗ·Kₗᵀ / √d))·V, where d is the width of a head.
//
// The sum runs over layers and is residual attention; plain attention has one term. It is a single
// product of the layers' Q and K side by side, so no map of scores is kept, for the next layer or
// for the backward pass. A sequence is transposed to (features, tokens) on the way in, which fills
// the lanes however narrow a head is.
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

// Prefetches one head's share of the tokens of the next sequence.
static void prefetch_next(const Attention& a, const Sequences* all, Index count, Index sequence, Index head) {
    if (sequence + 1 == a.sequences) return;
    Index first = a.tokens * head / a.heads, end = a.tokens * (head + 1) / a.heads;
    for (Index i = 0; i < count; i++) prefetch(a.at(all[i], sequence + 1).rows_from(first, end - first));
}

// Some layers' features of one sequence, as (heads, d, layers) rows by tokens.
struct Features {
    const Attention& shape;
    Index layers;
    Buffer rows;

    Features(const Attention& shape, Index layers)
        : shape(shape), layers(layers), rows(shape.width() * layers, padded(shape.tokens)) {}

    Matrix head(Index number) const {
        return rows.rows_from(number * shape.head_width * layers, shape.head_width * layers);
    }
    Matrix layer(Index number) const {
        return {rows[number], shape.width(), rows.columns, rows.stride * layers};
    }

    // `from` and `to` hold a layer in every second place.
    void read(const Sequences* from, Index sequence) {
        for (Index l = 0; l < layers; l++) transpose(layer(l), shape.at(from[2 * l], sequence));
    }
    void write(const Sequences* to, Index sequence) {
        for (Index l = 0; l < layers; l++) transpose(shape.at(to[2 * l], sequence), layer(l));
    }
};

// Q, K and V of one sequence, or their gradients.
struct Operands {
    Features query, key, value;

    explicit Operands(const Attention& a) : query(a, a.layers), key(a, a.layers), value(a, 1) {}

    void read(const Sequences* from, Index sequence) {
        query.read(from, sequence), key.read(from + 1, sequence);
        value.read(from + 2 * query.layers, sequence);
    }
    void write(const Sequences* to, Index sequence) {
        query.write(to, sequence), key.write(to + 1, sequence);
        value.write(to + 2 * query.layers, sequence);
    }
};

// Queries are taken this many at a time, so memory grows with the tokens and not their square.
constexpr Index QUERIES = PANEL > 48 ? PANEL : 48;

// Oᵀ = Vᵀ·Drop(Pᵀ) for one head and the queries from `first` on.
static void attend(const Attention& a, const Operands& in, Index sequence, Index head, Index first,
                   Matrix out, const Buffer& scratch) {
    Matrix queries = in.query.head(head).columns_from(first, QUERIES);
    Matrix weights = scratch.shaped(a.tokens, queries.columns);
    multiply(weights, in.key.head(head).transposed(), queries);
    Vector shares[QUERIES / LANES];
    for (Index i = 0; i < weights.columns; i += LANES) {
        shares[i / LANES] = exponentiate(weights, i, softmax_rate(a.head_width)).share;
        if (!a.dropout) continue;
        Index position = a.position(sequence, head, first + i);
        for (Index key = 0; key < a.tokens; key++)
            store(weights[key] + i, load(weights[key] + i) * a.dropout.mask(position + key * a.tokens));
    }
    multiply(out, in.value.head(head), weights);
    for (Index i = 0; i < out.columns; i += LANES) scale_columns(out, i, shares[i / LANES]);
}

EXPORT Status attention_forward(Threads threads, Attention a, const Sequences* inputs,
                                const Sequences* output) {
    return in_parts(threads, a.sequences, [&](Part part) {
        Operands in(a);
        Features out(a, 1);
        Buffer scratch(a.tokens, QUERIES);
        for (Index sequence = part.first; sequence < part.end; sequence++) {
            in.read(inputs, sequence);
            for (Index head = 0; head < a.heads; head++) {
                prefetch_next(a, inputs, 2 * a.layers + 1, sequence, head);
                prefetch_next(a, output, 1, sequence, head);
                for (Index first = 0; first < a.tokens; first += QUERIES)
                    attend(a, in, sequence, head, first, out.head(head).columns_from(first, QUERIES), scratch);
            }
            out.write(output, sequence);
        }
    });
}

// From the scores and the gradient dP of the dropped weights, both keys by queries:
// scores ← Drop(P), and dP ← dS = P ∘ (mask ∘ dP − Σ_keys P ∘ mask ∘ dP) / √d.
static void softmax_backward(const Attention& a, Matrix scores, Matrix gradient, Index position) {
    const Dropout dropout = a.dropout;
    const Index tokens = a.tokens;
    const float rate = softmax_rate(a.head_width);
    for (Index i = 0; i < scores.columns; i += LANES) {
        Vector mean = {};
        Vector share = exponentiate(scores, i, rate, [&](Index key, Vector power) {
            Vector d_weight = load(gradient[key] + i);
            if (dropout) store(gradient[key] + i, d_weight *= dropout.mask(position + key * tokens + i));
            mean += power * d_weight;
        }).share;
        mean *= share;
        for (Index key = 0; key < tokens; key++) {
            Vector weight = load(scores[key] + i) * share;
            store(gradient[key] + i, weight * (load(gradient[key] + i) - mean) * (rate / LOG2_E));
            store(scores[key] + i, dropout ? weight * dropout.mask(position + key * tokens + i) : weight);
        }
    }
}

struct MapBuffers {
    Buffer weights, gradient, by_query;

    explicit MapBuffers(Index tokens)
        : weights(padded(tokens), QUERIES), gradient(padded(tokens), QUERIES), by_query(QUERIES, padded(tokens)) {}
};

// dQᵀ = Kᵀ·dSᵀ, dKᵀ += Qᵀ·dS and dVᵀ += dOᵀ·Drop(P), for one head and the queries from `first` on.
static void attend_backward(const Attention& a, const Operands& in, Index sequence, Index head,
                            Index first, Matrix d_out, const Operands& d_in, const MapBuffers& maps) {
    Matrix queries = in.query.head(head).columns_from(first, QUERIES), keys = in.key.head(head);
    Matrix weights = maps.weights.shaped(a.tokens, queries.columns);
    Matrix gradient = maps.gradient.shaped(a.tokens, queries.columns);
    multiply(weights, keys.transposed(), queries);
    multiply(gradient, in.value.head(head).transposed(), d_out);
    softmax_backward(a, weights, gradient, a.position(sequence, head, first));
    multiply(d_in.query.head(head).columns_from(first, QUERIES), keys, gradient);

    // Whole squares are the fastest to transpose. What lies beyond the keys ends up in padding.
    Matrix by_query = maps.by_query.rows_from(0, least(QUERIES, a.tokens - first));
    Matrix d_keys = d_in.key.head(head), d_values = d_in.value.head(head);
    transpose(maps.by_query, maps.gradient.shaped(padded(a.tokens), queries.columns));
    multiply(d_keys, queries, by_query, first ? d_keys : Matrix{});
    transpose(maps.by_query, maps.weights.shaped(padded(a.tokens), queries.columns));
    multiply(d_values, d_out, by_query, first ? d_values : Matrix{});
}

EXPORT Status attention_backward(Threads threads, Attention a, const Sequences* inputs,
                                 const Sequences* d_output, const Sequences* d_inputs) {
    return in_parts(threads, a.sequences, [&](Part part) {
        Operands in(a), d_in(a);
        Features d_out(a, 1);
        MapBuffers maps(a.tokens);
        for (Index sequence = part.first; sequence < part.end; sequence++) {
            in.read(inputs, sequence);
            d_out.read(d_output, sequence);
            for (Index head = 0; head < a.heads; head++) {
                prefetch_next(a, inputs, 2 * a.layers + 1, sequence, head);
                prefetch_next(a, d_output, 1, sequence, head);
                prefetch_next(a, d_inputs, 2 * a.layers + 1, sequence, head);
                for (Index first = 0; first < a.tokens; first += QUERIES)
                    attend_backward(a, in, sequence, head, first,
                                    d_out.head(head).columns_from(first, QUERIES), d_in, maps);
            }
            d_in.write(d_inputs, sequence);
        }
    });
}
