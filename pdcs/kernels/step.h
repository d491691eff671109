// The two halves of a PDHG step.
//
// Vectors hold the problem's own numbers. A coordinate's scale s only sets its step, to tau s^2.
// Linear coordinates are finished here. For those of cones the point to project is left in `hat`,
// divided by s, as a cone is projected in scaled coordinates.
#pragma once
#include "intervals.h"
#include "product.h"

namespace PDCS_NAMESPACE {

// The coordinates of x, or of y.
PDCS_ARGUMENTS Axis {
    Intervals intervals;
    const double* scale;
    Index box_end;  // the linear coordinates come before it, and the cones' after
};

// The scalars that steer the steps.
PDCS_ARGUMENTS Controls {
    enum Scalar {
        TAU, SIGMA, STEP, WEIGHT, REFLECTION, TRIALS, EPOCH_STEPS, MEAN_WEIGHT, REACH,
        FRICTION, TRAIL_KEEPS, TRAIL_TAKES
    };
};

// What follows a projection in the fused iteration. With a null `point`, nothing does.
PDCS_ARGUMENTS Relaxation {
    double* point;
    double* sum;           // null in the steps that the mean leaves out
    double* extrapolated;  // of x only
    const double* reflection;
};

// z <- hat + reflection (hat - z);  sum += hat;  extrapolated = 2 hat - z
PDCS_FN void relax(const Relaxation& a, Index i, Pack hat, Pack reflection) {
    const Pack move = hat - load(a.point + i);
    store(a.point + i, hat + reflection * move);
    if (a.sum) store(a.sum + i, load(a.sum + i) + hat);
    if (a.extrapolated) store(a.extrapolated + i, hat + move);
}

// A quadratic objective shortens tau to 1 / (1 / tau + friction diagonal).
PDCS_ARGUMENTS Damping {
    const double* diagonal;  // null without one
    const double* friction;
};

// x - tau s^2 gradient, clamped.
PDCS_FN Pack primal_point(const Axis& columns, const Damping& damping, Index i, Pack x,
                          Pack gradient, Pack tau) {
    if (damping.diagonal) tau = tau / (1.0 + tau * *damping.friction * load(damping.diagonal + i));
    const Pack scale = load(columns.scale + i);
    const Pack point = x - tau * scale * scale * gradient;
    if (i >= columns.box_end) return point / scale;

    const Interval box = interval_at(columns.intervals, i);
    return clamp(point, box.lower, box.upper);
}

// y + sigma s^2 (h - Gx). A row with two sides takes the middle one of that for each side, and 0.
PDCS_FN Pack dual_point(const Axis& rows, Index i, Pack y, Pack activity, Pack sigma) {
    const Interval sides = interval_at(rows.intervals, i);
    const Pack scale = load(rows.scale + i);
    const Pack step = sigma * scale * scale;

    const Pack from_lower = y + step * (sides.lower - activity);
    if (i >= rows.box_end) return from_lower / scale;
    return clamp(0.0, from_lower, y + step * (sides.upper - activity));
}

// A half step with its product fused in.
PDCS_ARGUMENTS FusedStep {
    Product product;
    Axis axis;
    Relaxation relaxation;
    const double* step;
    double* hat;
    Index keep_from;  // hat is stored from here on: for the cones, or everywhere before a check
};

PDCS_FN void prefetch_vectors(const FusedStep& a, Index i, const double* cost) {
    prefetch(a.relaxation.point + i, ROWS_AHEAD);
    prefetch(a.axis.scale + i, ROWS_AHEAD);
    if (cost) prefetch(cost + i, ROWS_AHEAD);
    if (a.relaxation.extrapolated) prefetch(a.relaxation.extrapolated + i, ROWS_AHEAD);
    if (a.relaxation.sum) prefetch(a.relaxation.sum + i, ROWS_AHEAD);
    if (i >= a.keep_from) prefetch(a.hat + i, ROWS_AHEAD);
}

PDCS_FN void finish_step(const FusedStep& a, Index i, Pack hat, Pack reflection) {
    if (i >= a.keep_from) store(a.hat + i, hat);
    if (i < a.axis.box_end) relax(a.relaxation, i, hat, reflection);
}

PDCS_ARGUMENTS PrimalStep {
    FusedStep fused;
    const double* cost;  // with Qx added
    Damping damping;
};

template <class Team>
PDCS_FN void run(const PrimalStep& a, const Team& team, const Chunk& chunk) {
    const FusedStep& fused = a.fused;
    const Pack tau = *fused.step, reflection = *fused.relaxation.reflection;
    const auto finish = [&](Index i, Pack image) PDCS_INLINED {
        const Pack gradient = load(a.cost + i) - image;
        const Pack x = load(fused.relaxation.point + i);
        finish_step(fused, i, primal_point(fused.axis, a.damping, i, x, gradient, tau), reflection);
    };
    const auto ask_ahead = [&](Index i) PDCS_INLINED { prefetch_vectors(fused, i, a.cost); };
    each_row<Dot>(fused.product, team, chunk, finish, ask_ahead);
}

PDCS_ARGUMENTS DualStep {
    FusedStep fused;
};

template <class Team>
PDCS_FN void run(const DualStep& a, const Team& team, const Chunk& chunk) {
    const FusedStep& fused = a.fused;
    const Pack sigma = *fused.step, reflection = *fused.relaxation.reflection;
    const auto finish = [&](Index i, Pack activity) PDCS_INLINED {
        const Pack y = load(fused.relaxation.point + i);
        finish_step(fused, i, dual_point(fused.axis, i, y, activity, sigma), reflection);
    };
    const auto ask_ahead = [&](Index i) PDCS_INLINED { prefetch_vectors(fused, i, nullptr); };
    each_row<Dot>(fused.product, team, chunk, finish, ask_ahead);
}

// x or y, with its stored products.
PDCS_ARGUMENTS Half {
    Axis axis;
    const double* point;
    const double* image;      // G'y beside x, and Gx beside y
    const double* cost;       // null beside y
    const double* curvature;  // Qx beside x, if there is a Q
};

PDCS_FN Pack objective_gradient(const Half& x, Index i) {
    return load(x.cost + i) + load_or(x.curvature, i, 0);
}

// The same two halves from stored products, leaving the point as it is.
PDCS_ARGUMENTS PrimalTrial {
    Half x;
    Damping damping;
    const double* step;
    double* hat;
};

template <class Team>
PDCS_FN void run(const PrimalTrial& a, const Team& team, const Chunk& chunk) {
    const Pack tau = *a.step;
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack gradient = objective_gradient(a.x, i) - load(a.x.image + i);
        store(a.hat + i, primal_point(a.x.axis, a.damping, i, load(a.x.point + i), gradient, tau));
    }
}

