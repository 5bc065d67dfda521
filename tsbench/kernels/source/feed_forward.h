// y = Drop(act(x·W₁ᵀ + b₁))·W₂ᵀ + b₂, with x (rows, inputs), W₁ (hidden, inputs), W₂ (outputs, hidden).
// It runs on a tile of rows at a time, and the backward pass computes the hidden values again,
// so they never leave the cache.
#pragma once

#include "dropout.h"

struct FeedForward {
    Index rows, inputs, hidden, outputs;
    Index rectifies;  // ReLU in place of GELU
    Dropout dropout;  // its positions are those of a (rows, hidden) array
    float *w1, *b1, *w2, *b2;  // the biases may be null
};

constexpr Index TILE = 48;  // rows

// to ← Drop(act(h)). With GRADIENT, also dh ← dh ∘ mask ∘ act′(h).
template <Activated ACTIVATION(Vector), bool GRADIENT>
static void activate(Matrix to, Matrix h, Matrix dh, Dropout dropout, Index first) {
    each_vector(h.rows * h.columns, [=](Index i, Index count) {
        Activated a = ACTIVATION(load(h.data + i, count));
        store(to.data + i, a.value, count);
        if (GRADIENT) store(dh.data + i, load(dh.data + i, count) * a.slope, count);
    });
    if (!dropout) return;
    // A loop of its own, since one loop for both runs out of registers.
    each_vector(h.rows * h.columns, [=](Index i, Index count) {
        Vector mask = dropout.mask(first + i);
        store(to.data + i, load(to.data + i, count) * mask, count);
        if (GRADIENT) store(dh.data + i, load(dh.data + i, count) * mask, count);
    });
}

EXPORT Status feed_forward_forward(Threads threads, FeedForward f, float* x, float* y) {
    auto activation = f.rectifies ? activate<rectified, false> : activate<gelu, false>;
    return in_parts(threads, pieces(f.rows, TILE), [&](Part part) {
        Transposed w1t(dense(f.w1, f.hidden, f.inputs)), w2t(dense(f.w2, f.outputs, f.hidden));
        Buffer hidden(TILE, f.hidden);
        for (Index row = part.first * TILE; row < part.end * TILE; row += TILE) {
            Matrix in = dense(x, f.rows, f.inputs).rows_from(row, TILE);
            Matrix h = hidden.rows_from(0, in.rows);
            multiply(h, in, w1t, repeated(f.b1, f.hidden));
            activation(h, h, {}, f.dropout, row * f.hidden);
            multiply(dense(y, f.rows, f.outputs).rows_from(row, TILE), h, w2t, repeated(f.b2, f.outputs));
        }
    });
}

// Each part adds dW₁ᵀ, db₁, dW₂ and db₂ to its own row of `sums`.
EXPORT Status feed_forward_backward(Threads threads, FeedForward f, float* x, float* dy, float* dx,
                                    float* sums) {
    const Index weights = (f.inputs + 1) * f.hidden + (f.hidden + 1) * f.outputs;
    auto activation = f.rectifies ? activate<rectified, true> : activate<gelu, true>;
    return in_parts(threads, pieces(f.rows, TILE), [&](Part part) {
        Matrix w1 = dense(f.w1, f.hidden, f.inputs), w2 = dense(f.w2, f.outputs, f.hidden);
        Transposed w1t(w1);
        Buffer hidden(TILE, f.hidden), d_hidden(TILE, f.hidden);
        Slices own{sums + part.number * weights};
        Matrix d_w1t = own.take(f.inputs, f.hidden), d_b1 = own.take(1, f.hidden);
        Matrix d_w2 = own.take(f.outputs, f.hidden), d_b2 = own.take(1, f.outputs);
        for (Index row = part.first * TILE; row < part.end * TILE; row += TILE) {
            Matrix in = dense(x, f.rows, f.inputs).rows_from(row, TILE);
            Matrix d_out = dense(dy, f.rows, f.outputs).rows_from(row, TILE);
            Matrix h = hidden.rows_from(0, in.rows), dh = d_hidden.rows_from(0, in.rows);
            multiply(h, in, w1t, repeated(f.b1, f.hidden));
            multiply(dh, d_out, w2);
            activation(h, h, dh, f.dropout, row * f.hidden);
            accumulate(d_w2, d_out.transposed(), h);
            accumulate_rows(d_b2.data, d_out);
            accumulate(d_w1t, in.transposed(), dh);
            accumulate_rows(d_b1.data, dh);
            multiply(dense(dx, f.rows, f.inputs).rows_from(row, TILE), dh, w1);
        }
    });
}
