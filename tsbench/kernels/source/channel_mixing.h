// TSMixer's step across channels: y = base + Drop(W₂·Drop(ReLU(W₁·x + b₁)) + b₂) for each step's
// channels, with x, base and y (windows, channels, steps). It is the feed-forward kernel for a few
// inputs that lie apart: they are turned a tile at a time, and padded to whole vectors.
#pragma once

#include "feed_forward.h"

struct ChannelMixing {
    Index windows, channels, steps, hidden;
    Dropout inner, outer;  // their positions are those of (windows, steps, hidden or channels) arrays
    float *w1, *b1, *w2, *b2;

    // Some steps of one window, as (channels, steps).
    Matrix tile(float* all, Index window, Index step) const {
        return dense(all + window * channels * steps, channels, steps).columns_from(step, TILE);
    }

    // Applies the outer dropout to padded (steps, channels).
    void drop(Matrix turned, Index first_row) const {
        for (Index row = 0; outer && row < turned.rows; row++)
            for (Index i = 0; i < channels; i += LANES)
                store(turned[row] + i, load(turned[row] + i) * outer.mask((first_row + row) * channels + i));
    }
};

EXPORT Status channel_mixing_forward(Threads threads, ChannelMixing m, float* x, float* base, float* y) {
    return in_parts(threads, m.windows, [&](Part part) {
        Transposed w1t(dense(m.w1, m.hidden, m.channels));
        Buffer w2t(m.hidden, padded(m.channels)), b2(1, w2t.columns);
        Buffer hidden(TILE, m.hidden), turned(TILE, w2t.columns);
        transpose(w2t, dense(m.w2, m.channels, m.hidden)), copy(b2, dense(m.b2, 1, m.channels));
        for (Index n = part.first; n < part.end; n++) {
            for (Index step = 0; step < m.steps; step += TILE) {
                Matrix in = m.tile(x, n, step);
                Matrix h = hidden.rows_from(0, in.columns), out = turned.rows_from(0, in.columns);
                multiply(h, in.transposed(), w1t, repeated(m.b1, m.hidden));
                activate<rectified, false>(h, h, {}, m.inner, (n * m.steps + step) * m.hidden);
                multiply(out, h, w2t, repeated(b2.data, b2.columns));
                m.drop(out, n * m.steps + step);
                transpose(m.tile(y, n, step), out);
            }
            auto window = [&](float* all) { return dense(all, m.windows, m.channels * m.steps).rows_from(n, 1); };
            add(window(y), window(y), window(base));
        }
    });
}

// Each part adds dW₁ᵀ, db₁, dW₂ and db₂ to its own row of `sums`.
EXPORT Status channel_mixing_backward(Threads threads, ChannelMixing m, float* x, float* dy, float* dx,
                                      float* sums) {
    const Index weights = (m.channels + 1) * m.hidden + (m.hidden + 1) * m.channels;
    return in_parts(threads, m.windows, [&](Part part) {
        Transposed w1t(dense(m.w1, m.hidden, m.channels));
        Buffer w1(m.hidden, padded(m.channels)), b2_sum(1, w1.columns);
        Buffer hidden(TILE, m.hidden), d_hidden(TILE, m.hidden), turned(TILE, w1.columns);
        copy(w1, dense(m.w1, m.hidden, m.channels));
        Slices own{sums + part.number * weights};
        Matrix d_w1t = own.take(m.channels, m.hidden), d_b1 = own.take(1, m.hidden);
        Matrix d_w2 = own.take(m.channels, m.hidden), d_b2 = own.take(1, m.channels);
        for (Index n = part.first; n < part.end; n++)
            for (Index step = 0; step < m.steps; step += TILE) {
                Matrix in = m.tile(x, n, step), d_out = turned.rows_from(0, in.columns);
                Matrix h = hidden.rows_from(0, in.columns), dh = d_hidden.rows_from(0, in.columns);
                transpose(d_out, m.tile(dy, n, step));
                m.drop(d_out, n * m.steps + step);
                multiply(h, in.transposed(), w1t, repeated(m.b1, m.hidden));
                multiply(dh, d_out, dense(m.w2, m.channels, m.hidden));
                activate<rectified, true>(h, h, dh, m.inner, (n * m.steps + step) * m.hidden);
                accumulate(d_w2, d_out.transposed(), h);
                accumulate_rows(b2_sum.data, d_out);
                accumulate(d_w1t, in, dh);
                accumulate_rows(d_b1.data, dh);
                Matrix d_in = d_out;  // which is no longer needed
                multiply(d_in, dh, w1);
                transpose(m.tile(dx, n, step), d_in);
            }
        copy(d_b2, b2_sum);
    });
}
