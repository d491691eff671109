// An estimate of the judge's rule: each row's, or column's, residual over its own size.
//
// A cone's residual is that of the scaled problem, in which its coordinates are in balance.
#pragma once
#include "measure.h"

namespace PDCS_NAMESPACE {

// As SizeRule in verdict/errors.py, with the natural size in the first scale's units.
PDCS_ARGUMENTS SizeRule {
    enum Scalar { NATURAL, FLOOR, ABSOLUTE, GROWTH, ROUNDING };
};

PDCS_ARGUMENTS BackwardError {
    Measured measured;              // with the scale for its units
    const double* reach;
    const double* terms;            // |G| |x| for the rows, |G|' |y| for the columns
    const double* curvature_terms;  // |Q| |x|, or null
    const double* first_scale;
    const double* rule;             // the scalars of a SizeRule

    enum Scalar { PDCS_PEAKS BACKWARD_ERROR };
};

template <class Team>
PDCS_FN void run(const BackwardError& a, const Team& team, const Chunk& chunk) {
    const Half& half = a.measured.half;
    Pack worst = 0.0;
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Interval box = interval_at(half.axis.intervals, i);
        const Pack image = load(half.image + i);
        const bool is_linear = i < half.axis.box_end;

        Pack residual, datum;
        if (half.cost) {
            const Pack reduced = reduced_cost(a.measured, i);
            residual = reduced - bound_multiplier(box, reduced, *a.reach);
            datum = load(half.cost + i);
        } else {
            const Pack nearest = clamp(image, box.lower, box.upper);
            residual = image - nearest;
            datum = is_linear ? nearest : box.lower;
        }
        if (!is_linear) residual = load(a.measured.cone_residual + i) / load(half.axis.scale + i);

        const Pack natural = a.rule[SizeRule::NATURAL] / load(a.first_scale + i);
        const Pack terms = load(a.terms + i) + load_or(a.curvature_terms, i, 0);
        const Pack cap = a.rule[SizeRule::GROWTH] * (magnitude(datum) + natural) +
                         a.rule[SizeRule::ROUNDING] * terms;
        const Pack floor = a.rule[SizeRule::FLOOR] * natural + a.rule[SizeRule::ABSOLUTE];
        const Pack size = magnitude(datum) + smaller(terms, cap) + floor;
        worst = larger(worst, magnitude(residual) / larger(size, 1e-300));
    }
    publish_peak(team, chunk, a.BACKWARD_ERROR, worst);
}

}  // namespace PDCS_NAMESPACE
