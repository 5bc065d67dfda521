// TSMixer's step along time: y = base + Drop(ReLU(x·Wᵀ + b)), with x, base and y (rows, steps).
// Its dropout throws most outputs away, so only those that stay are computed, one at a time.
// A NaN therefore reaches only those.
#pragma once

#include "dropout.h"

struct TimeMixing {
    Index rows, steps;
    Dropout dropout;  // its positions are those of y
    float *weight, *bias;
};

// So many rows of W stay in the cache while the rows of x pass by.
constexpr Index MIXED_OUTPUTS = 128;

// Calls body(i) for each number that is not zero, without a branch for the CPU to guess.
template <class Body>
INLINE void each_nonzero(const float* numbers, Index count, Body body) {
    int found[MIXED_OUTPUTS], total = 0;
    for (int i = 0; i < count; i++) {
        uint32_t bits;
        memcpy(&bits, numbers + i, sizeof bits);
        found[total] = i, total += bits != 0;
    }
    for (int i = 0; i < total; i++) body(found[i]);
}

static float dot(const float* a, const float* b, Index count) {
    Vector sums[4] = {};  // several, so that an addition need not wait for the last
    Index i = 0;
    for (; i + 4 * LANES <= count; i += 4 * LANES) {
        UNROLL for (int v = 0; v < 4; v++) sums[v] += load(a + i + v * LANES) * load(b + i + v * LANES);
    }
    for (; i < count; i += LANES) sums[0] += load(a + i, count - i) * load(b + i, count - i);
    return sum_of_lanes((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

// `slopes` gets the slope of Drop(ReLU(·)) at each output, for the backward pass.
EXPORT Status time_mixing_forward(Threads threads, TimeMixing m, float* x, float* base, float* y,
                                  float* slopes) {
    return in_parts(threads, m.rows, [=](Part part) {
        for (Index first = 0; first < m.steps; first += MIXED_OUTPUTS)
            for (Index row = part.first; row < part.end; row++) {
                Index at = row * m.steps + first, count = least(MIXED_OUTPUTS, m.steps - first);
                each_vector(count, [&](Index i, Index lanes) {
                    store(slopes + at + i, m.dropout.mask(at + i), lanes);
                    store(y + at + i, load(base + at + i, lanes), lanes);
                });
                each_nonzero(slopes + at, count, [&](Index i) {
                    float h = dot(x + row * m.steps, m.weight + (first + i) * m.steps, m.steps);
                    Activated a = rectified(splat(h + m.bias[first + i]));
                    y[at + i] += a.value[0] * m.dropout.scale;
                    slopes[at + i] = a.slope[0] * m.dropout.scale;
                });
            }
    });
}

// Adds to `dx`. Each part adds dW and db to its own row of `sums`.
EXPORT Status time_mixing_backward(Threads threads, TimeMixing m, float* x, float* slopes, float* dy,
                                   float* dx, float* sums) {
    return in_parts(threads, m.rows, [=](Part part) {
        Slices own{sums + part.number * m.steps * (m.steps + 1)};
        Matrix d_weight = own.take(m.steps, m.steps), d_bias = own.take(1, m.steps);
        for (Index first = 0; first < m.steps; first += MIXED_OUTPUTS)
            for (Index row = part.first; row < part.end; row++) {
                Index at = row * m.steps + first;
                float *in = x + row * m.steps, *d_in = dx + row * m.steps;
                each_nonzero(slopes + at, least(MIXED_OUTPUTS, m.steps - first), [&](Index i) {
                    float dh = dy[at + i] * slopes[at + i];
                    float *w = m.weight + (first + i) * m.steps, *dw = d_weight[first + i];
                    d_bias.data[first + i] += dh;
                    each_vector(m.steps, [=](Index k, Index lanes) {
                        store(d_in + k, load(d_in + k, lanes) + dh * load(w + k, lanes), lanes);
                        store(dw + k, load(dw + k, lanes) + dh * load(in + k, lanes), lanes);
                    });
                });
            }
    });
}