PDCS_ARGUMENTS DualTrial {
    Half y;
    const double* new_activity;  // G xhat
    const double* step;
    double* hat;
};

template <class Team>
PDCS_FN void run(const DualTrial& a, const Team& team, const Chunk& chunk) {
    const Pack sigma = *a.step;
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack activity = 2.0 * load(a.new_activity + i) - load(a.y.image + i);
        store(a.hat + i, dual_point(a.y.axis, i, load(a.y.point + i), activity, sigma));
    }
}

// Moves the linear coordinates into their set, and scales the others for their cones.
PDCS_ARGUMENTS Confine {
    Axis axis;
    Index set;
    double* point;

    enum Set { BOX, RECESSION_CONE, MULTIPLIER_SIGNS };
};

template <class Team>
PDCS_FN void run(const Confine& a, const Team& team, const Chunk& chunk) {
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack point = load(a.point + i);
        if (i >= a.axis.box_end) {
            store(a.point + i, point / load(a.axis.scale + i));
            continue;
        }

        Interval box = interval_at(a.axis.intervals, i);
        if (a.set == a.RECESSION_CONE) box = recession_cone(box);
        if (a.set == a.MULTIPLIER_SIGNS) box = multiplier_signs(box);
        store(a.point + i, clamp(point, box.lower, box.upper));
    }
}

}  // namespace PDCS_NAMESPACE
