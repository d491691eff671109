// Runs a program of launches, many times over, inside one parallel region.
#pragma once
#include <atomic>
#include <chrono>
#include <thread>

#include "entry.h"

#if defined(_OPENMP)
#include <omp.h>
#endif
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace pdcs_driver {

struct Instruction {
    KernelFunction function;
    const long long* words;  // begins with the number of chunks
    long long ends_stage;    // the next launch needs this one's results
};

// Relaxed iterates decay through denormals, which are very slow. The caller's mode comes back at the end.
class FlushDenormals {
#if defined(__x86_64__)
    const unsigned saved = _mm_getcsr();

public:
    FlushDenormals() { _mm_setcsr(saved | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(saved); }
#elif defined(__aarch64__)
    unsigned long long saved = 0;

public:
    FlushDenormals() {
        asm volatile("mrs %0, fpcr" : "=r"(saved));
        asm volatile("msr fpcr, %0" : : "r"(saved | (1ULL << 24)));
    }
    ~FlushDenormals() { asm volatile("msr fpcr, %0" : : "r"(saved)); }
#else
public:
    FlushDenormals() {}
#endif
};

using Clock = std::chrono::steady_clock;

// Cheaper than OpenMP's barrier for stages of a few microseconds. On a busy machine, yielding gives the core away
// for a whole time slice, so a thread yields only once it has waited for longer than it worked.
class SpinBarrier {
    alignas(64) std::atomic<long long> arrivals{0};

public:
    struct Ticket {  // each thread's own
        long long target = 0;  // the count of arrivals that releases it
        Clock::time_point released = Clock::now();
    };

    void wait(Ticket& ticket, int threads) {
        if (threads == 1) return;
        ticket.target += threads;
        arrivals.fetch_add(1, std::memory_order_acq_rel);
        Clock::time_point patience;
        for (long long spins = 0; arrivals.load(std::memory_order_acquire) < ticket.target; ++spins) {
            if (spins == 400) patience = Clock::now() + (Clock::now() - ticket.released);
            if (spins > 400 && Clock::now() > patience) std::this_thread::yield();
#if defined(__x86_64__)
            _mm_pause();
#endif
        }
        ticket.released = Clock::now();
    }
};

// Returns the repetitions done: all, or at least one if `seconds` run out first.
inline long long run_program(const Instruction* program, long long length, long long repeats, int wanted_threads,
                             double seconds) {
    const Clock::time_point started = Clock::now();
    SpinBarrier barrier;
    alignas(64) std::atomic<long long> limit{repeats};

    const auto work = [&](int thread, int threads) {
        const FlushDenormals flush;
        SpinBarrier::Ticket ticket;
        long long next_poll = 0;
        for (long long repeat = 0; repeat < limit.load(std::memory_order_relaxed); ++repeat) {
            if (thread == 0 && repeat >= next_poll && repeats > 1) {
                const double elapsed = std::chrono::duration<double>(Clock::now() - started).count();
                // Every thread has agreed to this repetition or will, and a barrier precedes the next test.
                if (elapsed >= seconds) limit.store(repeat + 1, std::memory_order_relaxed);
                next_poll = repeat + (elapsed < 1e-3 && repeat > 0 ? 16 : 1);
            }
            for (long long k = 0; k < length; ++k) {
                const long long chunks = program[k].words[0];
                const long long first = (chunks * thread + threads - 1) / threads;
                const long long end = (chunks * (thread + 1) + threads - 1) / threads;
                if (first < end) program[k].function(program[k].words, first, end);
                if (program[k].ends_stage) barrier.wait(ticket, threads);
            }
        }
    };
#if defined(_OPENMP)
    if (wanted_threads > 1) {
#pragma omp parallel num_threads(wanted_threads)
        work(omp_get_thread_num(), omp_get_num_threads());
        return limit.load();
    }
#endif
    (void)wanted_threads;
    work(0, 1);
    return limit.load();
}

}  // namespace pdcs_driver
