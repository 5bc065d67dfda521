// Dropout whose mask is a hash of a seed and a position, so that no mask is ever stored.
#pragma once

#include "parallel.h"

struct Dropout {
    uint64_t seed;
    uint32_t threshold;  // the rate, out of 2³²
    float scale;         // 1 / (1 − rate)

    explicit operator bool() const { return threshold > 0; }

    // `scale` or 0 for each position from `first` on. Masks repeat after 2³² positions.
    // Half of the seed enters in mid-hash, so no seed's mask is a shifted copy of another's.
    INLINE Vector mask(Index first) const {
        const uint32_t step = 0x9e3779b9;  // 2³² over the golden ratio
        Bits x = lane_numbers() * step + (uint32_t(first) * step + uint32_t(seed));
        x = (x ^ x >> 16) * 0x21f0aaadu;  // low-bias constants from the Hash Prospector project
        x = (x ^ x >> 15 ^ uint32_t(seed >> 32)) * 0x735a2d97u;
        return x < threshold ? Vector{} : splat(scale);
    }
};

// y ← x ∘ mask + base, on `count` numbers. `base` may be null.
EXPORT Status dropout(Threads threads, Index count, Dropout dropout, float* x, float* base, float* y) {
    constexpr Index PIECE = 1 << 14;
    return in_parts(threads, pieces(count, PIECE), [=](Part part) {
        Index first = part.first * PIECE;
        each_vector(least(part.end * PIECE, count) - first, [=](Index i, Index lanes) {
            Vector dropped = load(x + first + i, lanes) * dropout.mask(first + i);
            store(y + first + i, base ? dropped + load(base + first + i, lanes) : dropped, lanes);
        });
    });
}
