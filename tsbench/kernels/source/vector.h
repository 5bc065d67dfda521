// One vector of floats, and the functions that act on each of its lanes.
// The types are GCC's and Clang's vector extension, so nothing here names an instruction.
#pragma once

#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#define INSTRUCTIONS "avx512"
constexpr int LANES = 16, REGISTERS = 32;
#elif defined(__AVX2__) && defined(__FMA__)
#define INSTRUCTIONS "avx2"
constexpr int LANES = 8, REGISTERS = 16;
#elif defined(__aarch64__)
#define INSTRUCTIONS "neon"
constexpr int LANES = 4, REGISTERS = 32;
#elif defined(GENERIC_LANES)  // for tests: any vector length on any CPU, however slowly
#define INSTRUCTIONS "generic"
constexpr int LANES = GENERIC_LANES, REGISTERS = GENERIC_LANES == 8 ? 16 : 32;
#else
#error "this CPU has none of AVX2, AVX-512 and NEON"
#endif

#define INLINE inline __attribute__((always_inline))
#define APART static __attribute__((noinline))
#define UNROLL _Pragma("GCC unroll 16")
#define UNROLL_4 _Pragma("GCC unroll 4")  // for loops whose length is not known

using Index = int64_t;
typedef float Vector __attribute__((vector_size(4 * LANES)));
typedef uint32_t Bits __attribute__((vector_size(4 * LANES)));
typedef float UnalignedVector __attribute__((vector_size(4 * LANES), aligned(4)));

INLINE Index least(Index a, Index b) { return a < b ? a : b; }
INLINE Index pieces(Index whole, Index piece) { return (whole + piece - 1) / piece; }
INLINE Index padded(Index count) { return pieces(count, LANES) * LANES; }

INLINE Vector splat(float x) { return x - Vector{}; }
INLINE Vector load(const float* from) { return *(const UnalignedVector*)from; }
INLINE void store(float* to, Vector x) { *(UnalignedVector*)to = x; }

// The short forms touch `count` floats only. The other lanes read as zero.
APART Vector load_short(const float* from, Index count) {
    Vector x = {};
    memcpy(&x, from, count * sizeof(float));
    return x;
}

APART void store_short(float* to, Vector x, Index count) {
    memcpy(to, &x, count * sizeof(float));
}

INLINE Vector load(const float* from, Index count) {
    return count >= LANES ? load(from) : load_short(from, count);
}

INLINE void store(float* to, Vector x, Index count) {
    count >= LANES ? store(to, x) : store_short(to, x, count);
}

// Calls body(first, count) for each vector of a row of `length` floats. The last may be short.
template <class Body>
__attribute__((flatten)) inline void each_vector(Index length, Body body) {
    Index first = 0;
    for (; first + LANES <= length; first += LANES) body(first, LANES);
    if (first < length) body(first, length - first);
}

// 0, 1, 2, ...
INLINE Bits lane_numbers() {
    Bits numbers = {};
    UNROLL for (int lane = 0; lane < LANES; lane++) numbers[lane] = lane;
    return numbers;
}

// Halves are added until one number is left.
INLINE float sum_of_lanes(Vector x) {
    typedef float Four __attribute__((vector_size(16)));
    Four fours[LANES / 4];
    memcpy(fours, &x, sizeof x);
    UNROLL for (int half = LANES / 8; half > 0; half /= 2)
        UNROLL for (int i = 0; i < half; i++) fours[i] += fours[i + half];
    return (fours[0][0] + fours[0][2]) + (fours[0][1] + fours[0][3]);
}

INLINE Vector magnitude(Vector x) { return (Vector)((Bits)x & 0x7fffffffu); }
INLINE Vector larger(Vector a, Vector b) { return a > b ? a : b; }
INLINE Vector relu(Vector x) { return x < 0 ? Vector{} : x; }  // this way round, NaN stays NaN

constexpr float LOG2_E = 1.44269504f;

// (c₀ + c₁x) + x²(c₂ + c₃x) + ... Taken in pairs, half as many steps wait for one another.
INLINE Vector polynomial(Vector, float c0) { return splat(c0); }
INLINE Vector polynomial(Vector x, float c0, float c1) { return x * c1 + c0; }
template <class... Floats>
INLINE Vector polynomial(Vector x, float c0, float c1, float c2, Floats... higher) {
    return polynomial(x, c2, higher...) * (x * x) + polynomial(x, c0, c1);
}

// 2ˣ = 2ⁿ · 2ᶠ for |x| < 126, with n the nearest integer. All polynomials here are minimax fits,
// and this one errs by 1e-7.
INLINE Vector power_of_two(Vector x) {
    const float rounder = 0x1.8p23f + 127;  // adding it leaves n + 127 in the lowest bits
    Vector shifted = x + rounder, f = x - (shifted - rounder);
    return polynomial(f, 1, 0.693146978f, 0.24022242f, 0.0555073375f, 0.00967151667f, 0.00132647387f) *
           (Vector)((Bits)shifted << 23);
}

// 2ˣ for x ≤ 0. Below 2⁻⁶⁴ it is zero, since subnormal numbers slow some CPUs a hundredfold.
INLINE Vector decay(Vector x) { return x < -64 ? Vector{} : power_of_two(x); }

struct Activated {
    Vector value, slope;
};

// Φ(−a) for a ≥ 0, the normal distribution's tail, as 2^polynomial(a). It errs by 2e-7.
INLINE Vector normal_tail(Vector a) {
    Vector exponent = polynomial(a, -1, -1.15112184f, -0.459041522f, -0.0530276573f, 0.00782349881f,
                                 -0.00068933976f, 2.38614349e-05f);
    return a > 6 ? Vector{} : power_of_two(exponent);
}

// GELU(x) = x Φ(x), whose slope is Φ(x) + x φ(x).
INLINE Activated gelu(Vector x) {
    const float log2_peak = -1.32574806f;  // log₂ φ(0)
    Vector tail = normal_tail(magnitude(x)), below = x < 0 ? tail : 1 - tail;
    Vector density = decay(x * x * (-0.5f * LOG2_E) + log2_peak);
    return {x * below, below + x * density};
}

INLINE Activated rectified(Vector x) { return {relu(x), x <= 0 ? Vector{} : splat(1)}; }
