// Linear combinations and inner products.
#pragma once
#include "team.h"

namespace PDCS_NAMESPACE {

// output = sum of coefficient * source. A source with a zero coefficient is not read; output may be one.
PDCS_ARGUMENTS Combine {
    const Index* sources;  // addresses
    const double* coefficients;
    Index count;
    double* output;
};

template <class Team>
PDCS_FN void run(const Combine& a, const Team& team, const Chunk& chunk) {
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        Pack sum = 0.0;
        for (Index k = 0; k < a.count; ++k)
            if (a.coefficients[k] != 0)
                sum += a.coefficients[k] * load(reinterpret_cast<const double*>(a.sources[k]) + i);
        store(a.output + i, sum);
    }
}

// output[places[k]] = factor * source[picks[k]]. A null factor is 1, and null picks are 0, 1, ...
PDCS_ARGUMENTS Copy {
    const double* source;
    const Index* picks;
    const double* factor;
    const Index* places;
    double* output;
};

template <class Team>
PDCS_FN void run(const Copy& a, const Team& team, const Chunk& chunk) {
    const double factor = a.factor ? *a.factor : 1.0;
    for (Index k = chunk.begin + team.rank(); k < chunk.end; k += team.size())
        a.output[a.places[k]] = factor * a.source[a.picks ? a.picks[k] : k];
}

// Results: |(end - start) / scale|^2 and (end - start)'(end_image - start_image). A null vector is zero.
PDCS_ARGUMENTS Difference {
    const double* scale;
    const double* start;
    const double* end;
    const double* start_image;
    const double* end_image;
};

template <class Team>
PDCS_FN void run(const Difference& a, const Team& team, const Chunk& chunk) {
    Pack squares = 0.0, interaction = 0.0;
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack move = load(a.end + i) - load_or(a.start, i, 0), scaled = move / load(a.scale + i);
        squares += scaled * scaled;
        interaction += move * (load_or(a.end_image, i, 0) - load_or(a.start_image, i, 0));
    }
    publish_sum(team, chunk, 0, squares);
    publish_sum(team, chunk, 1, interaction);
}

// Anderson's history. Stores the point and its move in one slot; result k is that move's inner
// product with the move of slot k. Moves are weighted so that the product is the omega-norm's.
PDCS_ARGUMENTS Remember {
    const double* start;
    const double* point;
    const double* scale;
    double* points;
    double* moves;
    Index length;
    Index dual_from;
    Index slots;
    const double* controls;  // the slot, the slots in use, sqrt(omega)
};

template <class Team>
PDCS_FN void run(const Remember& a, const Team& team, const Chunk& chunk) {
    const Index offset = static_cast<Index>(a.controls[0]) * a.length, used = static_cast<Index>(a.controls[1]);
    const Pack primal_weight = a.controls[2], dual_weight = 1 / a.controls[2];
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack point = load(a.point + i);
        store(a.points + offset + i, point);
        const Pack weight = (i < a.dual_from ? primal_weight : dual_weight) / load(a.scale + i);
        store(a.moves + offset + i, (point - load(a.start + i)) * weight);
    }
    for (Index slot = 0; slot < a.slots; ++slot) {
        Pack product = 0.0;
        if (slot < used)
            PDCS_EACH(i, team, chunk.begin, chunk.end)
                product += load(a.moves + offset + i) * load(a.moves + slot * a.length + i);
        publish_sum(team, chunk, slot, product);
    }
}

}  // namespace PDCS_NAMESPACE
