// Views of matrices, and the two operations that do nearly all the work: product and transpose.
#pragma once

#include <new>

#include "vector.h"

// The left side of a product. It is read one number at a time, so both steps are free.
struct Strided {
    const float* data;
    Index columns, row_step, column_step;

    Strided from(Index row, Index column) const {
        return {data + row * row_step + column * column_step, columns - column, row_step, column_step};
    }
};

// Rows of consecutive floats, `stride` apart. It owns nothing.
struct Matrix {
    float* data = nullptr;
    Index rows = 0, columns = 0, stride = 0;

    float* operator[](Index row) const { return data + row * stride; }

    // A part, which is cut short where the matrix ends.
    Matrix rows_from(Index first, Index count) const {
        return {data ? (*this)[first] : nullptr, least(count, rows - first), columns, stride};
    }
    Matrix columns_from(Index first, Index count) const {
        return {data ? data + first : nullptr, rows, least(count, columns - first), stride};
    }

    operator Strided() const { return {data, columns, stride, 1}; }
    Strided transposed() const { return {data, rows, 1, stride}; }
};

INLINE Matrix dense(float* data, Index rows, Index columns) { return {data, rows, columns, columns}; }

// A bias: one row that stands for any number of them. Without data it adds nothing.
INLINE Matrix repeated(float* row, Index columns) { return {row, INT64_MAX, columns, 0}; }

// A dense matrix of zeros that owns its memory.
struct Buffer : Matrix {
    Buffer(Index rows, Index columns)
        : Matrix{new (std::align_val_t(64)) float[rows * columns](), rows, columns, columns} {}
    Buffer(const Buffer&) = delete;
    ~Buffer() { operator delete[](data, std::align_val_t(64)); }

    // The same memory as a smaller dense matrix.
    Matrix shaped(Index rows, Index columns) const { return dense(data, rows, columns); }
};

// to ← formula(from...), number by number. All are dense and of one shape.
template <class Formula, class... Matrices>
INLINE void apply(Matrix to, Formula formula, Matrices... from) {
    each_vector(to.rows * to.columns, [&](Index i, Index count) {
        store(to.data + i, formula(load(from.data + i, count)...), count);
    });
}

static void add(Matrix to, Matrix a, Matrix b) {
    apply(to, [](Vector a, Vector b) { return a + b; }, a, b);
}

// to ← from. Where `to` has columns of padding, they become zero up to the end of a vector.
static void copy(Matrix to, Matrix from) {
    for (Index row = 0; row < to.rows; row++)
        for (Index i = 0; i < least(to.columns, from.columns); i += LANES)
            store(to[row] + i, load(from[row] + i, from.columns - i), to.columns - i);
}

// Asks for a matrix that will soon be needed, so that waiting for memory overlaps other work.
static void prefetch(Matrix m) {
    for (Index row = 0; row < m.rows; row++)
        for (Index i = 0; i < m.columns; i += 16) __builtin_prefetch(m[row] + i, 0, 2);
    asm volatile("");  // or the compiler drops a function that has no effect
}

// ---- Transposing ----

template <int... LANE>
struct Lanes {};
template <int COUNT, int... LANE>
struct CountLanes : CountLanes<COUNT - 1, COUNT - 1, LANE...> {};
template <int... LANE>
struct CountLanes<0, LANE...> : Lanes<LANE...> {};

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, Bits{__VA_ARGS__})
#endif

// Seen as runs of SIZE lanes, a's odd runs change places with b's even ones.
template <int SIZE, int... LANE>
INLINE void exchange(Vector& a, Vector& b, Lanes<LANE...>) {
    Vector evens = SHUFFLE(a, b, (LANE & SIZE ? LANES + LANE - SIZE : LANE)...);
    b = SHUFFLE(a, b, (LANE & SIZE ? LANES + LANE : LANE + SIZE)...);
    a = evens;
}

// Transposes a square in registers: [A B; C D] → [A C; B D], then likewise inside each quarter.
template <int SIZE = LANES / 2>
INLINE void transpose_square(Vector (&rows)[LANES]) {
    UNROLL for (int i = 0; i < LANES; i++)
        if (!(i & SIZE)) exchange<SIZE>(rows[i], rows[i + SIZE], CountLanes<LANES>{});
    if constexpr (SIZE > 1) transpose_square<SIZE / 2>(rows);
}

// Transposes `rows` vectors, as if zeros followed, and stores the first `columns` results.
INLINE void transpose_vectors(float* to, Index to_stride, const float* from, Index from_stride,
                              Index rows, Index columns) {
    Vector square[LANES];
    UNROLL for (int i = 0; i < LANES; i++) square[i] = i < rows ? load(from + i * from_stride) : Vector{};
    transpose_square(square);
    UNROLL for (int i = 0; i < LANES; i++)
        if (i < columns) store(to + i * to_stride, square[i]);
}

// Kept out of the loop below, where the compiler would hold all 32 addresses in memory.
APART void transpose_whole(float* to, Index to_stride, const float* from, Index from_stride) {
    transpose_vectors(to, to_stride, from, from_stride, LANES, LANES);
}

APART void transpose_edge(float* to, Index to_stride, const float* from, Index from_stride,
                          Index rows, Index columns) {
    transpose_vectors(to, to_stride, from, from_stride, rows, columns);
}

