// Follows the smaller side of a block's spectrum from step to step, by matrix products alone.
//
// A few eigenvectors X are kept: those on that side of zero, and some guards from the other. A pass
// corrects them by a Davidson step, in which the last full decomposition stands in for the matrix,
// and ends with a Rayleigh-Ritz step. So long as the guards miss no eigenvalue that crosses zero,
// the projection's error is at most sqrt(2) times the residual |AX - X diag(values)|.
//
// device/cuda/tracked_spectrum.py does the same with CuPy.
#pragma once
#include "lapack.h"

namespace PDCS_NAMESPACE {

// The eigenpairs of sign * A that have positive values.
struct HalfSpectrum {
    Dense vectors;
    const double* values;
    double sign;
};

// From all the eigenpairs, in ascending order.
inline HalfSpectrum smaller_half(Dense vectors, const double* values) {
    int negative = 0;
    while (negative < vectors.columns && values[negative] <= 0) ++negative;

    const int positive = vectors.columns - negative;
    if (negative < positive) return {vectors.part(0, negative), values, -1};
    return {vectors.part(negative, positive), values + negative, 1};
}

inline double norm(const double* vector, Index length) {
    Pack sums = 0.0;
    Index i = 0;
    for (; i + WIDTH <= length; i += WIDTH) sums += load(vector + i) * load(vector + i);

    double sum = 0;
    for (; i < length; ++i) sum += vector[i] * vector[i];
    for (int lane = 0; lane < WIDTH; ++lane) sum += element(sums, lane);
    return __builtin_sqrt(sum);
}

class TrackedSpectrum {
    static constexpr double MOST_TRACKED = 0.6;  // of the side; more cost as much as all
    static constexpr double GUARDS = 3, GUARD_SHARE = 0.2;
    static constexpr double OLDEST = 200;        // steps; it bounds how long a miss can last
    static constexpr double LONGEST_PAUSE = 16;  // steps, after failures in a row
    static constexpr int MOST_PASSES = 4;

    // The residual that a step brings measures its length, and a tenth of it may stay. A check's
    // trial steps jump about, so what counts as brought may only double from one step to the next.
    static constexpr double TOLERANCE = 0.1, GROWTH = 2;
    static constexpr double STALLED = 0.7;  // of the residual, left by a pass
    static constexpr double ROUNDING = 1e-14;

    // All zero at first.
    struct State {
        double count;     // of the tracked vectors
        double wanted;    // those of them whose values are positive
        double sign;      // they belong to the greatest eigenvalues of sign * A
        double rest;      // the sum of the other eigenvalues, at the last full decomposition
        double age;       // the steps since that
        double brought;   // the residual
        double pause;     // the steps to wait before the next try
        double patience;  // the last such pause
    };

    const Lapack& lapack;
    State& state;
    double* const depths;  // how far below zero each vector of the basis had its value
    const Dense basis;

    Dense tracked() const { return {basis.end(), basis.rows, static_cast<int>(state.count)}; }
    static double with_guards(double wanted) { return (1 + GUARD_SHARE) * wanted + GUARDS; }

    // Of the pairs that may have positive values. Leaves each pair's own in `norms`.
    static double residual_norm(Dense residuals, const double* values, double* norms) {
        double squares = 0;
        for (int k = 0; k < residuals.columns; ++k) {
            norms[k] = norm(residuals.column(k), residuals.rows);
            const double counted = norms[k] + (values[k] < 0 ? values[k] : 0);
            if (!(counted <= 0)) squares += counted * counted;
        }
        return __builtin_sqrt(squares);
    }

    // X += V (V'R / (value + depth)). The depths follow the trace, as a new weight scales them all.
    // Each residual's norm joins the divisor, so that no vector turns by more than 45 degrees.
    bool correct(Dense matrix, Dense residuals, const double* values, const double* norms,
                 double floor, Dense turns) const {
        double rest = 0;
        for (int i = 0; i < matrix.rows; ++i) rest += matrix(i, i);
        for (int k = 0; k < residuals.columns; ++k) rest -= values[k];
        const double stretch = rest / state.rest;
        if (!(stretch > 0 && stretch <= LARGEST)) return false;

        inner_products(lapack, basis, residuals, turns);
        for (int k = 0; k < turns.columns; ++k) {
            const double shift = (values[k] > 0 ? values[k] : 0) + norms[k] + floor;
            for (int i = 0; i < turns.rows; ++i) turns(i, k) /= shift + stretch * depths[i];
        }
        multiply(lapack, basis, turns, tracked(), 1, 1);
        return orthonormalise(lapack, tracked(), turns.entries);
    }

