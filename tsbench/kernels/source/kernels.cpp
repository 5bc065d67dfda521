// The library: every kernel, in one translation unit. Sizes are arguments, so one build serves
// all models. The callers in tsbench/kernels check every shape; nothing is checked here.

#include "attention.h"
#include "channel_mixing.h"
#include "dropout.h"
#include "feed_forward.h"
#include "linear.h"
#include "segment_encoder.h"
#include "standardise.h"
#include "time_mixing.h"

EXPORT const char* instructions() { return INSTRUCTIONS; }
EXPORT Index lanes() { return LANES; }

// Multiplies and adds in registers alone, to measure the core's peak. Returns the operations done.
EXPORT Index spin(Index rounds, float* result) {
    constexpr int CHAINS = 12;
    Vector sums[CHAINS], factor = splat(*result), total = {};
    UNROLL for (int i = 0; i < CHAINS; i++) sums[i] = splat(i);
    for (Index round = 0; round < rounds; round++) {
        UNROLL for (int i = 0; i < CHAINS; i++) sums[i] = sums[i] * factor + factor;
    }
    UNROLL for (int i = 0; i < CHAINS; i++) total += sums[i];
    store(result, total);
    return rounds * CHAINS * LANES * 2;
}