// to ← fromᵀ. Either may have its columns padded to whole vectors; those of `to` become zero.
static void transpose(const Matrix& to, const Matrix& from) {
    for (Index row = 0; row < least(from.rows, to.columns); row += LANES)
        for (Index column = 0; column < least(from.columns, to.rows); column += LANES) {
            float *target = to[column] + row, *source = from[row] + column;
            Index rows = from.rows - row, columns = least(LANES, to.rows - column);
            if (from.columns - column < LANES || to.columns - row < LANES) {
                for (Index i = 0; i < columns; i++)  // no room for a vector, so number by number
                    for (Index j = 0; j < least(LANES, to.columns - row); j++)
                        target[i * to.stride + j] = j < rows ? source[j * from.stride + i] : 0;
            } else if (rows >= LANES && columns == LANES) {
                transpose_whole(target, to.stride, source, from.stride);
            } else {
                transpose_edge(target, to.stride, source, from.stride, rows, columns);
            }
        }
}

// A buffer that holds the transpose of a matrix.
struct Transposed : Buffer {
    explicit Transposed(Matrix from) : Buffer(from.columns, from.rows) { transpose(*this, from); }
};

// ---- Multiplying ----

// The widest tile whose sums fit in the registers, beside one row of the right side.
constexpr int TILE_VECTORS = REGISTERS == 32 ? 4 : 2;
constexpr Index PANEL = TILE_VECTORS * LANES;

// ROWS rows of c ← a·b + start, from `row` on and VECTORS vectors wide.
template <int ROWS, int VECTORS>
INLINE void multiply_tile(const Matrix& c, const Strided& a, const Matrix& b, const Matrix& start,
                          Index row) {
    Vector sums[ROWS][VECTORS] = {};
    const float *left = a.data + row * a.row_step, *right = b.data;
    UNROLL_4 for (Index k = b.rows; k > 0; k--) {
        Vector b_row[VECTORS];
        UNROLL for (int v = 0; v < VECTORS; v++) b_row[v] = load(right + v * LANES);
        UNROLL for (int r = 0; r < ROWS; r++) {
            Vector factor = splat(left[r * a.row_step]);
            UNROLL for (int v = 0; v < VECTORS; v++) sums[r][v] += factor * b_row[v];
        }
        left += a.column_step, right += b.stride;
    }
    if (start.data) {
        UNROLL for (int r = 0; r < ROWS; r++)
            UNROLL for (int v = 0; v < VECTORS; v++) sums[r][v] += load(start[row + r] + v * LANES);
    }
    UNROLL for (int r = 0; r < ROWS; r++)
        UNROLL for (int v = 0; v < VECTORS; v++) store(c[row + r] + v * LANES, sums[r][v]);
}

// All rows of those vectors, in the tallest tiles that fit.
template <int VECTORS>
APART void multiply_panel(const Matrix& c, const Strided& a,
                                                     const Matrix& b, const Matrix& start) {
    constexpr int TALLEST = VECTORS == TILE_VECTORS ? 6 : 8;
    Index row = 0;
    // Eight rows are better as two fours than as six and two.
    for (; row + TALLEST <= c.rows && (TALLEST == 8 || c.rows - row != 8); row += TALLEST)
        multiply_tile<TALLEST, VECTORS>(c, a, b, start, row);
    for (; row + 4 <= c.rows; row += 4) multiply_tile<4, VECTORS>(c, a, b, start, row);
    for (; row + 2 <= c.rows; row += 2) multiply_tile<2, VECTORS>(c, a, b, start, row);
    if (row < c.rows) multiply_tile<1, VECTORS>(c, a, b, start, row);
}

// Columns that fill no vector go through padded copies.
static void multiply_short(Matrix c, Strided a, Matrix b, Matrix start) {
    constexpr Index STEP = 128;
    alignas(64) float b_copy[STEP * LANES], c_copy[STEP * LANES];
    for (Index row = 0; row < c.rows; row += STEP) {
        Matrix sums = dense(c_copy, least(STEP, c.rows - row), LANES);
        if (start.data) copy(sums, start.rows_from(row, STEP));
        for (Index k = 0; k < b.rows; k += STEP) {
            Matrix right = dense(b_copy, least(STEP, b.rows - k), LANES);
            copy(right, b.rows_from(k, STEP));
            multiply_panel<1>(sums, a.from(row, k), right, start.data || k ? sums : Matrix{});
        }
        copy(c.rows_from(row, STEP), sums);
    }
}

// c ← a·b + start, where `start` may be nothing, a bias, another matrix or c itself.
// The shape is c's and the depth is b's rows.
static void multiply(const Matrix& c, const Strided& a, const Matrix& b, const Matrix& start = {}) {
    for (Index first = 0; first < c.columns;) {
        Index vectors = (c.columns - first) / LANES;
        // One vector alone has too little to do for each number that it reads.
        vectors = vectors == 5 && TILE_VECTORS == 4 ? 3 : least(vectors, TILE_VECTORS);
        Index width = vectors ? vectors * LANES : c.columns - first;
        Matrix to = c.columns_from(first, width), right = b.columns_from(first, width),
               added = start.columns_from(first, width);
        if (vectors == 0) multiply_short(to, a, right, added);
        if (vectors == 1) multiply_panel<1>(to, a, right, added);
        if (vectors == 2) multiply_panel<2>(to, a, right, added);
        if constexpr (TILE_VECTORS == 4) {
            if (vectors == 3) multiply_panel<3>(to, a, right, added);
            if (vectors == 4) multiply_panel<4>(to, a, right, added);
        }
        first += width;
    }
}

// c ← c + a·b.
INLINE void accumulate(const Matrix& c, const Strided& a, const Matrix& b) { multiply(c, a, b, c); }

// sums ← sums + Σ rows: the gradient of a bias.
static void accumulate_rows(float* sums, Matrix m) {
    static const float one = 1;
    accumulate(dense(sums, 1, m.columns), {&one, m.rows, 0, 0}, m);
}
