// Softmax over scores laid out keys by queries. Each lane is then one query, so maxima and sums
// run down the rows and never across a vector. Columns are padded to whole vectors.
#pragma once

#include "matrix.h"

// The factor that turns a difference of dot products into a power of two: log₂(e) / √width.
INLINE float softmax_rate(Index width) { return LOG2_E / __builtin_sqrtf(width); }

// A query's weights are 2^(rate · (score − top)) · share.
struct Normaliser {
    Vector top, share;
};

INLINE Vector column_maximum(Matrix scores, Index column) {
    Vector even = load(scores[0] + column), odd = load(scores[scores.rows - 1] + column);
    for (Index key = 1; key + 1 < scores.rows; key += 2) {  // two chains, which overlap in time
        odd = larger(odd, load(scores[key] + column));
        even = larger(even, load(scores[key + 1] + column));
    }
    return larger(even, odd);
}

// One vector of columns ← 2^(rate · (score − top)). The caller multiplies by the share,
// and may `visit` each key's power while it is in a register.
template <class Visit>
INLINE Normaliser exponentiate(Matrix scores, Index column, float rate, Visit visit) {
    Vector top = column_maximum(scores, column), sum = {};
    UNROLL_4 for (Index key = 0; key < scores.rows; key++) {
        Vector power = decay((load(scores[key] + column) - top) * rate);
        store(scores[key] + column, power);
        sum += power;
        visit(key, power);
    }
    return {top, 1 / sum};
}

INLINE Normaliser exponentiate(Matrix scores, Index column, float rate) {
    return exponentiate(scores, column, rate, [](Index, Vector) {});
}

INLINE void scale_columns(Matrix m, Index column, Vector factor) {
    for (Index row = 0; row < m.rows; row++) store(m[row] + column, load(m[row] + column) * factor);
}

INLINE void scale_rows(Matrix m, const float* factors) {
    for (Index row = 0; row < m.rows; row++) {
        float *numbers = m[row], factor = factors[row];
        each_vector(m.columns, [=](Index i, Index n) { store(numbers + i, load(numbers + i, n) * factor, n); });
    }
}
