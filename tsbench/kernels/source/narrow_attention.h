// Attention with heads of any width, over any number of layers.
// A sequence is transposed to (features, tokens) on the way in, which fills the lanes however
// narrow a head is.
#pragma once

#include "attention_map.h"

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

struct NarrowHeads {
    const Attention& a;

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
    } in, d_in;
    Features out;  // or its gradient
    Buffer weights, gradient, by_query;

    explicit NarrowHeads(const Attention& a)
        : a(a), in(a), d_in(a), out(a, 1),
          weights(padded(a.tokens), QUERIES), gradient(padded(a.tokens), QUERIES), by_query(QUERIES, padded(a.tokens)) {}

    void forward(const Sequences* inputs, const Sequences* output, Index sequence) {
        in.read(inputs, sequence);
        for (Index head = 0; head < a.heads; head++) {
            prefetch_next(a, inputs, 2 * a.layers + 1, sequence, head);
            prefetch_next(a, output, 1, sequence, head);
            for (Index first = 0; first < a.tokens; first += QUERIES) attend(sequence, head, first);
        }
        out.write(output, sequence);
    }

    void backward(const Sequences* inputs, const Sequences* d_output, const Sequences* d_inputs, Index sequence) {
        in.read(inputs, sequence);
        out.read(d_output, sequence);
        for (Index head = 0; head < a.heads; head++) {
            prefetch_next(a, inputs, 2 * a.layers + 1, sequence, head);
            prefetch_next(a, d_output, 1, sequence, head);
            prefetch_next(a, d_inputs, 2 * a.layers + 1, sequence, head);
            for (Index first = 0; first < a.tokens; first += QUERIES) attend_backward(sequence, head, first);
        }
        d_in.write(d_inputs, sequence);
    }

  private:
    // Oᵀ = Vᵀ·Drop(Pᵀ) for one head and the queries from `first` on.
    void attend(Index sequence, Index head, Index first) {
        Matrix queries = in.query.head(head).columns_from(first, QUERIES);
        Matrix p = weights.shaped(a.tokens, queries.columns), mixed = out.head(head).columns_from(first, QUERIES);
        multiply(p, in.key.head(head).transposed(), queries);
        float shares[QUERIES];
        softmax_forward(a, p, shares, a.position(sequence, head, first));
        multiply(mixed, in.value.head(head), p);
        for (Index i = 0; i < mixed.columns; i += LANES) scale_columns(mixed, i, load(shares + i));
    }

    // dQᵀ = Kᵀ·dSᵀ, dKᵀ += Qᵀ·dS and dVᵀ += dOᵀ·Drop(P), for the same.
    void attend_backward(Index sequence, Index head, Index first) {
        Matrix queries = in.query.head(head).columns_from(first, QUERIES), keys = in.key.head(head);
        Matrix d_out = out.head(head).columns_from(first, QUERIES);
        Matrix p = weights.shaped(a.tokens, queries.columns), ds = gradient.shaped(a.tokens, queries.columns);
        multiply(p, keys.transposed(), queries);
        multiply(ds, in.value.head(head).transposed(), d_out);
        softmax_backward(a, p, ds, a.position(sequence, head, first));
        multiply(d_in.query.head(head).columns_from(first, QUERIES), keys, ds);

        // Whole squares are the fastest to transpose. What lies beyond the keys ends up in padding.
        Matrix map = by_query.rows_from(0, least(QUERIES, a.tokens - first));
        Matrix d_keys = d_in.key.head(head), d_values = d_in.value.head(head);
        transpose(by_query, gradient.shaped(padded(a.tokens), queries.columns));
        multiply(d_keys, queries, map, first ? d_keys : Matrix{});
        transpose(by_query, weights.shaped(padded(a.tokens), queries.columns));
        multiply(d_values, d_out, map, first ? d_values : Matrix{});
    }
};
