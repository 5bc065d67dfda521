// Attention with Q = K = V = X: O = softmax(X·Xᵀ / √width)·X, with X (tokens, width).
#pragma once

#include "softmax.h"

// `normalisers` is (2, padded tokens): each query's top score and share, for the backward pass.
struct TiedAttention {
    static constexpr Index QUERIES = PANEL > 32 ? PANEL : 32;
    Buffer xt, scores;

    TiedAttention(Index tokens, Index width) : xt(width, padded(tokens)), scores(tokens, QUERIES) {}

    void operator()(Matrix out, Matrix x, Matrix normalisers) {
        transpose(xt, x);
        for (Index first = 0; first < x.rows; first += QUERIES) {
            Matrix queries = xt.columns_from(first, QUERIES);
            Matrix powers = scores.shaped(x.rows, queries.columns);
            multiply(powers, x, queries);
            for (Index i = 0; i < powers.columns; i += LANES) {
                Normaliser normaliser = exponentiate(powers, i, softmax_rate(x.columns));
                store(normalisers[0] + first + i, normaliser.top);
                store(normalisers[1] + first + i, normaliser.share);
            }
            multiply(out.rows_from(first, QUERIES), powers.transposed(), x);
        }
        scale_rows(out, normalisers[1]);
    }
};

// dX = Pᵀ·dO + (dS + dSᵀ)·X, where dSᵢⱼ = Pᵢⱼ (dOᵢ·Xⱼ − dOᵢ·Oᵢ) / √width.
// The scores and dS + dSᵀ are symmetric, so only the blocks on and above the diagonal are
// computed, and each serves its mirror image too.
struct TiedAttentionBackward {
    static constexpr Index ROWS = 16, COLUMNS = 128;
    Buffer xt, d_out_t, out_t, means;  // means: dOᵢ·Oᵢ
    Buffer weights, mirrored_weights, gradient;

    TiedAttentionBackward(Index tokens, Index width)
        : xt(width, padded(tokens)),
          d_out_t(width, padded(tokens)),
          out_t(width, padded(tokens)),
          means(1, padded(tokens)),
          weights(ROWS, COLUMNS),
          mirrored_weights(ROWS, COLUMNS),
          gradient(ROWS, COLUMNS) {}

    void operator()(Matrix dx, Matrix x, Matrix out, Matrix d_out, Matrix normalisers) {
        transpose(xt, x), transpose(d_out_t, d_out), transpose(out_t, out);
        for (Index i = 0; i < xt.columns; i += LANES) {
            Vector sum = {};
            for (Index k = 0; k < xt.rows; k++) sum += load(d_out_t[k] + i) * load(out_t[k] + i);
            store(means.data + i, sum);
        }
        memset(dx.data, 0, dx.rows * dx.columns * sizeof(float));
        for (Index row = 0; row < x.rows; row += ROWS)
            for (Index column = row; column < x.rows; column += COLUMNS)
                add_block(dx, x, d_out, normalisers, row, column);
    }

    // What tokens i from `row` on and tokens j from `column` on give to each other.
    void add_block(Matrix dx, Matrix x, Matrix d_out, Matrix normalisers, Index row, Index column) {
        Matrix x_i = x.rows_from(row, ROWS), d_out_i = d_out.rows_from(row, ROWS);
        Matrix xt_j = xt.columns_from(column, COLUMNS);
        Matrix p = weights.shaped(x_i.rows, xt_j.columns), g = gradient.shaped(p.rows, p.columns);
        Matrix mirrored = mirrored_weights.shaped(p.rows, p.columns);
        multiply(p, x_i, xt_j);
        multiply(g, d_out_i, xt_j);
        multiply(mirrored, x_i, d_out_t.columns_from(column, COLUMNS));
        weigh(p, mirrored, g, normalisers, row, column);

        accumulate(dx.rows_from(row, ROWS), g, x.rows_from(column, COLUMNS));
        accumulate(dx.rows_from(row, ROWS), mirrored, d_out.rows_from(column, COLUMNS));
        Index diagonal = column == row ? ROWS : 0;  // that square is its own mirror image
        if (column + diagonal >= x.rows) return;
        Matrix dx_j = dx.rows_from(column + diagonal, COLUMNS - diagonal);
        accumulate(dx_j, g.transposed().from(diagonal, 0), x_i);
        accumulate(dx_j, p.transposed().from(diagonal, 0), d_out_i);
    }

    // From p = Xᵢ·Xⱼ, mirrored = dOⱼ·Xᵢ and g = dOᵢ·Xⱼ to p = Pᵢⱼ, mirrored = Pⱼᵢ and g = dSᵢⱼ + dSⱼᵢ.
    void weigh(Matrix p, Matrix mirrored, Matrix g, Matrix normalisers, Index row, Index column) {
        const float rate = softmax_rate(xt.rows), *tops = normalisers[0], *shares = normalisers[1];
        const float* mean = means.data;
        for (Index i = 0; i < p.rows; i++) {
            float top_i = tops[row + i], share_i = shares[row + i], mean_i = mean[row + i];
            for (Index j = 0; j < p.columns; j += LANES) {
                Vector score = load(p[i] + j);
                Vector p_ij = decay((score - top_i) * rate) * share_i;
                Vector p_ji = decay((score - load(tops + column + j)) * rate) * load(shares + column + j);
                Vector sum = p_ij * (load(g[i] + j) - mean_i) +
                             p_ji * (load(mirrored[i] + j) - load(mean + column + j));
                store(p[i] + j, p_ij), store(mirrored[i] + j, p_ji), store(g[i] + j, sum * (rate / LOG2_E));
            }
        }
    }
};
