// An estimate of the judge's rule: each row's, or column's, residual over its own size.
//
// A cone's residual is that of the scaled problem, in which its coordinates are in balance.
#pragma once
#include "measure.h"

namespace PDCS_NAMESPACE {

PDCS_ARGUMENTS BackwardError {
    Measured measured;              // with the scale for its units
    const double* reach;
    const double* terms;            // |G| |x| for the rows, |G|' |y| for the columns
    const double* curvature_terms;  // |Q| |x|, or null
    const double* first_scale;
    const double* floors;           // a size in the first scale's units, then one in the problem's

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

        const Pack floor = a.floors[0] / load(a.first_scale + i) + a.floors[1];
        const Pack terms = load(a.terms + i) + load_or(a.curvature_terms, i, 0);
        const Pack size = magnitude(datum) + terms + floor;
        worst = larger(worst, magnitude(residual) / larger(size, 1e-300));
    }
    publish_peak(team, chunk, a.BACKWARD_ERROR, worst);
}

}  // namespace PDCS_NAMESPACE
