// Attention whose heads are wide enough to fill whole panels with their features.
// Keys, values and all results then stay (tokens, d), and only a block of queries is transposed.
#pragma once

#include "attention_map.h"

// The products run over so many keys at a time, which keeps their operands in the first cache.
constexpr Index KEYS = 96;

struct WideHeads {
    const Attention& a;
    Buffer transposed, weights, gradient;

    static bool suit(const Attention& a) { return a.layers == 1 && a.head_width % PANEL == 0; }

    explicit WideHeads(const Attention& a)
        : a(a), transposed(a.head_width, QUERIES), weights(a.tokens, QUERIES), gradient(a.tokens, QUERIES) {}

    void forward(const Sequences* inputs, const Sequences* output, Index sequence) {
        for (Index head = 0; head < a.heads; head++) {
            auto [query, key, value] = operands(inputs, sequence, head);
            prefetch_next(a, inputs, 3, sequence, head);
            for (Index first = 0; first < a.tokens; first += QUERIES) {
                Matrix p = keys_by_queries(weights, key, query.rows_from(first, QUERIES));
                float shares[QUERIES];
                softmax_forward(a, p, shares, a.position(sequence, head, first));
                Matrix out = head_of(*output, sequence, head).rows_from(first, QUERIES);
                for (Index k = 0; k < a.tokens; k += KEYS)
                    multiply(out, p.transposed().from(0, k), value.rows_from(k, KEYS), k ? out : Matrix{});
                scale_rows(out, shares);
            }
        }
    }

    // dQ = dS·K, dK += dSᵀ·Q and dV += Drop(P)ᵀ·dO.
    void backward(const Sequences* inputs, const Sequences* d_output, const Sequences* d_inputs, Index sequence) {
        for (Index head = 0; head < a.heads; head++) {
            auto [query, key, value] = operands(inputs, sequence, head);
            auto [d_query, d_key, d_value] = operands(d_inputs, sequence, head);
            prefetch_next(a, inputs, 3, sequence, head);
            prefetch_next(a, d_output, 1, sequence, head);
            for (Index first = 0; first < a.tokens; first += QUERIES) {
                Matrix q = query.rows_from(first, QUERIES), dq = d_query.rows_from(first, QUERIES);
                Matrix d_out = head_of(*d_output, sequence, head).rows_from(first, QUERIES);
                Matrix p = keys_by_queries(weights, key, q), ds = keys_by_queries(gradient, value, d_out);
                softmax_backward(a, p, ds, a.position(sequence, head, first));
                for (Index k = 0; k < a.tokens; k += KEYS) {
                    Matrix dk = d_key.rows_from(k, KEYS), dv = d_value.rows_from(k, KEYS);
                    multiply(dq, ds.transposed().from(0, k), key.rows_from(k, KEYS), k ? dq : Matrix{});
                    multiply(dk, ds.rows_from(k, KEYS), q, first ? dk : Matrix{});
                    multiply(dv, p.rows_from(k, KEYS), d_out, first ? dv : Matrix{});
                }
            }
        }
    }

  private:
    struct Operands {
        Matrix query, key, value;
    };

    Matrix head_of(Sequences all, Index sequence, Index head) const {
        return a.at(all, sequence).columns_from(head * a.head_width, a.head_width);
    }
    Operands operands(const Sequences* all, Index sequence, Index head) const {
        return {head_of(all[0], sequence, head), head_of(all[1], sequence, head), head_of(all[2], sequence, head)};
    }

    // keys · queriesᵀ, in the memory of `room`.
    Matrix keys_by_queries(const Buffer& room, Matrix keys, Matrix queries) const {
        Matrix columns = transposed.shaped(a.head_width, padded(queries.rows));
        Matrix map = room.shaped(a.tokens, columns.columns);
        transpose(columns, queries);
        for (Index k = 0; k < a.tokens; k += KEYS)
            multiply(map.rows_from(k, KEYS), keys.rows_from(k, KEYS), columns);
        return map;
    }
};
