// Multi-head attention, O = Drop(softmax(Σₗ Qₗ·Kₗᵀ / √d))·V, where d is the width of a head.
//
// The sum runs over layers and is residual attention; plain attention has one term. It is a single
// product of the layers' Q and K side by side, so no map of scores is kept, for the next layer or
// for the backward pass.
#pragma once

#include "narrow_attention.h"
#include "wide_attention.h"

// Calls step(heads, sequence) for each sequence, with the layout that suits the heads.
template <class Step>
static Status each_sequence(Threads threads, const Attention& a, Step step) {
    return in_parts(threads, a.sequences, [&](Part part) {
        auto run = [&](auto&& heads) {
            for (Index sequence = part.first; sequence < part.end; sequence++) step(heads, sequence);
        };
        WideHeads::suit(a) ? run(WideHeads(a)) : run(NarrowHeads(a));
    });
}

EXPORT Status attention_forward(Threads threads, Attention a, const Sequences* inputs,
                                const Sequences* output) {
    return each_sequence(threads, a, [&](auto& heads, Index sequence) { heads.forward(inputs, output, sequence); });
}

EXPORT Status attention_backward(Threads threads, Attention a, const Sequences* inputs,
                                 const Sequences* d_output, const Sequences* d_inputs) {
    return each_sequence(threads, a, [&](auto& heads, Index sequence) {
        heads.backward(inputs, d_output, d_inputs, sequence);
    });
}
