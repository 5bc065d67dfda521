// PSformer's encoder, one window at a time, so that the window stays in the cache:
//   Y = Block(Attend(Block(ReLU(Attend(Block(X))))) + X)
//   Block(X) = (GELU(X·W₁ᵀ + b₁)·W₂ᵀ + b₂ + X)·W₃ᵀ + b₃
// Windows come and go as (channels, width, patch), which is their order in time. X and Y are
// (channels · patch, width): a token holds one step of each of the `width` segments.
#pragma once

#include "feed_forward.h"
#include "tied_attention.h"

struct Layer {
    float *weight, *bias;
};

struct Encoder {
    Index windows, channels, width, patch;
    Layer layers[3];

    Matrix weight(int number) const { return dense(layers[number - 1].weight, width, width); }
    Matrix bias(int number) const { return repeated(layers[number - 1].bias, width); }
    Index tokens() const { return channels * patch; }

    Matrix patches(float* all, Index window, Index channel) const {
        return dense(all + (window * channels + channel) * width * patch, width, patch);
    }
    void read(Matrix tokens, float* all, Index window) const {
        for (Index c = 0; c < channels; c++)
            transpose(tokens.rows_from(c * patch, patch), patches(all, window, c));
    }
    void write(float* all, Index window, Matrix tokens) const {
        for (Index c = 0; c < channels; c++)
            transpose(patches(all, window, c), tokens.rows_from(c * patch, patch));
    }
};

// What one use of the block keeps for the backward pass: its values before GELU and before W₃.
struct BlockState {
    Matrix hidden, sum;
};

// What one window keeps.
struct EncoderState {
    BlockState blocks[3];
    Matrix tokens[2], attended[2], normalisers[2];  // of each attention

    static Index size(Index tokens, Index width) { return 10 * tokens * width + 4 * padded(tokens); }

    EncoderState(Slices all, Index count, Index width) {
        for (BlockState& block : blocks) block = {all.take(count, width), all.take(count, width)};
        for (int i = 0; i < 2; i++) {
            tokens[i] = all.take(count, width), attended[i] = all.take(count, width);
            normalisers[i] = all.take(2, padded(count));
        }
    }
};

constexpr Index BLOCK_TILE = 128;

struct Block {
    const Encoder& e;
    Transposed w1t, w2t, w3t;
    Buffer activated;

    explicit Block(const Encoder& e)
        : e(e), w1t(e.weight(1)), w2t(e.weight(2)), w3t(e.weight(3)), activated(BLOCK_TILE, e.width) {}

    // `y` may be `x`.
    void operator()(Matrix y, Matrix x, BlockState state) {
        for (Index row = 0; row < x.rows; row += BLOCK_TILE) {
            auto tile = [&](Matrix m) { return m.rows_from(row, BLOCK_TILE); };
            Matrix hidden = tile(state.hidden), sum = tile(state.sum), g = activated.rows_from(0, sum.rows);
            multiply(hidden, tile(x), w1t, e.bias(1));
            apply(g, [](Vector h) { return gelu(h).value; }, hidden);
            multiply(sum, g, w2t, e.bias(2));
            add(sum, sum, tile(x));
            multiply(tile(y), sum, w3t, e.bias(3));
        }
    }
};

struct BlockBackward {
    const Encoder& e;
    float* sums;  // dW₁, db₁, dW₂, db₂, dW₃, db₃
    Buffer activated, d_sums, d_hiddens;

    BlockBackward(const Encoder& e, float* sums)
        : e(e), sums(sums), activated(BLOCK_TILE, e.width),
          d_sums(BLOCK_TILE, e.width), d_hiddens(BLOCK_TILE, e.width) {}