    bool rayleigh_ritz(Dense matrix, Dense residuals, double* values, Dense images) const {
        const Dense vectors = tracked(), small = {images.end(), vectors.columns, vectors.columns};
        multiply_symmetric(lapack, matrix, vectors, images);
        inner_products(lapack, vectors, images, small);
        if (!decompose(lapack, small, values, small.end())) return false;

        multiply(lapack, images, small, residuals);
        multiply(lapack, vectors.copied_to(images.entries), small, vectors);
        for (int k = 0; k < vectors.columns; ++k)
            for (int i = 0; i < vectors.rows; ++i) residuals(i, k) -= values[k] * vectors(i, k);
        return true;
    }

    bool converge(Dense matrix, double size, double* values, double* work) {
        const Dense vectors = tracked();
        double* norms = work;
        const Dense residuals = {norms + vectors.columns, vectors.rows, vectors.columns};
        const Dense spare = {residuals.end(), vectors.rows, vectors.columns};
        const Dense small = {spare.entries, vectors.columns, vectors.columns};

        multiply_symmetric(lapack, matrix, vectors, residuals);
        inner_products(lapack, vectors, residuals, small);
        multiply(lapack, vectors, small, residuals, -1, 1);
        for (int k = 0; k < vectors.columns; ++k) values[k] = small(k, k);

        double residual = residual_norm(residuals, values, norms);
        const bool has_jumped = state.brought > 0 && residual > GROWTH * state.brought;
        state.brought = has_jumped ? GROWTH * state.brought : residual;

        for (int pass = 0; pass < MOST_PASSES; ++pass) {
            if (!correct(matrix, residuals, values, norms, ROUNDING * size, spare)) return false;
            if (!rayleigh_ritz(matrix, residuals, values, spare)) return false;
            if (values[0] > 0) return false;  // no guard is left

            const double before = residual;
            residual = residual_norm(residuals, values, norms);
            if (residual <= TOLERANCE * state.brought + ROUNDING * size) return true;
            if (!(residual <= STALLED * before)) return false;
        }
        return false;
    }

public:
    // `kept` has 8 + side + 1.6 side^2 doubles.
    TrackedSpectrum(const Lapack& lapack, double* kept, int side)
        : lapack(lapack),
          state(*reinterpret_cast<State*>(kept)),
          depths(kept + sizeof(State) / sizeof(double)),
          basis{depths + side, side, side} {}

    double sign() const { return state.sign; }

    // Not if far fewer vectors would do, once the steps have cost about as much as a new start.
    bool is_worth_a_try() const {
        const bool is_wasteful = with_guards(state.wanted) < 0.7 * state.count &&
                                 state.age * state.count > 3 * basis.rows;
        return state.count > 0 && state.pause <= 0 && state.age < OLDEST && !is_wasteful;
    }

    // `matrix` is sign() * A, and `size` its norm. `work` has 2.3 side^2 + 64 side doubles.
    bool follow(Dense matrix, double size, double* values, double* work, HalfSpectrum& half) {
        if (!converge(matrix, size, values, work)) {
            if (state.age == 0 && state.patience < LONGEST_PAUSE)
                state.patience = state.patience > 0 ? 2 * state.patience : 2;
            if (state.age == 0) state.pause = state.patience;
            return false;
        }

        const int count = tracked().columns;
        int guards = 0;
        while (guards < count && values[guards] <= 0) ++guards;
        half = {tracked().part(guards, count - guards), values + guards, state.sign};

        state.wanted = count - guards;
        state.patience = 0;
        ++state.age;
        return true;
    }

    // From all the eigenpairs of A, in ascending order.
    void start_from(Dense vectors, const double* values) {
        const HalfSpectrum half = smaller_half(vectors, values);
        const int side = basis.rows, count = static_cast<int>(with_guards(half.vectors.columns));
        if (state.pause > 0) --state.pause;
        if (state.pause > 0 || state.count == 0) state.brought = 0;

        state.count = count <= MOST_TRACKED * side && state.pause <= 0 ? count : 0;
        if (state.count == 0) return;
        state.wanted = half.vectors.columns;
        state.sign = half.sign;
        state.age = state.rest = 0;

        const int first = half.sign < 0 ? 0 : side - count;
        vectors.copied_to(basis.entries);
        vectors.part(first, count).copied_to(tracked().entries);

        // As X turns, it leaves room among the vectors that it began as. They get the least depth.
        const double least = __builtin_fabs(values[half.sign < 0 ? count : first - 1]);
        for (int i = 0; i < side; ++i) {
            const bool is_tracked = first <= i && i < first + count;
            depths[i] = is_tracked ? least : __builtin_fabs(values[i]);
            if (!is_tracked) state.rest -= depths[i];
        }
    }
};

}  // namespace PDCS_NAMESPACE
