// y = x·Wᵀ + b, with x (rows, inputs), W (outputs, inputs) and y (rows, outputs).
#pragma once

#include "parallel.h"

struct LinearShape {
    Index rows, inputs, outputs;
};

// A block of the right side, DEPTH by PANEL, is copied together so that it stays in the cache
// while BLOCK_ROWS rows of the left side pass by.
constexpr Index DEPTH = 256, BLOCK_ROWS = 192;

// c ← a·b + start, or with bᵀ in place of b, for matrices of any size.
static void multiply_in_blocks(Matrix c, Strided a, Matrix b, bool transposed, Matrix start) {
    alignas(64) float memory[DEPTH * PANEL];
    for (Index row = 0; row < c.rows; row += BLOCK_ROWS)
        for (Index k = 0; k < a.columns; k += DEPTH)
            for (Index column = 0; column < c.columns; column += PANEL) {
                Matrix to = c.rows_from(row, BLOCK_ROWS).columns_from(column, PANEL);
                Matrix block = dense(memory, least(DEPTH, a.columns - k), padded(to.columns));
                if (transposed)
                    transpose(block, b.rows_from(column, PANEL).columns_from(k, DEPTH));
                else
                    copy(block, b.rows_from(k, DEPTH).columns_from(column, PANEL));
                Matrix first = start.rows_from(row, BLOCK_ROWS).columns_from(column, PANEL);
                multiply(to, a.from(row, k), block, k ? to : first);
            }
}

// `bias` may be null.
EXPORT Status linear_forward(Threads threads, LinearShape shape, float* x, float* weight, float* bias,
                             float* y) {
    auto [rows, inputs, outputs] = shape;
    Matrix in = dense(x, rows, inputs), out = dense(y, rows, outputs);
    Matrix w = dense(weight, outputs, inputs), b = repeated(bias, outputs);
    return in_parts(threads, rows, [&](Part part) {
        Index count = part.end - part.first;
        multiply_in_blocks(out.rows_from(part.first, count), in.rows_from(part.first, count), w, true, b);
    });
}

// dx = dy·W, unless `dx` is null. Unless `sums` is, each part adds dW = dyᵀ·x and db = Σ dy to
// its own row of that.
EXPORT Status linear_backward(Threads threads, LinearShape shape, float* x, float* weight, float* dy,
                              float* dx, float* sums) {
    Index rows = shape.rows, inputs = shape.inputs, outputs = shape.outputs;
    return in_parts(threads, rows, [&](Part part) {
        for (Index row = part.first; row < part.end; row += BLOCK_ROWS) {
            auto block = [&](float* data, Index columns) {
                return dense(data, part.end, columns).rows_from(row, BLOCK_ROWS);
            };
            Matrix d_out = block(dy, outputs);
            if (dx) multiply_in_blocks(block(dx, inputs), d_out, dense(weight, outputs, inputs), false, {});
            if (!sums) continue;
            Slices own{sums + part.number * outputs * (inputs + 1)};
            Matrix d_weight = own.take(outputs, inputs);
            multiply_in_blocks(d_weight, d_out.transposed(), block(x, inputs), false, d_weight);
            accumulate_rows(own.next, d_out);
        }
    });
}
