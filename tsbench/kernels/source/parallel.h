// Work in parts, on PyTorch's own threads.
#pragma once

#include "matrix.h"

// GOMP_parallel of the OpenMP runtime that PyTorch has loaded. A runtime of our own would keep a
// second set of threads spinning.
using StartThreads = void (*)(void (*work)(void*), void* argument, unsigned threads, unsigned flags);

struct Threads {
    StartThreads start;
    Index count;
};

// Items [first, end) of the work. A part sums its gradients apart from the others, so results
// do not depend on which thread is faster.
struct Part {
    Index number, first, end;
};

enum Status { DONE, OUT_OF_MEMORY };

// Shares `items` evenly among as many parts as there are threads, and calls work(part) for each.
template <class Work>
Status in_parts(Threads threads, Index items, Work work) {
    struct Job {
        Work& work;
        Index items, parts, next;
        Status status;
    } job{work, items, least(threads.count, items), 0, DONE};

    auto take_parts = [](void* argument) {
        Job& job = *(Job*)argument;
        for (Index n; (n = __atomic_fetch_add(&job.next, 1, __ATOMIC_RELAXED)) < job.parts;) {
            try {
                job.work(Part{n, job.items * n / job.parts, job.items * (n + 1) / job.parts});
            } catch (const std::bad_alloc&) {
                __atomic_store_n(&job.status, OUT_OF_MEMORY, __ATOMIC_RELAXED);
            }
        }
    };
    // Always the whole team: the runtime would end the threads that a smaller one leaves out.
    job.parts > 1 ? threads.start(take_parts, &job, threads.count, 0) : take_parts(&job);
    return job.status;
}

// Hands out one array as consecutive matrices.
struct Slices {
    float* next;

    Matrix take(Index rows, Index columns) {
        Matrix slice = dense(next, rows, columns);
        next += rows * columns;
        return slice;
    }
};

#define EXPORT extern "C" __attribute__((visibility("default")))
