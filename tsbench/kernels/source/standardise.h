// y = (x − mean) / deviation along each series of x (windows, channels, steps), where
// deviation = √(variance + 1e-5). It has no backward pass, since a model's input needs no gradient.
#pragma once

#include "parallel.h"

struct Windows {
    float* data;
    Index count, channels, steps, window_step, channel_step;
};

// The mean of term(x) over a series.
template <class Term>
INLINE float mean_of(const float* series, Index steps, Term term) {
    Vector sums = {};
    each_vector(steps, [&](Index i, Index count) {
        sums += lane_numbers() < uint32_t(count) ? term(load(series + i, count)) : Vector{};
    });
    float sum = 0;
    UNROLL for (int lane = 0; lane < LANES; lane++) sum += sums[lane];
    return sum / steps;
}

EXPORT Status standardise(Threads threads, Windows x, float* y, float* means, float* deviations) {
    return in_parts(threads, x.count * x.channels, [=](Part part) {
        for (Index n = part.first; n < part.end; n++) {
            float* series = x.data + n / x.channels * x.window_step + n % x.channels * x.channel_step;
            // Summing differences loses fewer digits, and gives a constant series its exact mean.
            float first = series[0];
            float mean = first + mean_of(series, x.steps, [=](Vector v) { return v - first; });
            float variance = mean_of(series, x.steps, [=](Vector v) { return (v - mean) * (v - mean); });
            float deviation = __builtin_sqrtf(variance + 1e-5f);
            apply(dense(y + n * x.steps, 1, x.steps), [=](Vector v) { return (v - mean) / deviation; },
                  dense(series, 1, x.steps));
            means[n] = mean, deviations[n] = deviation;
        }
    });
}
