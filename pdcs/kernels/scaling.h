// The scale of each coordinate. The folds of |G| are in product.h, and the cones have their own.
#pragma once
#include "team.h"

namespace PDCS_NAMESPACE {

// output = factors / sqrt(norms). A null vector is all ones, and so is a norm of zero.
PDCS_ARGUMENTS Balance {
    const double* factors;
    const double* norms;
    double* output;
};

template <class Team>
PDCS_FN void run(const Balance& a, const Team& team, const Chunk& chunk) {
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack norm = load_or(a.norms, i, 1);
        store(a.output + i, load_or(a.factors, i, 1) / root(select(equal(norm, 0.0), 1.0, norm)));
    }
}

// output = first * second * third, coordinate by coordinate. A null third is all ones.
PDCS_ARGUMENTS Products {
    const double* first;
    const double* second;
    const double* third;
    double* output;
};

template <class Team>
PDCS_FN void run(const Products& a, const Team& team, const Chunk& chunk) {
    PDCS_EACH(i, team, chunk.begin, chunk.end)
        store(a.output + i, load(a.first + i) * (load(a.second + i) * load_or(a.third, i, 1)));
}

// Of nonnegative values.
PDCS_ARGUMENTS Largest {
    const double* values;

    enum Scalar { PDCS_PEAKS VALUE };
};

template <class Team>
PDCS_FN void run(const Largest& a, const Team& team, const Chunk& chunk) {
    Pack largest = 0.0;
    PDCS_EACH(i, team, chunk.begin, chunk.end) largest = larger(largest, load(a.values + i));
    publish_peak(team, chunk, a.VALUE, largest);
}

// The first scale follows the coordinates that have outgrown it, however far they go.
PDCS_ARGUMENTS Grow {
    const double* point;
    const double* first_scale;
    const double* outgrown;  // the scaled size from which they have
    double* growth;
};

template <class Team>
PDCS_FN void run(const Grow& a, const Team& team, const Chunk& chunk) {
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack scaled = magnitude(load(a.point + i)) / load(a.first_scale + i);
        store(a.growth + i, larger(scaled / *a.outgrown, 1.0));
    }
}

// sizes = |point - mark| / (first_scale growth), and the mark moves to the point.
PDCS_ARGUMENTS SizeMoves {
    const double* point;
    const double* first_scale;
    const double* growth;
    double* mark;
    double* sizes;

    enum Scalar { FIRST_SQUARES, GROWN_SQUARES };  // of the point, under each of the two scales
};

template <class Team>
PDCS_FN void run(const SizeMoves& a, const Team& team, const Chunk& chunk) {
    Pack first_squares = 0.0, grown_squares = 0.0;
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack point = load(a.point + i), first = load(a.first_scale + i);
        const Pack over_grown = 1.0 / (first * load(a.growth + i));
        store(a.sizes + i, magnitude(point - load(a.mark + i)) * over_grown);
        store(a.mark + i, point);

        first_squares += (point / first) * (point / first);
        grown_squares += (point * over_grown) * (point * over_grown);
    }
    publish_sum(team, chunk, a.FIRST_SQUARES, first_squares);
    publish_sum(team, chunk, a.GROWN_SQUARES, grown_squares);
}

// The moves' sizes, and the numbers of a DistanceRule in pdhg/scaling.py.
PDCS_ARGUMENTS Moves {
    const double* sizes;
    const double* largest;
    const double* rule;

    enum Scalar { ROUNDING, AT_REST, FLOOR, CEILING, MEMORY };
};

PDCS_FN Mask has_moved(const Moves& a, Pack size) { return size > a.rule[a.ROUNDING] * *a.largest; }

PDCS_ARGUMENTS SumMoves {
    Moves moves;

    enum Scalar { SUM, COUNT };
};

template <class Team>
PDCS_FN void run(const SumMoves& a, const Team& team, const Chunk& chunk) {
    Pack sum = 0.0, count = 0.0;
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack size = load(a.moves.sizes + i);
        sum += size;
        count += select(has_moved(a.moves, size), 1.0, 0.0);
    }
    publish_sum(team, chunk, a.SUM, sum);
    publish_sum(team, chunk, a.COUNT, count);
}

// Folds the moves, each against their mean, into the distances. If nothing moved, those stay.
PDCS_ARGUMENTS BlendDistances {
    Moves moves;
    const double* sums;  // the results of SumMoves
    double* distances;
};

template <class Team>
PDCS_FN void run(const BlendDistances& a, const Team& team, const Chunk& chunk) {
    const double* rule = a.moves.rule;
    const double mean = a.sums[SumMoves::SUM] / a.sums[SumMoves::COUNT];
    const double memory = rule[Moves::MEMORY];
    if (!(mean > 0 && mean <= LARGEST)) return;

    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack size = load(a.moves.sizes + i);
        const Pack of_mover = smaller(size / mean + rule[Moves::FLOOR], rule[Moves::CEILING]);
        const Pack distance = select(has_moved(a.moves, size), of_mover, rule[Moves::AT_REST]);
        store(a.distances + i, (1 - memory) * distance + memory * load(a.distances + i));
    }
}

// The common factor on the growth under which the scaled point keeps its norm.
PDCS_FN Pack gauge(const double* squares) {
    const double ratio = squares[SizeMoves::GROWN_SQUARES] / squares[SizeMoves::FIRST_SQUARES];
    return root(ratio > 0 && ratio <= LARGEST ? ratio : 1.0);
}

// scale = factors / sqrt(norms), as if x's and y's factors had each had their gauge. That keeps the
// primal weight's meaning. A coordinate that meets no entry takes its growth for a norm.
PDCS_ARGUMENTS Rebalance {
    const double* factors;  // first_scale * growth * distances
    const double* norms;
    const double* first_scale;
    const double* distances;
    const double* own_squares;  // the results of SizeMoves
    const double* other_squares;
    double* scale;
};

template <class Team>
PDCS_FN void run(const Rebalance& a, const Team& team, const Chunk& chunk) {
    const Pack gauges = root(gauge(a.own_squares) / gauge(a.other_squares));
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack factor = load(a.factors + i), norm = load(a.norms + i);
        const Pack growth = factor / (load(a.first_scale + i) * load(a.distances + i));
        store(a.scale + i, gauges * factor / root(select(equal(norm, 0.0), growth, norm)));
    }
}

}  // namespace PDCS_NAMESPACE
