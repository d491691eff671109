// Residuals and objectives of a point, or of a ray, from its stored products.
//
// By Moreau, the part of s outside the dual of K is the projection of -s on K. So the cones' residuals
// take three stages: store -s, project it as the iterate is projected, measure.
#pragma once
#include "step.h"

namespace PDCS_NAMESPACE {

PDCS_ARGUMENTS Measured {
    Sides sides;
    const double* point;
    const double* image;  // G'y for the columns, Gx for the rows
    const double* units;  // the scale, for residuals of the scaled problem; null for those of the unscaled one
    double* cone_residual;
    Index is_ray;         // drops the costs from the columns' residual, and the sides from the rows'
};

PDCS_ARGUMENTS ConeSlack {
    Measured measured;
    const double* cost;  // null for the rows
    const double* curvature;
};

template <class Team>
PDCS_FN void run(const ConeSlack& a, const Team& team, const Chunk& chunk) {
    const Measured& m = a.measured;
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        Pack offset = 0.0;
        if (!m.is_ray) offset = a.cost ? load(a.cost + i) + load_or(a.curvature, i, 0) : interval_at(m.sides, i).lower;
        const Pack excess = load(m.image + i) - offset;
        store(m.cone_residual + i, (a.cost ? excess : -excess) * load_or(m.units, i, 1));
    }
}

// lower multiplier+ - upper multiplier-, in which an infinite side meets only a zero.
PDCS_FN Pack side_term(const Interval& side, Pack multiplier) {
    const Pack active = select(multiplier > 0.0, side.lower, side.upper);
    return select(is_finite(active), active, 0.0) * multiplier;
}

// Results, sums: |residual|^2, the dual objective's terms, their magnitudes, c'x, its terms' magnitudes, x'Qx.
// Maxima: the residual, G'y, Qx.
PDCS_ARGUMENTS MeasureColumns {
    Measured measured;
    const double* cost;
    const double* curvature;
};

template <class Team>
PDCS_FN void run(const MeasureColumns& a, const Team& team, const Chunk& chunk) {
    const Measured& m = a.measured;
    Pack squares = 0.0, dual = 0.0, dual_size = 0.0, linear = 0.0, linear_size = 0.0, quadratic = 0.0;
    Pack worst = 0.0, largest_image = 0.0, largest_curvature = 0.0;
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack x = load(m.point + i), cost = load(a.cost + i), curvature = load_or(a.curvature, i, 0);
        const Pack image = load(m.image + i), unit = load_or(m.units, i, 1);
        Pack residual;
        if (i < m.sides.box_end) {
            const Interval box = interval_at(m.sides, i), signs = multiplier_signs(box);
            const Pack reduced = m.is_ray ? -image : cost + curvature - image;
            const Pack kept = clamp(reduced, signs.lower, signs.upper), term = side_term(box, kept);
            residual = (reduced - kept) * unit;
            dual += term;
            dual_size += magnitude(term);
        } else {
            residual = load(m.cone_residual + i);
        }
        squares += residual * residual;
        linear += cost * x;
        linear_size += magnitude(cost * x);
        quadratic += curvature * x;
        worst = larger(worst, magnitude(residual));
        largest_image = larger(largest_image, magnitude(image * unit));
        largest_curvature = larger(largest_curvature, magnitude(curvature * unit));
    }
    publish_sum(team, chunk, 0, squares);
    publish_sum(team, chunk, 1, dual);
    publish_sum(team, chunk, 2, dual_size);
    publish_sum(team, chunk, 3, linear);
    publish_sum(team, chunk, 4, linear_size);
    publish_sum(team, chunk, 5, quadratic);
    publish_peak(team, chunk, 6, worst);
    publish_peak(team, chunk, 7, largest_image);
    publish_peak(team, chunk, 8, largest_curvature);
}

// Results, sums: |residual|^2, the dual objective's terms, their magnitudes. Maxima: the residual, Gx.
PDCS_ARGUMENTS MeasureRows {
    Measured measured;
};

template <class Team>
PDCS_FN void run(const MeasureRows& a, const Team& team, const Chunk& chunk) {
    const Measured& m = a.measured;
    Pack squares = 0.0, dual = 0.0, dual_size = 0.0, worst = 0.0, largest_image = 0.0;
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Interval side = interval_at(m.sides, i);
        const Pack image = load(m.image + i), unit = load_or(m.units, i, 1), term = side_term(side, load(m.point + i));
        const Interval allowed = m.is_ray ? recession_cone(side) : side;
        const Pack residual = i < m.sides.box_end ? (image - clamp(image, allowed.lower, allowed.upper)) * unit
                                                  : load(m.cone_residual + i);
        squares += residual * residual;
        dual += term;
        dual_size += magnitude(term);
        worst = larger(worst, magnitude(residual));
        largest_image = larger(largest_image, magnitude(image * unit));
    }
    publish_sum(team, chunk, 0, squares);
    publish_sum(team, chunk, 1, dual);
    publish_sum(team, chunk, 2, dual_size);
    publish_peak(team, chunk, 3, worst);
    publish_peak(team, chunk, 4, largest_image);
}

// The rise of the duality gap L(x, yhat) - L(xhat, y) that one side's move brings.
PDCS_ARGUMENTS GapGain {
    Sides sides;
    const double* point;
    const double* hat;
    const double* image;
    const double* cost;  // null for the rows
    const double* curvature;
};

template <class Team>
PDCS_FN void run(const GapGain& a, const Team& team, const Chunk& chunk) {
    Pack gain = 0.0;
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack point = load(a.point + i), hat = load(a.hat + i), image = load(a.image + i);
        if (a.cost) {
            gain += (image - load(a.cost + i) - load_or(a.curvature, i, 0)) * (hat - point);
        } else {
            const Interval side = interval_at(a.sides, i), slack = {side.lower - image, side.upper - image};
            gain += side_term(slack, hat) - side_term(slack, point);
        }
    }
    publish_sum(team, chunk, 0, gain);
}

}  // namespace PDCS_NAMESPACE
