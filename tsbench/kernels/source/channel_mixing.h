// TSMixer's step across channels: y = base + Drop(W₂·Drop(ReLU(W₁·x + b₁)) + b₂) for each step's
// channels, with x, base and y (windows, channels, steps). It is the feed-forward kernel for a few
// inputs that lie apart. Steps whose outputs are all dropped are skipped, even if they hold a NaN.
#pragma once

#include "feed_forward.h"

struct ChannelMixing {
    Index windows, channels, steps, hidden;
    Dropout inner, outer;  // their positions are those of (windows, steps, hidden or channels) arrays
    float *w1, *b1, *w2, *b2;
};

// Some steps of one window that keep an output. Its matrices have a row for each of them.
struct KeptSteps {
    const ChannelMixing& m;
    const Index window;
    Buffer masks;
    Index steps[TILE], count = 0, next = 0;

    KeptSteps(const ChannelMixing& m, Index window) : m(m), window(window), masks(TILE, padded(m.channels)) {}

    // Moves on to the next steps, and tells whether there are any.
    bool advance() {
        for (count = 0; count < TILE && next < m.steps; next++) {
            float kept = 0;
            for (Index i = 0; i < m.channels; i += LANES) {
                Vector mask = m.outer.mask((window * m.steps + next) * m.channels + i);
                mask = lane_numbers() < uint32_t(m.channels - i) ? mask : Vector{};
                store(masks[count] + i, mask), kept += sum_of_lanes(mask);
            }
            steps[count] = next, count += kept > 0;
        }
        return count > 0;
    }

    Matrix rows(Matrix buffer) const { return buffer.rows_from(0, count); }

    void read(Matrix to, const float* all) const {
        for (Index c = 0; c < m.channels; c++)
            for (Index i = 0; i < count; i++) to[i][c] = all[(window * m.channels + c) * m.steps + steps[i]];
    }

    void add_to(float* all, Matrix from) const {
        for (Index c = 0; c < m.channels; c++)
            for (Index i = 0; i < count; i++) all[(window * m.channels + c) * m.steps + steps[i]] += from[i][c];
    }

    // h ← Drop(ReLU(h)). With GRADIENT, also dh ← dh ∘ mask ∘ ReLU′(h).
    template <bool GRADIENT>
    void rectify(Matrix h, Matrix dh) const {
        const Dropout inner = m.inner;
        for (Index i = 0; i < count; i++) {
            float *row = h[i], *d_row = GRADIENT ? dh[i] : nullptr;
            Index first = (window * m.steps + steps[i]) * m.hidden;
            each_vector(m.hidden, [=](Index k, Index lanes) {
                Activated a = rectified(load(row + k, lanes));
                Vector mask = inner ? inner.mask(first + k) : splat(1);
                store(row + k, a.value * mask, lanes);
                if (GRADIENT) store(d_row + k, load(d_row + k, lanes) * a.slope * mask, lanes);
            });
        }
    }

    void drop(Matrix out) const {
        apply(out, [](Vector x, Vector mask) { return x * mask; }, out, Matrix(masks));
    }
};

// Adds to `y`, which starts as the base.
EXPORT Status channel_mixing_forward(Threads threads, ChannelMixing m, float* x, float* y) {
    return in_parts(threads, m.windows, [&](Part part) {
        Transposed w1t(dense(m.w1, m.hidden, m.channels));
        Buffer w2t(m.hidden, padded(m.channels)), b2(1, w2t.columns);
        Buffer inputs(TILE, m.channels), hidden(TILE, m.hidden), outputs(TILE, w2t.columns);
        transpose(w2t, dense(m.w2, m.channels, m.hidden)), copy(b2, dense(m.b2, 1, m.channels));
        for (Index n = part.first; n < part.end; n++)
            for (KeptSteps kept(m, n); kept.advance();) {
                Matrix in = kept.rows(inputs), h = kept.rows(hidden), out = kept.rows(outputs);
                kept.read(in, x);
                multiply(h, in, w1t, repeated(m.b1, m.hidden));
                kept.rectify<false>(h, {});
                multiply(out, h, w2t, repeated(b2.data, b2.columns));
                kept.drop(out);
                kept.add_to(y, out);
            }
    });
}

// Adds to `dx`. Each part adds dW₁ᵀ, db₁, dW₂ and db₂ to its own row of `sums`.
EXPORT Status channel_mixing_backward(Threads threads, ChannelMixing m, float* x, float* dy, float* dx,
                                      float* sums) {
    const Index weights = (m.channels + 1) * m.hidden + (m.hidden + 1) * m.channels;
    return in_parts(threads, m.windows, [&](Part part) {
        Transposed w1t(dense(m.w1, m.hidden, m.channels));
        Buffer w1(m.hidden, padded(m.channels)), b2_sum(1, w1.columns);
        Buffer inputs(TILE, m.channels), hidden(TILE, m.hidden);
        Buffer d_inputs(TILE, w1.columns), d_hidden(TILE, m.hidden), d_outputs(TILE, w1.columns);
        copy(w1, dense(m.w1, m.hidden, m.channels));
        Slices own{sums + part.number * weights};
        Matrix d_w1t = own.take(m.channels, m.hidden), d_b1 = own.take(1, m.hidden);
        Matrix d_w2 = own.take(m.channels, m.hidden), d_b2 = own.take(1, m.channels);
        for (Index n = part.first; n < part.end; n++)
            for (KeptSteps kept(m, n); kept.advance();) {
                Matrix in = kept.rows(inputs), h = kept.rows(hidden);
                Matrix d_in = kept.rows(d_inputs), dh = kept.rows(d_hidden), d_out = kept.rows(d_outputs);
                kept.read(in, x), kept.read(d_out, dy);
                kept.drop(d_out);
                multiply(h, in, w1t, repeated(m.b1, m.hidden));
                multiply(dh, d_out, dense(m.w2, m.channels, m.hidden));
                kept.rectify<true>(h, dh);
                accumulate(d_w2, d_out.transposed(), h);
                accumulate_rows(b2_sum.data, d_out);
                accumulate(d_w1t, in.transposed(), dh);
                accumulate_rows(d_b1.data, dh);
                multiply(d_in, dh, w1);
                kept.add_to(dx, d_in);
            }
        copy(d_b2, b2_sum);
    });
}
