// A Pack is the numbers that a lane works on at a time: one on a GPU, a vector register on a CPU.
#pragma once

// PDCS_INLINED does for a lambda what PDCS_FN does for a function: a call would spill its packs.
#if defined(__CUDACC__)
#define PDCS_FN __device__ __forceinline__
#define PDCS_INLINED
#elif defined(__GNUC__)
#define PDCS_FN inline __attribute__((always_inline))
#define PDCS_INLINED __attribute__((always_inline))
#else
#define PDCS_FN inline
#define PDCS_INLINED
#endif

// NVRTC would unroll a loop until its registers leave room for too few warps.
#if defined(__CUDACC__)
#define PDCS_UNROLL_LITTLE _Pragma("unroll 4")
#define PDCS_UNROLL_NOT _Pragma("unroll 1")
#else
#define PDCS_UNROLL_LITTLE
#define PDCS_UNROLL_NOT
#endif

// Marks a struct that Python fills by field name. A field is eight bytes, or another such struct.
#define PDCS_ARGUMENTS struct

// An `enum Scalar` in such a struct names the scalars that it shares with Python, in their order.
// A kernel's results are sums, but those after this mark are maxima of nonnegative numbers.
#define PDCS_PEAKS

namespace PDCS_NAMESPACE {

using Index = long long;
constexpr int SLICE = 8;  // rows in a matrix slice, and cones in a bundle
constexpr double LARGEST = 1.7976931348623157e308;

#if PDCS_WIDTH == 1
using Pack = double;
using Mask = bool;
using Bits = unsigned long long;
constexpr int WIDTH = 1;

template <class Value>
PDCS_FN Pack load(const Value* from) { return *from; }
template <class Value>
PDCS_FN void store(Value* to, Pack value) { *to = static_cast<Value>(value); }
template <class Column>
PDCS_FN Pack gather(const double* from, const Column* columns) { return from[*columns]; }
PDCS_FN Pack select(Mask mask, Pack yes, Pack no) { return mask ? yes : no; }
PDCS_FN bool all(Mask mask) { return mask; }
PDCS_FN Pack larger(Pack a, Pack b) { return a > b ? a : b; }
PDCS_FN Pack smaller(Pack a, Pack b) { return a < b ? a : b; }
PDCS_FN Pack root(Pack value) { return sqrt(value); }
PDCS_FN double element(Pack value, int) { return value; }
PDCS_FN Bits to_bits(Pack value) { return static_cast<Bits>(__double_as_longlong(value)); }
PDCS_FN Pack from_bits(Bits bits) { return __longlong_as_double(static_cast<long long>(bits)); }
#else
#include "cpu/vector_pack.h"
#endif

PDCS_FN Pack magnitude(Pack value) { return from_bits(to_bits(value) & 0x7fffffffffffffffULL); }
PDCS_FN Mask is_finite(Pack value) { return magnitude(value) <= LARGEST; }
PDCS_FN Mask equal(Pack a, Pack b) { return a <= b && b <= a; }

PDCS_FN Pack clamp(Pack value, Pack lower, Pack upper) {
    return smaller(upper, larger(lower, value));
}

template <class Value>
PDCS_FN Pack load_or(const Value* from, Index at, double absent) {
    return from ? load(from + at) : Pack(absent);
}

// Asks early for what a loop will load some distance on. A processor's own prefetcher stops at each
// page, and a GPU has other warps to run meanwhile.
template <class Value>
PDCS_FN void prefetch([[maybe_unused]] const Value* from, [[maybe_unused]] Index distance) {
#if PDCS_WIDTH > 1
    __builtin_prefetch(from + distance);
#endif
}

PDCS_FN Index padded(Index count) { return (count + SLICE - 1) / SLICE * SLICE; }

}  // namespace PDCS_NAMESPACE