    // `dx` may be `dy`, or nothing.
    void operator()(Matrix dx, Matrix x, Matrix dy, BlockState state) {
        for (Index row = 0; row < x.rows; row += BLOCK_TILE) {
            auto tile = [&](Matrix m) { return m.rows_from(row, BLOCK_TILE); };
            Index rows = tile(x).rows;
            Matrix g = activated.rows_from(0, rows), d_sum = d_sums.rows_from(0, rows),
                   d_hidden = d_hiddens.rows_from(0, rows);
            multiply(d_sum, tile(dy), e.weight(3));
            multiply(d_hidden, d_sum, e.weight(2));
            activate<gelu, true>(g, tile(state.hidden), d_hidden, {}, 0);
            add_gradients(3, tile(dy), tile(state.sum));
            add_gradients(2, d_sum, g);
            add_gradients(1, d_hidden, tile(x));
            if (dx.data) multiply(tile(dx), d_hidden, e.weight(1), d_sum);
        }
    }

    void add_gradients(int layer, Matrix d_out, Matrix in) {
        Slices own{sums + (layer - 1) * e.width * (e.width + 1)};
        accumulate(own.take(e.width, e.width), d_out.transposed(), in);
        accumulate_rows(own.next, d_out);
    }
};

EXPORT Index segment_encoder_state_size(Index tokens, Index width) {
    return EncoderState::size(tokens, width);
}

// `states` has a row for each window, or is null if no backward pass will follow.
EXPORT Status segment_encoder_forward(Threads threads, Encoder e, float* x, float* y, float* states) {
    const Index tokens = e.tokens(), size = EncoderState::size(tokens, e.width);
    return in_parts(threads, e.windows, [&](Part part) {
        Block block(e);
        TiedAttention attend(tokens, e.width);
        Buffer in(tokens, e.width), between(tokens, e.width), passing_state(states ? 0 : 1, size);
        for (Index n = part.first; n < part.end; n++) {
            EncoderState state({states ? states + n * size : passing_state.data}, tokens, e.width);
            e.read(in, x, n);
            block(state.tokens[0], in, state.blocks[0]);
            attend(state.attended[0], state.tokens[0], state.normalisers[0]);
            apply(between, relu, state.attended[0]);
            block(state.tokens[1], between, state.blocks[1]);
            attend(state.attended[1], state.tokens[1], state.normalisers[1]);
            add(between, state.attended[1], in);
            block(between, between, state.blocks[2]);
            e.write(y, n, between);
        }
    });
}

// `dx` may be null. Each part adds the weights' gradients to its own row of `sums`.
EXPORT Status segment_encoder_backward(Threads threads, Encoder e, float* x, float* states, float* dy,
                                       float* dx, float* sums) {
    const Index tokens = e.tokens(), size = EncoderState::size(tokens, e.width);
    return in_parts(threads, e.windows, [&](Part part) {
        BlockBackward block(e, sums + part.number * 3 * e.width * (e.width + 1));
        TiedAttentionBackward attend(tokens, e.width);
        Buffer in(tokens, e.width), between(tokens, e.width);
        Buffer d_residual(tokens, e.width), d_tokens(tokens, e.width);
        for (Index n = part.first; n < part.end; n++) {
            EncoderState state({states + n * size}, tokens, e.width);
            e.read(in, x, n);
            e.read(d_residual, dy, n);
            add(between, state.attended[1], in);
            block(d_residual, between, d_residual, state.blocks[2]);
            attend(d_tokens, state.tokens[1], state.attended[1], d_residual, state.normalisers[1]);
            apply(between, relu, state.attended[0]);
            block(d_tokens, between, d_tokens, state.blocks[1]);
            apply(between, [](Vector d, Vector x) { return x <= 0 ? Vector{} : d; },
                  Matrix(d_tokens), state.attended[0]);
            attend(d_tokens, state.tokens[0], state.attended[0], between, state.normalisers[0]);
            block(dx ? Matrix(d_tokens) : Matrix{}, in, d_tokens, state.blocks[0]);
            if (!dx) continue;
            add(d_tokens, d_tokens, d_residual);
            e.write(dx, n, d_tokens);
        }
    });
}
