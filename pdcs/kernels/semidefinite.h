// Small semidefinite cones, by cyclic Jacobi rotations. A block is its lower triangle by rows, with
// the off-diagonal entries times sqrt(2). Large blocks go to LAPACK or cuSOLVER.
#pragma once
#include "cone.h"
#include "elementary.h"

namespace PDCS_NAMESPACE {

// A square matrix for each cone of a bundle.
struct BundledSquare {
    double* entries;
    int side;
    PDCS_FN Pack get(int row, int column) const { return load(entries + (row * side + column) * SLICE); }
    PDCS_FN void set(int row, int column, Pack value) const { store(entries + (row * side + column) * SLICE, value); }
    PDCS_FN void set_both(int row, int column, Pack value) const { set(row, column, value), set(column, row, value); }
};

// Zeroes entry (p, q) of the matrix, and turns rows p and q of the eigenvectors with it.
PDCS_FN void jacobi_rotation(const BundledSquare& matrix, const BundledSquare& vectors, int p, int q) {
    const Pack off = matrix.get(p, q), half_gap = 0.5 * (matrix.get(q, q) - matrix.get(p, p));
    const Pack divisor = larger(magnitude(half_gap) + root(half_gap * half_gap + off * off), 1e-150);
    const Pack tangent = select(half_gap < 0.0, -off, off) / divisor;
    const Pack cosine = 1.0 / root(1.0 + tangent * tangent), sine = tangent * cosine;
    matrix.set(p, p, matrix.get(p, p) - tangent * off);
    matrix.set(q, q, matrix.get(q, q) + tangent * off);
    matrix.set_both(p, q, 0.0);
    for (int k = 0; k < matrix.side; ++k) {
        const Pack first = vectors.get(p, k), second = vectors.get(q, k);
        vectors.set(p, k, cosine * first - sine * second);
        vectors.set(q, k, sine * first + cosine * second);
        if (k == p || k == q) continue;
        const Pack left = matrix.get(p, k), right = matrix.get(q, k);
        matrix.set_both(p, k, cosine * left - sine * right);
        matrix.set_both(q, k, sine * left + cosine * right);
    }
}

PDCS_FN void diagonalise(const BundledSquare& matrix, const BundledSquare& vectors, Pack squares) {
    for (int sweep = 0; sweep < 30; ++sweep) {
        Pack off_squares = 0.0;
        for (int q = 1; q < matrix.side; ++q)
            for (int p = 0; p < q; ++p) off_squares += matrix.get(p, q) * matrix.get(p, q);
        if (all(off_squares <= 1e-30 * squares)) return;
        for (int q = 1; q < matrix.side; ++q)
            for (int p = 0; p < q; ++p) jacobi_rotation(matrix, vectors, p, q);
    }
}

PDCS_ARGUMENTS ProjectSemidefinite {
    Projection cones;
    const Index* sides;           // per bundle
    const Index* scratch_starts;  // per bundle: room for two bundled squares
    double* scratch;
};

template <class Team>
PDCS_FN void run(const ProjectSemidefinite& arguments, const Team& team, const Chunk& chunk) {
    const Projection& a = arguments.cones;
    PDCS_EACH(cone, team, chunk.begin, chunk.end) {
        const int side = static_cast<int>(arguments.sides[cone >> 3]);
        double* scratch = arguments.scratch + arguments.scratch_starts[cone >> 3] + (cone & (SLICE - 1));
        const BundledSquare matrix = {scratch, side}, vectors = {scratch + side * side * SLICE, side};
        Index i = bundled_cone(a, cone).start;
        Pack squares = 0.0;
        for (int row = 0; row < side; ++row)
            for (int column = 0; column <= row; ++column, i += SLICE) {
                const Pack entry = load(a.point + i);
                squares += entry * entry;
                matrix.set_both(row, column, row == column ? entry : SQRT_HALF * entry);
                vectors.set_both(row, column, row == column ? 1.0 : 0.0);
            }
        diagonalise(matrix, vectors, squares);
        i = bundled_cone(a, cone).start;
        for (int row = 0; row < side; ++row)
            for (int column = 0; column <= row; ++column, i += SLICE) {
                Pack entry = 0.0;
                for (int k = 0; k < side; ++k)
                    entry += larger(matrix.get(k, k), 0.0) * vectors.get(k, row) * vectors.get(k, column);
                emit(a, i, row == column ? entry : 2 * SQRT_HALF * entry);
            }
    }
}

// Emits coordinates that a library has projected.
PDCS_ARGUMENTS Relax {
    Projection cones;
};

template <class Team>
PDCS_FN void run(const Relax& a, const Team& team, const Chunk& chunk) {
    PDCS_EACH(i, team, chunk.begin, chunk.end) emit(a.cones, i, load(a.cones.point + i));
}

}  // namespace PDCS_NAMESPACE
