// Lanczos steps on A'A, where A = diag(r) G diag(s) is the scaled matrix.
//
// The basis vectors u_k are not normalised, which saves a pass, and are stored times s:
//
//     alpha_k = |A u_k|^2 / |u_k|^2        beta_k = |u_k|
//     u_k+1 = (A'A u_k - alpha_k u_k) / beta_k - (beta_k / beta_k-1) u_k-1
#pragma once
#include "product.h"

namespace PDCS_NAMESPACE {

// A number in [-1/2, 1/2) that depends on i alone, by the mixer of SplitMix64.
PDCS_FN double scrambled(Index i) {
    unsigned long long bits = static_cast<unsigned long long>(i + 1) * 0x9e3779b97f4a7c15ULL;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9ULL;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebULL;
    return static_cast<double>(static_cast<Index>(bits >> 11)) / 9007199254740992.0 - 0.5;
}

PDCS_ARGUMENTS LanczosStart {
    const int* lengths;  // of G's columns; an empty one is left at zero
    Index seed;          // so that ranks with like columns get unlike numbers
    const double* scale;
    double* basis;
    double* earlier_squares;  // those of u_-1, which are set to 0

    enum Scalar { SQUARES };
};

template <class Team>
PDCS_FN void run(const LanczosStart& a, const Team& team, const Chunk& chunk) {
    if (chunk.number == 0 && team.rank() == 0) *a.earlier_squares = 0;

    double squares = 0;
    PDCS_EACH_UNIT(i, team, chunk) {
        const double value = a.lengths[i] ? scrambled(a.seed + i) : 0;
        a.basis[i] = value * a.scale[i];
        squares += value * value;
    }
    publish(team, chunk, a.SQUARES, team.total(squares));
}

// image = r A u_k
PDCS_ARGUMENTS LanczosImage {
    Product product;
    const double* scale;
    double* image;

    enum Scalar { SQUARES };  // of A u_k
};

template <class Team>
PDCS_FN void run(const LanczosImage& a, const Team& team, const Chunk& chunk) {
    Pack squares = 0.0;
    each_row<Dot>(a.product, team, chunk, [&](Index i, Pack product) PDCS_INLINED {
        const Pack scale = load(a.scale + i), image = scale * product;
        store(a.image + i, scale * image);
        squares += image * image;
    });
    publish_sum(team, chunk, a.SQUARES, squares);
}

PDCS_ARGUMENTS LanczosBasis {
    Product product;  // G' and the image
    const double* scale;
    const double* squares;  // of u_k-1, which are 0 at the start, and of u_k
    const double* image_squares;
    const double* basis;
    double* other;  // u_k-1, which becomes u_k+1

    enum Scalar { SQUARES };  // of u_k+1
};

template <class Team>
PDCS_FN void run(const LanczosBasis& a, const Team& team, const Chunk& chunk) {
    const bool is_first = a.squares[0] == 0;
    const Pack alpha = *a.image_squares / a.squares[1];
    const Pack over_beta = 1.0 / root(a.squares[1]);
    const Pack growth = root(is_first ? 0 : a.squares[1] / a.squares[0]);

    Pack squares = 0.0;
    each_row<Dot>(a.product, team, chunk, [&](Index i, Pack plain) PDCS_INLINED {
        const Pack scale = load(a.scale + i), product = scale * (scale * plain);
        Pack next = (product - alpha * load(a.basis + i)) * over_beta;
        if (!is_first) next = next - growth * load(a.other + i);
        store(a.other + i, next);

        const Pack unscaled = next / scale;
        squares += unscaled * unscaled;
    });
    publish_sum(team, chunk, a.SQUARES, squares);
}

// Whether every eigenvalue of a tridiagonal matrix is below the bound, by the signs of its pivots.
// `rows` has each row's diagonal entry, and the square of the entry toward the next.
PDCS_FN bool is_above_spectrum(double bound, const double* rows, Index count) {
    double pivot = 1;
    for (Index k = 0; k < count; ++k) {
        pivot = bound - rows[2 * k] - (k ? rows[2 * k - 1] / pivot : 0);
        if (!(pivot > 0)) return false;
    }
    return true;
}

// Adds a round of steps to the tridiagonal matrix, and bisects for its largest eigenvalue.
PDCS_ARGUMENTS LanczosEstimate {
    double* squares;  // of the round's u_k, from one before its first to one after its last
    const double* image_squares;
    Index steps;
    double* rows;
    double* state;

    enum Scalar { STEPS, ESTIMATE, IS_EXACT };
};

template <class Team>
PDCS_FN void run(const LanczosEstimate& a, const Team& team, const Chunk&) {
    constexpr double BREAKDOWN = 1e-9;  // a new basis vector this small is only rounding
    constexpr int HALVINGS = 24;        // seven digits
    if (team.rank() != 0) return;

    Index count = static_cast<Index>(a.state[a.STEPS]);
    double low = a.state[a.ESTIMATE];
    bool is_exact = !(a.squares[1] > 0);
    for (Index k = 0; k < a.steps && !is_exact; ++k, ++count) {
        const double diagonal = a.image_squares[k] / a.squares[k + 1], next = a.squares[k + 2];
        a.rows[2 * count] = diagonal;
        a.rows[2 * count + 1] = next;
        if (!(diagonal <= low)) low = diagonal;
        is_exact = !(BREAKDOWN * low * BREAKDOWN * low < next && next <= LARGEST);
    }

    // The matrix is semidefinite, so no entry exceeds the largest on its diagonal.
    double high = 3 * low;
    for (int halving = 0; halving < HALVINGS; ++halving) {
        const double middle = 0.5 * (low + high);
        if (is_above_spectrum(middle, a.rows, count)) high = middle;
        else low = middle;
    }

    a.squares[0] = a.squares[a.steps];
    a.squares[1] = a.squares[a.steps + 1];
    a.state[a.STEPS] = static_cast<double>(count);
    a.state[a.ESTIMATE] = low;
    a.state[a.IS_EXACT] = is_exact;
}

}  // namespace PDCS_NAMESPACE
