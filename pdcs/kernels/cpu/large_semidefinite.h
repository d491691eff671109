// Large semidefinite blocks on the CPU, through the LAPACK and BLAS routines that SciPy exports.
#pragma once
#include "../cone.h"
#include "../elementary.h"

namespace PDCS_NAMESPACE {

// A unit is one contiguous block. guesses holds how many eigenvalues were positive last time.
PDCS_ARGUMENTS ProjectLargeSemidefinite {
    Projection cones;
    const Index* sides;
    const Index* scratch_starts;  // per block: 3 side^2 + 64 side doubles
    double* scratch;
    Index dsyevd;                 // addresses of the routines
    Index dsyevr;
    Index dsyrk;
};

using Dsyevd = void (*)(const char*, const char*, int*, double*, int*, double*, double*, int*, int*, int*, int*);
using Dsyevr = void (*)(const char*, const char*, const char*, int*, double*, int*, double*, double*, int*, int*,
                        double*, int*, double*, double*, int*, int*, double*, int*, int*, int*, int*);
using Dsyrk = void (*)(const char*, const char*, int*, int*, double*, double*, int*, double*, double*, int*);

// The eigenpairs on one side of zero: sign * values are positive.
struct HalfSpectrum {
    double* vectors;
    double* values;
    int count;
    double sign;
    int info;
};

// `matrix` is an upper triangle by columns, and is lost. It is followed by the rest of the scratch.
inline HalfSpectrum smaller_half(const ProjectLargeSemidefinite& a, double* matrix, int side, int last_positive) {
    const Index area = static_cast<Index>(side) * side;
    double* values = matrix + area;
    int* integers = reinterpret_cast<int*>(values + side);
    double* work = values + 8 * side;
    int integer_room = 10 * side, info = 0, found = 0;
    const bool few_positive = last_positive * 8 <= side, few_negative = (side - last_positive) * 8 <= side;
    if (last_positive >= 0 && (few_positive || few_negative)) {  // finding a few pairs beats finding all
        double from = few_positive ? 0 : -LARGEST, to = few_positive ? LARGEST : 0, tolerance = 0;
        int unused = 0, room = 56 * side;
        reinterpret_cast<Dsyevr>(a.dsyevr)("V", "V", "U", &side, matrix, &side, &from, &to, &unused, &unused,
                                           &tolerance, &found, values, work, &side, integers + integer_room,
                                           work + area, &room, integers, &integer_room, &info);
        return {work, values, found, few_positive ? 1.0 : -1.0, info};
    }
    int room = static_cast<int>(2 * area + 56 * side);
    reinterpret_cast<Dsyevd>(a.dsyevd)("V", "U", &side, matrix, &side, values, work, &room, integers, &integer_room,
                                       &info);
    while (found < side && values[found] <= 0) ++found;
    if (2 * found < side) return {matrix, values, found, -1.0, info};
    return {matrix + static_cast<Index>(found) * side, values + found, side - found, 1.0, info};
}

inline void project_large_block(const ProjectLargeSemidefinite& a, Index block) {
    int side = static_cast<int>(a.sides[block]);
    double* point = a.cones.point + a.cones.starts[block];
    double* matrix = a.scratch + a.scratch_starts[block];
    double size = 0;
    for (Index row = 0, i = 0; row < side; ++row)
        for (Index column = 0; column <= row; ++column, ++i) {
            matrix[row * side + column] = row == column ? point[i] : SQRT_HALF * point[i];
            size += __builtin_fabs(point[i]);
        }
    if (!(size <= LARGEST)) return;  // LAPACK may not return from NaN; the next check reports it

    HalfSpectrum half = smaller_half(a, matrix, side, static_cast<int>(a.cones.guesses[block]) - 1);
    if (half.info != 0) {  // the point is intact, so try the other routine, and give up if that was it
        const bool was_partial = a.cones.guesses[block] != 0;
        a.cones.guesses[block] = 0;
        if (was_partial) project_large_block(a, block);
        else point[0] = __builtin_nan("");
        return;
    }
    a.cones.guesses[block] = 1 + (half.sign > 0 ? half.count : side - half.count);  // 0 stands for unknown
    for (Index k = 0; k < half.count; ++k) {
        const double length = __builtin_sqrt(__builtin_fabs(half.values[k]));
        for (Index i = 0; i < side; ++i) half.vectors[k * side + i] *= length;
    }
    // The positive part is that sum of outer products, or the matrix plus the negative half's.
    double one = 1, zero = 0;
    double* part = matrix + static_cast<Index>(side) * (2 * side + 64);
    reinterpret_cast<Dsyrk>(a.dsyrk)("U", "N", &side, &half.count, &one, half.vectors, &side, &zero, part, &side);
    for (Index row = 0, i = 0; row < side; ++row)
        for (Index column = 0; column <= row; ++column, ++i)
            point[i] = (half.sign > 0 ? 0 : point[i]) + part[row * side + column] * (row == column ? 1 : 2 * SQRT_HALF);
}

template <class Team>
PDCS_FN void run(const ProjectLargeSemidefinite& a, const Team&, const Chunk& chunk) {
    for (Index block = chunk.begin; block < chunk.end; ++block) project_large_block(a, block);
}

}  // namespace PDCS_NAMESPACE
